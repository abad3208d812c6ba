from collections import Counter
from itertools import pairwise

import msgspec
import pytest

from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.core.news import Conversion
from allocator.core.terms import OptionTerms, Prior
from tests.adaptive.markets import Market, constant, finish, geometric, line, open_campaign, play
from tests.support.campaigns import from_events, from_snapshots

RISING = {"cheap": line(4, 0.02), "middling": line(6, 0.02), "dear": line(16, 0.02)}


def spend_of(policy, curves, seeds=range(3), target=200, **terms):
    total = 0
    for seed in seeds:
        market = Market(curves, seed)
        finish(open_campaign(list(curves), target, 4 * ONE, 4, policy, **terms), market)
        total += market.fair_cost
    return total


def test_it_pays_less_than_balgreedy():
    curves = {f"o{first}": line(first, 0.002) for first in (2, 4, 6, 8, 12)}
    assert spend_of("adaptive", curves) < 0.9 * spend_of("balgreedy", curves)


def test_it_leaves_an_option_whose_cost_jumps():
    curves = {"cliff": lambda bought, *_: 4 if bought < 150 else 40, "level": line(8)}
    market = Market(curves, 0)
    finish(open_campaign(list(curves), 300, 8 * ONE, 2), market)
    assert 150 <= market.bought["cliff"] < 160


def test_it_returns_to_an_option_that_recovers():
    curves = {"ill": lambda bought, today, tick: 8 if tick < 40 else 2, "level": line(6)}
    market = Market(curves, 0)
    finish(open_campaign(list(curves), 600, 6 * ONE, 4), market)
    assert market.bought["ill"] > market.bought["level"]


def test_a_tick_is_spread_over_options_that_nothing_is_known_of():
    campaign = open_campaign("abcd", 1000, per_tick=8)
    assert Counter(each.option for each in campaign.tick(0.0)) == dict.fromkeys("abcd", 2)


def test_the_last_tick_does_not_overshoot_the_target():
    market = Market({"only": line(1)}, 0, constant)
    finish(open_campaign(["only"], 250, per_tick=100), market)
    assert market.bought["only"] == 250


def test_the_unit_of_money_changes_no_decision():
    def decisions(scale):
        curves = {"a": line(4 * scale, 0.05 * scale), "b": line(6 * scale)}
        campaign = open_campaign("ab", 80, 4 * scale * ONE)
        return [campaign.state.last_increment.option for _ in play(campaign, Market(curves, 1))]

    assert decisions(1) == decisions(4096)


def test_a_prior_saves_the_cost_of_finding_out():
    def wasted(priors):
        options = {name: OptionTerms("market", prior=priors.get(name)) for name in RISING}
        campaign = open_campaign(options, 40, 2 * ONE)
        finish(campaign, Market(RISING, 0))
        return campaign.state.options["dear"].spent

    past = {name: Prior(100 * RISING[name](0, 0, 0) * ONE, 100 * ONE) for name in RISING}
    assert wasted({n: Prior(int(p.spend), p.conversions) for n, p in past.items()}) < wasted({})


def test_a_prior_that_is_wrong_is_overcome():
    options = {
        "dear": OptionTerms("market", prior=Prior(2 * 10**6 * ONE, 10**6 * ONE)),
        "cheap": OptionTerms("market", prior=Prior(8 * 10**6 * ONE, 10**6 * ONE)),
    }
    market = Market({"dear": line(16), "cheap": line(4)}, 0)
    finish(open_campaign(options, 200, 4 * ONE, 2), market)
    assert market.bought["dear"] < 20


@pytest.mark.parametrize("late", ["spend", "conversions", "both"])
def test_news_in_daily_lumps_still_finds_the_cheap_option(late):
    curves = {"cheap": line(4), "dear": line(8), "dearest": line(12)}
    market, told = Market(curves, 0), Counter()
    campaign = open_campaign(list(curves), 1000, 8 * ONE, 2, max_unspent=400 * ONE)
    for tick in range(24 * 8):
        now, evening = 3600.0 * tick, tick % 24 == 23
        for each in campaign.tick(now):
            market.spend(each.option, each.amount / ONE, tick)
            campaign.delivered(each.option, each.number, now)
        for name, option in campaign.state.options.items():
            if evening or late == "spend":
                for _ in range(market.bought[name] - told[name]):
                    campaign.convert(Conversion("id", "test", name), "test", now)
                told[name] = market.bought[name]
            if evening or late == "conversions":
                campaign.report(name, Report(option.authorized_total), now)
    assert campaign.state.options["cheap"].spent > 0.7 * campaign.state.spent


@pytest.mark.parametrize("policy", ["adaptive", "balgreedy"])
@pytest.mark.parametrize("delay", [None, 6.0])
def test_a_restart_from_a_snapshot_makes_the_same_next_decisions(policy, delay):
    campaign = open_campaign(list(RISING), 120, 4 * ONE, 3, policy, expected_delay_seconds=delay)
    restarted, seen = None, 0
    for tick in play(campaign, Market(RISING, 0), delay and geometric(2)):
        if restarted:
            expected = restarted.unsaved
            assert campaign.unsaved[seen : seen + len(expected)] == expected
        restarted, seen = from_snapshots(campaign), len(campaign.unsaved)
        restarted.tick(tick + 1.0)
    assert from_events(campaign).state == campaign.state


def test_what_is_learned_does_not_grow_with_the_ledger():
    campaign = open_campaign("ab", 4000, 20 * ONE, 2, "uniform", expected_delay_seconds=3.0)
    ticks = play(campaign, Market({"a": line(2), "b": line(3)}, 0), geometric(3))
    sizes = [
        len(msgspec.json.encode(campaign.learned.lifetime)) for tick in ticks if tick % 50 == 49
    ]
    assert len(sizes) >= 4
    assert all(later < 1.1 * earlier for earlier, later in pairwise(sizes))


def test_idle_options_are_judged_afresh_only_once_in_k_increments(monkeypatch):
    from allocator.core.models.lifetime import estimate

    fitted, fit = [], estimate.fit
    monkeypatch.setattr(
        estimate, "fit", lambda some, *rest: fitted.extend(some) or fit(some, *rest)
    )
    curves = {f"o{number}": line(4 + number) for number in range(300)}
    ticks = play(open_campaign(list(curves), 1000), Market(curves, 0))
    for _ in zip(range(600), ticks, strict=False):
        pass
    assert len(fitted) <= 300 + 2 * 600


def test_regular_costs_do_not_make_it_spread_a_large_tick_evenly():
    curves = {"cheap": line(1, 0), "dear": line(4, 0), "dearer": line(6, 0)}
    campaign = open_campaign(list(curves), 1000, 2 * ONE, 8, "adaptive")
    finish(campaign, Market(curves, 0, constant))
    assert campaign.state.spent < 1100 * ONE
