from allocator.core.events import Retracted
from allocator.core.messages import Increment, Report, Stop
from allocator.core.money import ONE
from allocator.core.news import Conversion
from allocator.core.outbox import pending
from tests.support.campaigns import change, open_campaign, option_terms, spend


def convert(campaign, count=1):
    campaign.convert(Conversion("id", "spring", "a", count * ONE), "a test", 0)


def messages(campaign, option="a"):
    return [each.message for each in pending(campaign, campaign.option(option))]


def test_a_retraction_does_not_restart_a_finished_campaign_but_an_operator_can():
    campaign = open_campaign(target=2)
    convert(campaign, 2)
    campaign.retract(Retracted(0, "a", "id", 2 * ONE, "a test"))
    change(campaign, budget=2000)
    assert (campaign.state.phase, spend(campaign)) == ("done", [])
    campaign.resume("a test", 0)
    assert spend(campaign) == ["a"]


def test_resuming_at_the_target_spends_nothing_and_raising_it_goes_on():
    campaign = open_campaign(target=1)
    convert(campaign)
    campaign.resume("a test", 0)
    assert spend(campaign) == []
    change(campaign, target=2)
    assert spend(campaign) == ["a"]


def test_money_freed_after_running_out_is_not_spent_unasked():
    campaign = open_campaign("ab", budget=2, tick_budget=2)
    for event in campaign.tick(0):
        campaign.delivered(event.option, event.number, 0)
    campaign.report("a", Report(0, exhausted=True), 0)
    assert (campaign.state.phase, spend(campaign)) == ("out_of_budget", [])
    change(campaign, budget=3)
    assert spend(campaign, 5) == list("bb")


def test_late_conversions_complete_a_campaign_that_ran_out():
    campaign = open_campaign(target=1, budget=1)
    spend(campaign)
    convert(campaign)
    assert campaign.state.phase == "done"


def test_a_campaign_is_exhausted_with_its_last_option_and_a_new_one_revives_it():
    campaign = open_campaign("ab")
    for name in "ab":
        assert campaign.state.phase == "running"
        campaign.report(name, Report(0, exhausted=True), 0)
    assert campaign.state.phase == "exhausted"
    change(campaign, options={name: option_terms() for name in "abc"})
    assert spend(campaign) == ["c"]


def test_a_change_of_terms_leaves_a_paused_campaign_paused():
    campaign = open_campaign()
    campaign.pause("a test", 0)
    change(campaign, target=5000, budget=5000)
    assert (campaign.state.phase, spend(campaign)) == ("paused", [])


def test_an_increment_is_offered_under_one_id_until_it_is_confirmed():
    campaign = open_campaign("a")
    campaign.tick(0)
    campaign.tick(0)
    second = Increment("uid-2", "spring", "a", ONE, 2 * ONE, "USD")
    assert messages(campaign) == [Increment("uid-1", "spring", "a", ONE, ONE, "USD"), second]
    campaign.delivered("a", 1, 0)
    assert messages(campaign) == [second]


def test_a_pause_overtakes_unconfirmed_increments_and_resuming_wakes_the_channel():
    campaign = open_campaign("ab")
    campaign.tick(0)
    campaign.pause("a test", 0)
    assert messages(campaign) == [Stop("uid-1-stop", "spring", "a", ONE, "USD")]
    assert messages(campaign, "b") == []
    campaign.delivered("a", 1, 0, stop=True)
    assert messages(campaign) == []
    campaign.resume("a test", 0)
    assert [(m.amount, m.authorized_total) for m in messages(campaign)] == [(ONE, ONE), (0, ONE)]
    campaign.pause("a test", 0)
    assert [message.id for message in messages(campaign)] == ["uid-2-stop"]


def test_a_campaign_out_of_budget_lets_its_channel_finish_before_the_stop():
    campaign = open_campaign("a", budget=1)
    campaign.tick(0)
    campaign.delivered("a", 1, 0)
    assert (campaign.state.phase, messages(campaign)) == ("out_of_budget", [])
    campaign.report("a", Report(ONE), 0)
    assert [type(message) for message in messages(campaign)] == [Stop]
