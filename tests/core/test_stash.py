from hypothesis import given
from hypothesis import strategies as st

from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.core.news import Conversion
from tests.support.campaigns import (
    change,
    from_events,
    from_snapshots,
    open_campaign,
    option_terms,
    spend,
)


def convert(campaign, option, count=ONE, **keywords):
    campaign.convert(Conversion("id", "spring", option, count, **keywords), "a test", 0)


def stash(campaign, option):
    return campaign.option(option).stash / ONE


def test_the_smallest_stash_is_funded_and_ties_go_by_name():
    assert spend(open_campaign("cab"), 6) == list("abcabc")


def test_an_option_that_converts_is_funded_back_up_to_the_water_level():
    campaign = open_campaign()
    spend(campaign, 9)
    convert(campaign, "c")
    assert stash(campaign, "c") == 0
    assert spend(campaign, 4) == list("ccca")


def test_unspent_authorization_is_stash_and_outlasts_a_conversion():
    campaign = open_campaign(tick_budget=6)
    assert [event.option for event in campaign.tick(0)] == list("abcabc")
    campaign.report("a", Report(ONE // 2), 0)
    convert(campaign, "a")
    assert stash(campaign, "a") == 1.5


def test_spend_after_the_conversion_stays_in_the_stash():
    campaign = open_campaign("a")
    spend(campaign, 3)
    campaign.report("a", Report(3 * ONE, conversions_total=ONE, converted_at_spend=2_250_000), 0)
    assert stash(campaign, "a") == 0.75


def test_fractions_drain_the_stash_once_they_make_a_whole():
    campaign = open_campaign("a")
    spend(campaign, 3)
    convert(campaign, "a", 600_000)
    assert stash(campaign, "a") == 3
    convert(campaign, "a", 600_000)
    assert (stash(campaign, "a"), campaign.state.conversions) == (0, 1_200_000)


def test_a_paused_option_keeps_its_stash_and_a_new_one_starts_empty():
    campaign = open_campaign("ab")
    spend(campaign, 4)
    campaign.pause_option("a", "a test", 0)
    assert spend(campaign, 2) == list("bb")
    change(campaign, options={name: option_terms() for name in "abc"})
    campaign.resume_option("a", "a test", 0)
    assert spend(campaign, 4) == list("ccac")


STEPS = st.lists(
    st.tuples(
        st.sampled_from(["tick", "tick", "spend", "convert", "pause", "resume", "exhaust"]),
        st.sampled_from("abcd"),
        st.integers(0, 12 * ONE),
    ),
    max_size=60,
)


def play(campaign, steps):
    for step, name, amount in steps:
        if step == "tick":
            yield
            campaign.tick(0)
        elif step in ("spend", "exhaust"):
            campaign.report(name, Report(amount, exhausted=step == "exhaust"), 0)
        elif step == "convert":
            convert(campaign, name, amount // 6 + 1)
        elif step == "pause":
            campaign.pause_option(name, "a test", 0)
        else:
            campaign.resume_option(name, "a test", 0)


@given(STEPS)
def test_the_heap_agrees_with_a_search_of_every_option(steps):
    campaign = open_campaign("abcd", max_unspent=3)
    for _ in play(campaign, steps):
        able = [
            (option.stash, option.name)
            for option in campaign.state.options.values()
            if not (option.paused_by or option.exhausted) and option.unspent <= 2 * ONE
        ]
        assert [event.option for event in campaign.tick(0)] == [n for _, n in sorted(able)[:1]]


@given(STEPS, st.sampled_from(["balgreedy", "uniform", "round-robin", "random-arm"]))
def test_a_fold_or_a_snapshot_makes_the_same_next_decision(steps, policy):
    campaign = open_campaign("abcd", policy=policy, tick_budget=2)
    list(play(campaign, steps))
    restarts = from_events(campaign), from_snapshots(campaign)
    decision = campaign.tick(1)
    for restarted in restarts:
        assert restarted.tick(1) == decision
