from math import exp
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from allocator.core import rules
from allocator.core.events import Phase, Retracted
from allocator.core.messages import Report
from allocator.core.models.lifetime import slowdown
from allocator.core.models.lifetime.delay import AS_EXPECTED, DELAY_SCALES, DelayMixture
from allocator.core.money import ONE
from allocator.core.news import Conversion
from tests.adaptive.markets import Market, finish, geometric, line, open_campaign, play

CURVES = {"a": line(2), "b": line(3)}


def late_campaign(policy="balgreedy", delay=20.0):
    return open_campaign("ab", 300, 2 * ONE, 5, policy, expected_delay_seconds=delay)


def waiting_campaign():
    campaign = late_campaign()
    for tick in play(campaign, Market(CURVES, 0), geometric(20)):
        if campaign.state.phase is Phase.WAITING and campaign.state.conversions > 200 * ONE:
            return campaign, float(tick)
    raise AssertionError("it never waited")


@pytest.mark.parametrize("policy", ["balgreedy", "adaptive", "uniform"])
def test_any_policy_buys_few_conversions_beyond_the_target(policy):
    def surplus(delay):
        market = Market(CURVES, 0)
        finish(late_campaign(policy, delay), market, geometric(20))
        return market.bought.total() - 300

    assert 0 <= surplus(20.0) < 20 < 50 < surplus(None)


def test_spending_tapers_before_it_waits():
    campaign, counts = late_campaign(), [0]
    for _ in play(campaign, Market(CURVES, 0), geometric(20)):
        counts.append(campaign.state.increments)
        if campaign.state.phase is Phase.WAITING and campaign.state.conversions > 200 * ONE:
            break
    assert counts[10] - counts[9] == 5
    assert 0 < counts[-2] - counts[-3] < 5


def test_a_waiting_campaign_spends_nothing_and_says_why():
    campaign, now = waiting_campaign()
    version = campaign.state.version
    assert campaign.tick(now) == []
    assert campaign.state.version == version
    assert "on their way" in rules.campaign_obstacle(campaign.state).reason


@pytest.mark.parametrize("jump", [0, -86_400 * 365, -10])
def test_it_goes_on_when_the_conversions_fail_to_come_whatever_the_clock_does(jump):
    campaign, now = waiting_campaign()
    assert any(campaign.tick(now + jump + second) for second in range(40))
    assert campaign.state.phase is Phase.RUNNING


def test_money_that_a_channel_never_spends_is_not_awaited_for_ever():
    campaign = open_campaign("ab", 20, ONE, 1, "uniform", expected_delay_seconds=10.0)
    campaign.tick(0.0)
    campaign.report("a", Report(ONE, conversions_total=10 * ONE), 0.0)
    while campaign.tick(50.0):
        pass
    assert campaign.state.phase is Phase.WAITING
    assert campaign.tick(200.0)


def test_taking_the_delay_away_ends_the_wait():
    campaign, now = waiting_campaign()
    terms = replace(campaign.state.terms, expected_delay_seconds=None)
    campaign.configure(replace(campaign.state.configured, at=now, terms=terms))
    assert len(campaign.tick(now)) == 5


def test_conversions_still_expected_match_those_on_their_way():
    campaign = open_campaign("ab", 10**6, 40 * ONE, 5, "uniform", expected_delay_seconds=20.0)
    market = Market(CURVES, 0)
    for tick in play(campaign, market, geometric(20)):
        if tick == 80:
            break
    expected, _ = slowdown.on_their_way(campaign.state, campaign.learned.lifetime, 81.0)
    unheard = market.bought.total() - campaign.state.conversions / ONE
    assert expected / ONE == pytest.approx(unheard, rel=0.15)


def test_times_of_clicks_correct_a_wrong_expected_delay():
    def surplus(clicks):
        market = Market(CURVES, 0)
        campaign = open_campaign("ab", 1000, 4 * ONE, 5, "uniform", expected_delay_seconds=3.0)
        finish(campaign, market, geometric(27), clicks)
        return market.bought.total() - 1000

    assert surplus(clicks=True) < 60 < 120 < surplus(clicks=False)


def learned(draw, span, count=3000):
    random, delay = Random(0), DelayMixture()
    clicks = [random.uniform(0, span) for _ in range(count)]
    for heard, clicked in sorted((each + draw(random), each) for each in clicks):
        if heard < span:
            delay.record(clicked, heard)
    return delay.shares


def test_delays_that_are_as_expected_leave_the_prior_alone():
    assert learned(lambda random: random.expovariate(1), span=8) == AS_EXPECTED


def test_a_spike_with_a_long_tail_is_learned_before_the_tail_has_come():
    shares = learned(lambda random: 0 if random.random() < 0.4 else random.expovariate(1 / 3), 8)
    for age in (0.1, 1, 4):
        unheard = sum(
            share * exp(-age / scale) for share, scale in zip(shares, DELAY_SCALES, strict=True)
        )
        assert unheard == pytest.approx(0.6 * exp(-age / 3), abs=0.06)


amounts = st.sampled_from([0, 1, ONE // 3, ONE, 40 * ONE, 10**9 * ONE])
steps = st.tuples(
    st.sampled_from(["tick", "report", "convert", "retract"]),
    st.sampled_from("ab"),
    amounts,
    amounts,
    st.sampled_from([0, 0.001, 1, 500, -500, 10**8]),
)


@settings(max_examples=120)
@given(st.lists(steps, max_size=30), st.sampled_from([None, 1e-3, 60.0, 3e6]))
def test_no_news_breaks_what_is_learned_or_stalls_the_campaign(script, delay):
    from allocator.core.models.lifetime import forecast

    campaign = open_campaign(
        "ab", 10**11, per_tick=2, expected_delay_seconds=delay, max_unspent=10**18
    )
    state, now = campaign.state, 1e9
    for kind, name, first, second, passed in script:
        now += passed
        if kind == "tick":
            campaign.tick(now)
        elif kind == "report":
            campaign.report(name, Report(first, conversions_total=second, restated=True), now)
        elif kind == "convert":
            news = Conversion("id", "test", name, first, clicked_at=now - second / ONE)
            campaign.convert(news, "test", now)
        else:
            single = state.options[name].conversions - state.options[name].reported_conversions
            campaign.retract(Retracted(now, name, "id", min(first, single), "test"))
    model = campaign.learned.lifetime
    cost = forecast.project(state, model, now).cost
    costs = forecast.next_costs(
        state, model, state.options.values(), forecast.rough_estimates(state, model)
    )
    assert all(0 <= each.low <= each.value <= each.high for each in [cost, *costs.values()] if each)
    assert campaign.tick(now + 2e4 * (delay or 1))
