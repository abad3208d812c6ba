from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from allocator.core.calendar.dates import end_of_day
from allocator.core.errors import ConflictError, InputError
from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.core.rules import campaign_obstacle, option_obstacle
from tests.support.campaigns import change, open_campaign, option_terms, spend


def moment(written, zone):
    return datetime.fromisoformat(written).replace(tzinfo=ZoneInfo(zone)).timestamp()


def test_the_last_increment_is_cut_to_fit_the_budget():
    campaign = open_campaign(budget="2.5")
    assert len(spend(campaign, 10)) == 3
    assert (campaign.state.spent, campaign.state.phase) == (2_500_000, "out_of_budget")
    assert "budget of 2.50 USD" in campaign_obstacle(campaign.state).reason


def test_money_counts_against_the_budget_before_anyone_has_spent_it():
    campaign = open_campaign(budget=5, tick_budget=4)
    assert [len(campaign.tick(0)) for _ in range(3)] == [4, 1, 0]
    assert "waiting for channel market" in campaign_obstacle(campaign.state).reason


def test_a_tick_hands_out_whole_increments_within_its_budget():
    assert len(open_campaign(tick_budget="3.9").tick(0)) == 3


def test_a_capped_option_lets_the_others_go_on():
    campaign = open_campaign({"a": option_terms(cap="1.5"), "b": option_terms()})
    assert spend(campaign, 6) == list("ababbb")
    assert campaign.option("a").spent == 1_500_000
    assert option_obstacle(campaign.state, campaign.option("a")).reason == "at its cap of 1.50 USD"


def test_an_option_holds_only_so_much_unspent():
    campaign = open_campaign("a", max_unspent=3, tick_budget=5)
    assert len(campaign.tick(0)) == 3
    assert "waiting for channel market to spend" in campaign_obstacle(campaign.state).reason
    campaign.report("a", Report(ONE), 0)
    assert len(campaign.tick(0)) == 1


def test_overdelivery_is_recorded_and_leaves_less_for_the_rest():
    campaign = open_campaign("ab", budget=10)
    campaign.tick(0)
    campaign.report("a", Report(7 * ONE), 0)
    campaign.delivered("a", 1, 0)
    assert campaign.option("a").overdelivered == 6 * ONE
    assert spend(campaign, 10) == list("bbb")
    assert campaign.state.spent == 10 * ONE


def test_repeated_and_backward_totals_change_nothing_unless_restated():
    campaign = open_campaign("a")
    spend(campaign, 3)
    assert not campaign.report("a", Report(3 * ONE), 0)
    assert not campaign.report("a", Report(2 * ONE, exhausted=True), 0)
    assert campaign.state.spent == 3 * ONE
    assert campaign.report("a", Report(2 * ONE, restated=True), 0)
    assert (campaign.state.spent, campaign.state.committed) == (2 * ONE, 3 * ONE)


def test_a_total_in_the_wrong_unit_is_refused():
    campaign = open_campaign("a", budget=10)
    with pytest.raises(InputError, match="spent_total"):
        campaign.report("a", Report(ONE * ONE), 0)
    assert campaign.state.spent == 0


def test_an_exhausted_option_hands_back_what_it_did_not_spend():
    campaign = open_campaign("ab", budget=3)
    campaign.tick(0)
    campaign.report("a", Report(ONE // 4, exhausted=True), 0)
    spend(campaign, 10)
    assert campaign.option("b").spent == 2_750_000
    with pytest.raises(ConflictError, match="no longer fits"):
        campaign.resume_option("a", "a test", 0)


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("America/New_York", "2026-03-08T00:00", 23),
        ("America/New_York", "2026-11-01T00:00", 25),
        ("America/Santiago", "2026-09-06T01:00", 23),  # a day with no midnight
        ("America/Havana", "2026-11-01T00:00", 25),  # a day with two
        ("Asia/Kathmandu", "2026-06-01T00:00", 24),
    ],
)
def test_a_daily_cap_lasts_for_the_local_day(zone, start, hours):
    morning = moment(start, zone)
    midnight = morning + hours * 3600
    assert end_of_day(morning, zone) == midnight
    campaign = open_campaign(daily_cap=4, timezone=zone, now=morning)
    assert len(spend(campaign, 9, morning)) == 4
    assert spend(campaign, 9, midnight - 1) == []
    assert "daily cap of 4.00 USD" in campaign_obstacle(campaign.state).reason
    assert len(spend(campaign, 9, midnight)) == 4


def test_a_clock_that_jumps_back_does_not_renew_the_day():
    campaign = open_campaign(daily_cap=2, now=200_000)
    assert len(spend(campaign, 5, 200_000)) == 2
    assert spend(campaign, 5, 0) == spend(campaign, 5, 200_001) == []


def test_what_yesterday_left_unspent_counts_against_today():
    campaign = open_campaign({"a": option_terms(daily_cap=5)}, tick_budget=9)
    assert len(campaign.tick(0)) == 5
    campaign.report("a", Report(2 * ONE), 0)
    assert len(campaign.tick(86400)) == 2
    assert "a is at its daily cap of 5.00 USD" in campaign_obstacle(campaign.state).reason


def test_no_cap_can_be_lowered_below_what_is_committed():
    campaign = open_campaign("a")
    spend(campaign, 5)
    with pytest.raises(ConflictError, match=r"budget: 5\.00 is already"):
        change(campaign, budget=4)
    with pytest.raises(ConflictError, match=r"options\.a\.cap"):
        change(campaign, options={"a": option_terms(cap=4)})
    change(campaign, budget=5)
    assert campaign.state.phase == "out_of_budget"
