"""Faults of clocks, channels and tracking that the books have to get over."""

from datetime import UTC, datetime
from random import Random

import pytest

from allocator.core import outbox, rules
from allocator.core.events import Retracted
from allocator.core.exclusion import Exclusion
from allocator.core.messages import Report
from allocator.core.models.lifetime import tracking
from allocator.core.money import ONE
from allocator.core.news import Conversion
from tests.support.campaigns import change, faults, from_events, open_campaign, spend

DAY = 86_400
NOON = datetime(2027, 3, 1, 12, tzinfo=UTC).timestamp()


def test_equal_stashes_go_to_the_option_that_has_had_the_least():
    campaign, costs = open_campaign("AB", target=50, increment=5), {"A": 5, "B": 1}
    while increments := campaign.tick(0):
        (each,) = increments
        total = each.authorized_total
        campaign.report(
            each.option, Report(total, conversions_total=total // costs[each.option]), 0
        )
    assert campaign.state.spent == 90 * ONE


def held_by_a_paused_option():
    campaign = open_campaign("ab", increment=100, daily_cap=100, max_unspent=100, now=NOON)
    campaign.tick(NOON)
    campaign.pause_option("a", "a test", NOON)
    return campaign


def test_an_option_that_holds_the_daily_cap_is_named():
    campaign = held_by_a_paused_option()
    assert campaign.tick(NOON + DAY) == []
    obstacle = rules.campaign_obstacle(campaign.state)
    assert ("a holds 100.00 USD" in obstacle.reason, obstacle.blame) == (True, "channel")
    assert outbox.unconfirmed_stops(campaign.state) == {"a": NOON}


def test_a_confirmed_stop_frees_later_days_and_a_resume_waits_for_room():
    campaign = held_by_a_paused_option()
    campaign.delivered("a", 1, NOON, stop=True)
    assert campaign.tick(NOON) == []
    assert spend(campaign, 2, NOON + DAY) == ["b"]
    campaign.resume_option("a", "a test", NOON + DAY)
    assert outbox.pending(campaign, campaign.option("a")) == []
    assert campaign.tick(NOON + 2 * DAY) == []
    assert outbox.pending(campaign, campaign.option("a"))[-1].message.amount == 0
    assert faults(campaign) == []


@pytest.mark.parametrize("ahead", [4 * DAY, 365 * DAY])
def test_a_clock_that_ran_ahead_binds_the_daily_cap_for_one_day_only(ahead):
    campaign = open_campaign(daily_cap=2, now=NOON)
    assert len(spend(campaign, 5, NOON + ahead)) == 2
    assert spend(campaign, 5, NOON + 60) == []
    assert len(spend(campaign, 5, NOON + DAY)) == 2
    assert faults(campaign) == []


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Pacific/Kiritimati"])
def test_a_new_time_zone_grants_no_extra_day(zone):
    campaign = open_campaign(daily_cap=1, now=NOON)
    change(campaign, NOON, timezone=zone)
    funded = [hour for hour in range(24 * 5) if spend(campaign, 1, NOON + hour * 3600)]
    assert funded[:2] == [0, 12]
    assert 24 <= funded[2] - funded[1] < 48
    assert funded[3] - funded[2] == 24


def test_a_total_that_was_typed_too_high_can_be_restated():
    campaign = open_campaign("ab", increment=450, max_unspent=450, daily_cap=900)
    campaign.tick(0)
    campaign.delivered("a", 1, 0)
    campaign.report("a", Report(45_000 * ONE), 0)
    assert campaign.state.phase == "out_of_budget"
    campaign.report("a", Report(450 * ONE, restated=True), DAY, by="an operator")
    campaign.resume("an operator", DAY)
    assert len(spend(campaign, 5, DAY)) == 2
    assert (campaign.state.spent, faults(campaign)) == (1000 * ONE, [])


def test_a_total_that_is_restated_after_a_resume_starts_the_channel_again():
    campaign = open_campaign("a", max_unspent=1)
    campaign.tick(0)
    campaign.delivered("a", 1, 0)
    campaign.report("a", Report(2 * ONE), 0, by="an operator")
    campaign.pause("an operator", 0)
    campaign.delivered("a", 1, 0, stop=True)
    campaign.resume("an operator", 0)
    campaign.report("a", Report(0, restated=True), 0, by="an operator")
    (wake,) = outbox.pending(campaign, campaign.option("a"))
    assert (wake.message.amount, wake.message.authorized_total, faults(campaign)) == (0, ONE, [])


def test_a_total_that_was_typed_too_high_does_not_let_a_stopped_option_past_the_daily_cap():
    campaign, tomorrow = held_by_a_paused_option(), NOON + DAY
    campaign.delivered("a", 1, NOON, stop=True)
    assert spend(campaign, 2, tomorrow) == ["b"]
    campaign.report("a", Report(200 * ONE), tomorrow, by="an operator")
    campaign.resume_option("a", "an operator", tomorrow)
    campaign.report("a", Report(0, restated=True), tomorrow, by="an operator")
    assert outbox.pending(campaign, campaign.option("a")) == []
    campaign.tick(tomorrow + DAY)
    assert outbox.pending(campaign, campaign.option("a"))[-1].message.amount == 0
    assert faults(campaign) == []


def test_a_stop_that_followed_an_increment_which_the_ledger_lost_is_confirmed():
    campaign = open_campaign("a")
    campaign.tick(0)
    campaign.pause("a failover", 0)
    campaign.delivered("a", 2, 0, stop=True)
    assert (outbox.unconfirmed_stops(campaign.state), faults(campaign)) == ({}, [])


def play(campaign, random, ticks, costs):
    """One tick a second, against exponential costs. Returns what each option was given."""
    given = dict.fromkeys(campaign.state.options, 0)
    for now in ticks:
        for name in spend(campaign, 1, now):
            given[name] += 1
            if costs and random.random() < 1 / costs[name]:
                campaign.convert(Conversion(str(now), "spring", name), "a test", now)
    return given


def exclude(campaign, start, end, now):
    exclusion = Exclusion(campaign.state, start, end, now)
    exclusion.read(campaign.unsaved)
    campaign.emit(exclusion.event("a test", now))


@pytest.mark.parametrize("policy", ["balgreedy", "adaptive"])
def test_an_excluded_outage_leaves_stashes_and_histories_as_they_were(policy):
    campaign = open_campaign(policy=policy, budget=9000)
    play(campaign, Random(0), range(400), {"a": 2, "b": 8, "c": 8})

    def learned():
        options, model = campaign.state.options.values(), campaign.learned.lifetime
        return [(o.stash, o.included_spend, model.of(o).checkpoints[:]) for o in options]

    before = learned()
    play(campaign, None, range(400, 900), None)
    assert "Check the tracking" in tracking.warning(campaign.state, campaign.learned.lifetime, 900)
    exclude(campaign, 400, 700, 900)
    exclude(campaign, 600, 900, 900)
    assert learned() == before
    assert tracking.warning(campaign.state, campaign.learned.lifetime, 900) is None
    assert play(campaign, Random(1), range(900, 1200), {"a": 2, "b": 8, "c": 8})["a"] > 130
    assert (campaign.state.spent, faults(campaign)) == (1200 * ONE, [])
    from_events(campaign)


def test_a_flood_of_conversions_is_noticed_and_can_be_excluded():
    campaign = open_campaign(policy="adaptive", budget=9000)
    warnings = set()
    for start in range(0, 600, 20):
        play(campaign, Random(start), range(start, start + 20), {"a": 2, "b": 8, "c": 8})
        warnings.add(tracking.warning(campaign.state, campaign.learned.lifetime, start + 20))
    assert warnings == {None}
    counted = campaign.option("c").conversions
    for n in range(200):
        campaign.convert(Conversion(f"test-{n}", "spring", "c"), "a test", 600)
    assert "arrived at once" in tracking.warning(campaign.state, campaign.learned.lifetime, 600)
    exclude(campaign, 600, 601, 601)
    assert campaign.option("c").included_conversions == counted
    assert play(campaign, Random(1), range(601, 700), {"a": 2, "b": 8, "c": 8})["c"] < 30


@pytest.mark.parametrize("dated", [5, None])
def test_conversions_that_were_excluded_can_still_be_taken_back(dated):
    campaign = open_campaign("a")
    spend(campaign, 3)
    campaign.convert(Conversion("fake", "spring", "a", 40 * ONE), "a test", 5)
    exclude(campaign, 5, 6, 6)
    campaign.retract(Retracted(7, "a", "fake", 40 * ONE, "a test", dated=dated))
    play(campaign, Random(0), range(8, 30), {"a": 2})
    assert campaign.state.included_conversions == campaign.state.conversions > 0
