from statistics import fmean

import pytest

from allocator.core.money import ONE
from allocator.core.news import Conversion
from allocator.service.views import forecast as forecast_view
from tests.adaptive.markets import Market, geometric, line, open_campaign, play
from tests.benchmarks.policies.coverage import STAGES, hits
from tests.benchmarks.policies.suites import Suite

CURVES = {"a": line(4, 0.02), "b": line(6, 0.01), "c": line(8, 0.05)}


def run_until(conversions, campaign, seed=0, curves=CURVES, delay=None):
    market = Market(curves, seed)
    ticks = play(campaign, market, delay)
    tick = next(each for each in ticks if campaign.state.conversions >= conversions * ONE)
    return tick + 1.0, market, ticks


def test_the_intervals_cover_the_truth_about_four_times_in_five():
    runs = [hits(Suite(target=150, per_tick=2), "balgreedy", seed) for seed in range(60)]
    assert 0.7 <= fmean(hit for run in runs for stage in STAGES for hit in run[stage]) <= 0.9
    assert 0.7 <= fmean(hit for run in runs for hit in run["next"]) <= 0.9


def test_a_distant_target_raises_no_false_alarm():
    campaign = open_campaign("a", 100_000, 4 * ONE, policy="balgreedy", budget=500_000 * ONE)
    now, *_ = run_until(100, campaign, curves={"a": line(4)})
    assert forecast_view.forecast(campaign, now).warnings == []


def test_nothing_is_forecast_from_nothing():
    campaign = open_campaign("ab", 100)
    ahead = forecast_view.forecast(campaign, 0.0)
    assert (ahead.cost_to_target, ahead.budget_suffices, ahead.warnings) == (None, None, [])
    assert forecast_view.next_costs(campaign, 0.0) == {}


@pytest.mark.parametrize(("budget", "suffices"), [(2000, False), (200_000, True)])
def test_a_short_budget_is_warned_of_early(budget, suffices):
    campaign = open_campaign("abc", 1000, budget=budget * ONE)
    now, *_ = run_until(30, campaign)
    ahead = forecast_view.forecast(campaign, now)
    assert ahead.budget_suffices is suffices
    assert any("unlikely to reach the target of 1000" in w for w in ahead.warnings) is not suffices


def test_a_long_spell_without_any_conversion_shows_that_the_budget_is_short():
    campaign = open_campaign("a", 100, 10 * ONE, policy="balgreedy", budget=1000 * ONE)
    now = next(tick for tick in play(campaign, Market({"a": line(1e9)}, 0)) if tick == 20)
    ahead = forecast_view.forecast(campaign, now)
    assert (ahead.budget_suffices, ahead.cost_to_target) == (False, None)


@pytest.mark.parametrize(
    ("policy", "increment", "warned"),
    [("balgreedy", 20, True), ("balgreedy", 1, False), ("adaptive", 20, False)],
)
def test_increments_too_coarse_for_balgreedy_are_warned_of(policy, increment, warned):
    campaign = open_campaign("abc", 1000, increment * ONE, policy=policy)
    now, *_ = run_until(30, campaign)
    assert (
        any("too coarse" in each for each in forecast_view.forecast(campaign, now).warnings)
        is warned
    )


def test_the_time_to_the_target_is_about_right():
    campaign = open_campaign("abc", 600, 6 * ONE, 2, "uniform")
    now, _, ticks = run_until(300, campaign)
    assert forecast_view.forecast(campaign, now).seconds_to_target == pytest.approx(
        len(list(ticks)), 0.3
    )


def test_expected_conversions_fade_even_when_no_event_comes():
    campaign = open_campaign("abc", 600, 6 * ONE, 2, "uniform", expected_delay_seconds=10.0)
    now, *_ = run_until(100, campaign, delay=geometric(10))
    assert forecast_view.forecast(campaign, now).expected_conversions > 10
    assert forecast_view.forecast(campaign, now + 100).expected_conversions < 0.1


def test_one_conversion_has_only_its_own_option_estimated_again():
    campaign = open_campaign("abc", 100_000, 60 * ONE, policy="uniform")
    now, *_ = run_until(500, campaign)
    before = forecast_view.next_costs(campaign, now)
    campaign.convert(Conversion("id", "test", "c", ONE // 10), "test", now)
    after = forecast_view.next_costs(campaign, now)
    assert after["a"] is before["a"]
    assert float(after["c"].value) < float(before["c"].value)
