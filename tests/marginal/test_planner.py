from dataclasses import replace
from math import inf

import numpy as np
import pytest
from pytest import approx

from allocator.core.models.response.inputs import OptionRequest
from allocator.core.models.response.planner import plan_day
from tests.marginal.plans import budgets, changed, history, request


def test_money_moves_to_the_cheaper_option_no_faster_than_allowed():
    plan = plan_day(request({"cheap": history(cost=5), "dear": history(cost=20)}, unit="EUR"))
    assert budgets(plan) == approx({"cheap": 120, "dear": 80})
    cheap, dear = plan.options.values()
    assert cheap.reason.startswith("Raised 20%: one more conversion here should cost about")
    assert dear.reason.startswith("Lowered 20%") and "EUR elsewhere" in dear.reason
    assert 5 < cheap.marginal_cpa.low < cheap.marginal_cpa.value < cheap.marginal_cpa.high


def test_the_best_average_cost_gets_less_if_its_audience_has_no_room():
    full = history(cost=5, elasticity=0.1, vary=0.5, days=90)
    roomy = history(cost=8, elasticity=0.9, vary=0.5, days=90)
    split = budgets(plan_day(request({"retargeting": full, "broad": roomy})))
    assert split["broad"] > 110


def test_options_that_do_not_differ_are_left_alone():
    plan = plan_day(request({"small": history(50), "large": history(400), "other": history(90)}))
    assert budgets(plan) == approx({"small": 50, "large": 400, "other": 90})
    assert all(each.reason.startswith("Unchanged") for each in plan.options.values())
    assert not plan.notes


def test_the_first_day_starts_from_the_advertisers_own_split():
    stopped = changed(history(200, 30), range(11), spend=0, conversions=0)
    days = {"a": history(300), "b": history(100), "stopped": stopped, "new": []}
    plan = plan_day(request({name: OptionRequest(each) for name, each in days.items()}, 800))
    split = budgets(plan)
    assert split["a"] / split["b"] == approx(3, rel=0.1)
    assert split["stopped"] <= 8 and split["new"] == approx(100, rel=0.2)
    assert "trial" in plan.options["new"].reason


def test_with_no_history_the_split_is_even_and_nothing_is_forecast():
    plan = plan_day(request({name: OptionRequest() for name in "abc"}, 90))
    assert budgets(plan) == approx(dict.fromkeys("abc", 30))
    assert plan.conversions is None and plan.options["a"].marginal_cpa is None


def test_an_option_that_joins_gets_what_the_others_can_give_up():
    split = budgets(
        plan_day(request({"a": history(), "b": history(), "new": OptionRequest()}, 200))
    )
    assert split["new"] > 10 and min(split["a"], split["b"]) >= 80


def test_minimums_and_caps_override_the_limit_on_change():
    options = {
        "raised": OptionRequest(history(cost=40), 100, least=150),
        "capped": OptionRequest(history(cost=2), 100, most=40),
        "fixed": OptionRequest(history(), 100, 100, 100),
        "free": history(),
    }
    plan = plan_day(request(options))
    assert budgets(plan) == approx({"raised": 150, "capped": 40, "fixed": 100, "free": 110})
    for name, word in {"raised": "minimum", "capped": "cap", "fixed": "fixed"}.items():
        assert word in plan.options[name].reason


def test_minimums_over_the_days_money_are_cut_alike_and_named():
    plan = plan_day(request({"a": OptionRequest(least=90), "b": OptionRequest(least=30)}, 100))
    assert budgets(plan) == approx({"a": 75, "b": 25})
    assert "add up to 120.00, which is 20.00 more" in plan.notes[0]


def test_caps_under_the_days_money_are_named():
    plan = plan_day(request({"a": OptionRequest(most=30), "b": OptionRequest(most=45)}, 100))
    assert plan.notes == ("The options' caps leave 25.00 of today's 100.00 unspent.",)


def test_an_option_that_cannot_spend_its_budget_gives_some_up():
    starved = OptionRequest(changed(history(40, 2), range(4), budget=100), 100)
    plan = plan_day(request({"cheap": starved, "other": history()}))
    assert budgets(plan) == approx({"cheap": 80, "other": 120})
    assert "not been spending" in plan.options["cheap"].reason


def test_the_value_objective_follows_value_and_not_counts():
    options = {"many": history(cost=5, worth=10), "rich": history(cost=10, worth=100)}
    assert budgets(plan_day(request(options)))["many"] == approx(120)
    plan = plan_day(request(options, objective="value"))
    assert budgets(plan)["rich"] == approx(120)
    assert "ROAS" in plan.options["rich"].reason


@pytest.mark.parametrize("days", [3, 42])
def test_one_huge_order_does_not_swing_the_split(days):
    usual = history(cost=25, worth=80, days=days)
    options = {"lucky": changed(usual, [1], value=50_000), "b": usual, "c": usual}
    assert budgets(plan_day(request(options, objective="value")))["lucky"] < 105


def test_counts_that_are_still_arriving_are_not_held_against_a_new_option():
    def so_far(days):
        ages = np.arange(len(days), 0, -1) - 0.5
        shares = 1 - np.exp(-ages / 5)
        return [
            d._replace(conversions=d.conversions * s) for d, s in zip(days, shares, strict=True)
        ]

    options = {"old": so_far(history(cost=5)), "new": so_far(history(cost=5, days=3))}
    plan = plan_day(request(options, mean_delay_days=5))
    old, new = (each.marginal_cpa.value for each in plan.options.values())
    assert new == approx(old, rel=0.15) and old == approx(5 / 0.68, rel=0.25)


def test_conversions_with_no_click_time_are_credited_to_earlier_spend():
    heard = [
        each._replace(conversions=count, undated=count, budget=100.0)
        for n, each in enumerate(history(days=6))
        for count in [10 * (1 - np.exp(-(n + 0.5) / 5))]
    ]
    plan = plan_day(request({"a": heard, "b": heard}, mean_delay_days=5))
    assert plan.options["a"].marginal_cpa.value == approx(10 / 0.68, rel=0.3)


def test_weak_weekdays_give_money_to_strong_ones_and_the_last_day_takes_the_rest():
    mondays_weak = changed(history(cost=2), range(7, 43, 7), conversions=25)
    asked = request({"a": mondays_weak, "b": mondays_weak})
    plan = plan_day(asked)
    assert 170 < sum(budgets(plan).values()) < 195
    assert plan.pace_reason.startswith("Mondays have converted worse") and not plan.notes
    for even in (
        replace(asked, days_left=1, money_left=200, most_money=200),
        replace(asked, most_money=200),
        replace(asked, weekdays=[0]),
    ):
        assert sum(budgets(plan_day(even)).values()) == approx(200)


def test_luck_is_seldom_taken_for_a_weekday():
    asked = [request({"a": history(seed=seed, days=60)}) for seed in range(40)]
    assert sum(plan_day(each).pace_reason is not None for each in asked) <= 3


def test_a_minimum_that_was_cut_is_not_called_met():
    options = {name: OptionRequest(history(), 50, least=50) for name in "abc"}
    assert "does not cover" in plan_day(request(options, 100)).options["a"].reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_any_request_gets_the_same_finite_plan_within_its_limits(seed):
    rng = np.random.default_rng(seed)
    scale, options = 10.0 ** rng.integers(-2, 8), {}
    for name in "abcde"[: rng.integers(1, 6)]:
        spend = scale * rng.lognormal(0, 1.5)
        cost = spend / 10 ** rng.uniform(-3, 5)
        days = history(spend, cost, days=rng.choice([0, 1, 5, 30]), vary=2, worth=7, seed=seed)
        days = changed(days, rng.integers(1, 30, 5), conversions=rng.choice([0, -2, 0.3]))
        days = changed(days, rng.integers(1, 30, 5), spend=0)
        least, most = rng.choice([0, 0, spend / 2]), rng.choice([inf, inf, spend, 0])
        options[name] = OptionRequest(days, rng.choice([None, 0, spend, spend]), least, most)
    goal = rng.choice([{}, {}, {"target": 50}, {"max_cpa": scale}, {"min_roas": 2}])
    objective, delay = rng.choice(["conversions", "value"]), rng.choice([0, 0, 0.01, 6])
    money, days_left = scale * rng.choice([0, 1, 5, 20]), rng.choice([1, 9])
    asked = request(options, money, days_left, objective=objective, mean_delay_days=delay, **goal)

    plan = plan_day(asked)
    assert plan == plan_day(asked)
    assert sum(budgets(plan).values()) <= asked.most_money * (1 + 1e-9)
    minimums_fit = sum(min(each.least, each.most) for each in options.values()) <= money
    for name, option in options.items():
        own = plan.options[name]
        assert min(option.least, option.most) * minimums_fit <= own.budget * (1 + 1e-9)
        assert 0 <= own.budget <= option.most and np.isfinite(own.marginal_cpa or 0).all()
        assert own.reason.endswith(".") and not {"nan", "inf", "inf%:"} & set(own.reason.split())
    assert np.isfinite(plan.conversions or 0).all()
