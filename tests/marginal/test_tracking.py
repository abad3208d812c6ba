import subprocess
import sys

import pytest
from pytest import approx

from allocator.core.models.response.planner import plan_day
from allocator.core.models.response.tracking import check_tracking
from tests.marginal.plans import TODAY, budgets, changed, history, request

ACCOUNT = {"cheap": history(cost=5, seed=1), "dear": history(cost=20, seed=2)}


def everywhere(ago, **fields):
    return {name: changed(days, ago, **fields) for name, days in ACCOUNT.items()}


def days_ago(tracking):
    return {(TODAY - day).days for day in tracking.suspect}


@pytest.mark.parametrize(("count", "word"), [(0, "stopped"), (300, "burst")])
def test_the_split_is_held_while_counts_cannot_be_believed(count, word):
    plan = plan_day(request(everywhere([1, 2], conversions=count)))
    assert word in plan.tracking
    assert budgets(plan) == approx({"cheap": 100, "dear": 100})
    assert "held" in plan.options["cheap"].reason


@pytest.mark.parametrize(
    ("count", "ago"), [(0, range(4, 14)), (0, range(30, 43)), (0, range(3, 33)), (300, [4, 5])]
)
def test_nothing_is_learned_from_bad_days_once_they_are_over(count, ago):
    clean, plan = plan_day(request(ACCOUNT)), plan_day(request(everywhere(ago, conversions=count)))
    assert plan.tracking is None
    assert days_ago(check_tracking(everywhere(ago, conversions=count), TODAY)) >= set(ago)
    before, after = (each.options["cheap"].marginal_cpa.value for each in (clean, plan))
    assert after == approx(before, rel=0.2)


def test_a_burst_in_one_option_is_named():
    flooded = ACCOUNT | {"dear": changed(ACCOUNT["dear"], [1], conversions=60)}
    assert check_tracking(flooded, TODAY).problem.startswith("dear had an implausible burst of 60")


def test_one_option_that_stops_converting_is_no_outage_and_loses_money():
    plan = plan_day(
        request(ACCOUNT | {"cheap": changed(ACCOUNT["cheap"], range(9), conversions=0)})
    )
    assert plan.tracking is None and budgets(plan)["cheap"] == approx(80)


@pytest.mark.parametrize("count", [1, 200])
def test_a_change_that_lasts_becomes_the_new_normal(count):
    assert check_tracking(everywhere(range(21), conversions=count), TODAY).problem is None


def test_silence_never_becomes_the_new_normal():
    assert check_tracking(everywhere(range(31), conversions=0), TODAY).outage_days == 30


def test_a_few_conversions_a_week_seldom_look_like_an_outage():
    accounts = [{"a": history(cost=200, days=60, seed=seed)} for seed in range(100)]
    assert sum(bool(check_tracking(each, TODAY).suspect) for each in accounts) <= 3


def test_counts_that_are_not_due_yet_are_no_outage():
    waiting = everywhere([1, 2, 3], conversions=0)
    assert check_tracking(waiting, TODAY).problem
    assert not check_tracking(waiting, TODAY, mean_delay_days=3).problem


def test_a_business_that_is_shut_on_sundays_raises_no_alarm():
    assert not check_tracking(everywhere(range(1, 43, 7), conversions=0), TODAY).problem


def test_the_check_loads_no_numpy():
    code = "import sys, allocator.core.models.response.tracking; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
