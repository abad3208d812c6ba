import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from allocator import InputError, backtest
from allocator.lab.calendar.backtest import run_calendar
from allocator.lab.calendar.replay import Grid, replay
from tests.lab.accounts import KINDS, Account, Kind


def write_report(path, days=30, **options):
    """Each option is its daily spend, conversions and value."""
    rows = [
        f"{date(2026, 3, 1) + timedelta(day)},{name},{','.join(map(str, figures))}"
        for day in range(days)
        for name, figures in options.items()
    ]
    path.write_text("\n".join(["date,option,spend,conversions,revenue", *rows]))
    return path


def budgets_of(subject):
    return replay(Grid.of(subject.days), subject.days, "conversions")


def lifts(kind, accounts):
    for seed in range(accounts):
        account = Account(replace(kind, days=28), seed)
        replayed = run_calendar(account.subject()).replayed
        yield account.true_lift(replayed.budgets), replayed.effect.lift.value


def test_the_lift_is_near_the_truth_where_that_is_known():
    truth, estimate = np.mean(list(lifts(replace(KINDS["uneven"], spread=0.8), 4)), axis=0)
    assert truth > 0.05
    assert estimate == pytest.approx(truth, abs=0.03)


def test_the_lift_is_near_zero_where_nothing_can_be_gained():
    assert all(abs(estimate) < 0.015 for _, estimate in lifts(KINDS["nothing to gain"], 3))


def test_each_day_has_its_real_money_and_its_real_options():
    account = Account(Kind(options=4, days=24), 1)
    account.spend[:9, 0] = account.spend[15:, 1] = account.spend[11] = 0
    account.spend[18:] *= 5
    account.counts[account.spend == 0] = 0
    real = np.delete(account.spend, 11, axis=0)
    budgets = budgets_of(account.subject())
    assert budgets.sum(axis=1) == pytest.approx(real.sum(axis=1))
    assert not budgets[real == 0].any()
    assert np.abs(budgets - real).sum() > 0.05 * real.sum()


def test_a_days_own_results_and_later_ones_do_not_reach_its_budgets():
    account = Account(Kind(options=3, days=20), 2)
    before = budgets_of(account.subject())
    account.counts[12:, 0] *= 2
    after = budgets_of(account.subject())
    assert (before[:13] == after[:13]).all()
    assert (before[13:] != after[13:]).any()


def test_a_lucky_past_earns_no_lift():
    account = Account(replace(KINDS["nothing to gain"], options=2, days=21), 0)
    account.spend[:], account.counts[:] = 100, 10
    account.counts[:3, 0] = 25
    assert run_calendar(account.subject()).replayed.effect.lift.value < 0.01


def test_the_json_and_the_words_give_a_range_and_a_check(tmp_path, allocator):
    report = write_report(tmp_path / "a.csv", Brand=(40, 10, 50), Dear=(40, 2, 400))
    done = allocator("backtest", "a.csv", "--json")
    (row,) = json.loads(done.stdout)
    assert (row["file"], row["policy"], row["spent"]) == ("a.csv", "marginal", "2400.00")
    lift = row["lift"]
    assert lift["low"] < lift["value"] < lift["high"]
    assert lift["value"] > 0.05
    assert row["conversions"] == pytest.approx(360 * (1 + lift["value"]), abs=0.1)
    assert (row["actual_conversions"], row["forecast_check"]["weeks"]) == (360, 2)
    assert ("A gain is likely" in done.stderr) == (lift["low"] > 0)
    assert '"Brand" looks like brand search' in done.stderr
    by_value = backtest(report, objective="value")
    assert by_value.lift.value > 0
    assert by_value.conversions < by_value.actual_conversions


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"days": 12, "A": (9, 5, 0), "B": (9, 2, 0)}, "too short: it has 12 days"),
        ({"A": (9, 5, 0)}, "ran together on 0 days"),
        ({"A": (9, 0.3, 0), "B": (9, 0, 0)}, "too thin: it has 9 conversions"),
        ({"A": (9, 0.3, 0), "B": (9, 0, 0)}, "Export 10"),
        ({"A": (9, 0, 0), "B": (9, 0, 0)}, "with a column that counts"),
        ({"A": (0, 1, 0), "B": (0, 1, 0)}, "shows no spend"),
    ],
)
def test_a_report_that_cannot_support_a_lift_says_what_to_export(tmp_path, allocator, shape, cause):
    report = write_report(tmp_path / "a.csv", **shape)
    (row,) = json.loads(allocator("backtest", report, "--json").stdout)
    assert (row["lift"], row["conversions"]) == (None, None)
    words = " ".join(allocator("backtest", report).stdout.split())
    assert cause in words
    assert "Export" in words


def test_weeks_are_not_taken_for_days():
    weekly = replace(Account(Kind(), 0).subject(), grain="week")
    assert "is by week" in run_calendar(weekly).obstacle


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": "balgreedy"}, "give a target"),
        ({"increment": 1}, "give a target"),
        ({"target": 5, "objective": "value"}, "leave out the target"),
        ({"objective": "value"}, "no conversion value"),
        ({"source": {"a": [1]}}, "has no calendar"),
    ],
)
def test_what_a_calendar_cannot_do_is_named(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        backtest(**{"source": write_report(tmp_path / "a.csv", A=(1, 1, 0))} | arguments)


def test_the_replay_claims_no_saving_from_an_option_that_came_later(tmp_path, allocator):
    rows = "2026-03-01,Old,50,5\n2026-03-02,Old,50,5\n2026-03-05,New,10,10"
    (tmp_path / "a.csv").write_text(f"date,option,spend,conversions\n{rows}")
    words = allocator("backtest", "a.csv", "--target=10", "--policy=greedy", "--policy=uniform")
    assert "outside their real dates" in words.stdout
    assert "%" not in words.stdout
    assert backtest(tmp_path / "a.csv", 10).policies["greedy"].spent == 10
