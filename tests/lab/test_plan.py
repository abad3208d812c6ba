import csv
import json
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocator.core.money import ONE
from allocator.lab.incrementality import warn_of_credit
from allocator.lab.plan.proposal import propose
from allocator.lab.plan.request import Request
from tests.lab.accounts import KINDS, Account, Kind

TOTALS = """Ad name,Delivery,Results,Amount spent (JPY),Reporting starts,Reporting ends
Old,inactive,40,400,2026-03-01,2026-03-31
A,active,40,100000,2026-03-01,2026-03-31
B,active,20,100000,2026-03-01,2026-03-31"""


@pytest.fixture
def plan(tmp_path, allocator):
    """Plans a month in which cheap and dear each spend 40 a day, and dear earns more."""
    rows = ["Day,Ad set name,Delivery,Amount spent (EUR),Purchases,Revenue"]
    for number in range(30):
        day = date(2026, 3, 1) + timedelta(number)
        rows += [f"{day},cheap,active,40,10,100", f"{day},=dear [b],active,40,4,320"]
        rows += [f"{day},retired,active,40,20,0"] if number < 26 else []
        rows += [f"{day},paused,inactive,40,20,0"]
    (tmp_path / "report.csv").write_text("\n".join(rows), "utf-8")
    return lambda *flags: allocator("plan", "report.csv", *flags)


def column(done, key="budget"):
    return {row["option"]: float(row[key]) for row in json.loads(done.stdout)}


def total(done, key="budget"):
    return sum(column(done, key).values())


def test_no_option_moves_by_more_than_half_and_the_rest_are_named(plan):
    done = plan("--budget=1000", "--json")
    assert column(done) == {"cheap": 750, "=dear [b]": 250}
    assert column(done, "usual_budget") == {"cheap": 500, "=dear [b]": 500}
    assert column(done, "cost") == pytest.approx({"cheap": 4, "=dear [b]": 10}, rel=0.08)
    assert 'shows them stopped: "paused"' in done.stderr
    assert 'no spend at the end of the report: "retired"' in done.stderr
    assert 'beyond any spend that was seen for "cheap" (1.50 times)' in done.stderr
    assert column(plan("--budget=1000", "--max-change=0.1", "--json"))["cheap"] == 550


def test_the_value_objective_follows_revenue(plan):
    assert column(plan("--budget=1000", "--objective=value", "--json"))["=dear [b]"] == 750


def test_the_same_money_buys_less_in_fewer_days(plan):
    slow, fast = (plan("--budget=2400", f"--days={days}", "--json") for days in (30, 10))
    assert (total(slow, "daily_budget"), total(fast, "daily_budget")) == (80, 240)
    assert total(fast, "conversions") < 0.8 * total(slow, "conversions")


def test_a_target_finds_its_budget_and_keeps_to_a_given_one(plan):
    done = plan("--target=400", "--days=30", "--json")
    assert total(done, "conversions") == pytest.approx(400, abs=0.2)
    assert "nine times in ten, allow" in done.stderr
    assert column(plan("--target=400", "--days=30", "--budget=9000", "--json")) == column(done)
    short = plan("--target=400", "--days=30", "--budget=500", "--json")
    assert (total(short), "out of reach within the budget" in short.stderr) == (500, True)


def test_limits_on_cpa_and_roas_hold_money_back(plan):
    flags = "--budget=6000", "--days=30", "--json"
    done = plan(*flags, "--max-cpa=5")
    assert total(done) / total(done, "conversions") == pytest.approx(5, abs=0.01)
    assert "of the budget is left unspent" in done.stderr
    done = plan(*flags, "--min-roas=5", "--objective=value")
    assert total(done, "value") / total(done) == pytest.approx(5, abs=0.01)
    assert total(plan(*flags, "--max-cpa=500")) == 6000


@pytest.mark.parametrize(
    ("flags", "budgets"),
    [
        (["--max=cheap=600"], [600, 400]),
        (["--max=cheap=100"], [100, 900]),
        (["--min==dear [b]=900"], [100, 900]),
        (["--max=cheap=100", "--max==dear [b]=200"], [100, 200]),
        (["--exclude==dear [b]"], [1000]),
    ],
)
def test_minimums_maximums_and_exclusions_hold(plan, flags, budgets):
    found = column(plan("--budget=1000", "--json", *flags))
    assert [found[name] for name in sorted(found, reverse=True)] == budgets


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "give --budget, or --target"),
        (["--budget=0"], "budget: must be more than zero"),
        (["--budget=lots"], "budget: must be a decimal"),
        (["--target=nan"], "target: must be more than zero"),
        (["--budget=9", "--days=0"], "days: must be from 1"),
        (["--budget=9", "--min=cheap=10"], "more than the budget"),
        (["--budget=9", "--min=cheap"], "must be an option and a sum"),
        (["--budget=9", "--min=paused=1"], "gets nothing"),
        (["--budget=9", "--exclude=chep"], 'did you mean "cheap"?'),
        (["--budget=900", "--max-cpa=0.5"], "no budget is expected to meet the limit"),
        (["--target=90000", "--days=7"], "beyond what this report can support"),
        (["--budget=9", "--min-roas=2", "--value-column=none"], "no recent conversion value"),
        (["--budget=9", "--html=report.csv"], "will not write over"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(plan, flags, cause):
    done = plan(*flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_names_stay_text_in_the_table_and_the_csv(plan):
    assert "=dear [b]" in plan("--budget=1000").stdout
    rows = list(csv.DictReader(plan("--budget=99.99", "--csv").stdout.splitlines()))
    assert [row["option"] for row in rows] == ["cheap", "'=dear [b]"]
    assert sum(Decimal(row["budget"]) for row in rows) == Decimal("99.99")


def test_one_period_gives_whole_yen_and_claims_no_pace_or_gain(tmp_path, allocator):
    (tmp_path / "totals.csv").write_text(TOTALS)
    done = allocator("plan", "totals.csv", "--budget=200001", "--json")
    rows = json.loads(done.stdout)
    assert sum(int(row["budget"]) for row in rows) == 200_001
    assert [(row["option"], row["daily_budget"]) for row in rows] == [("A", None), ("B", None)]
    assert total(done, "conversions") == pytest.approx(60, rel=0.08)
    assert "too short or thin to tell how much better" in done.stderr
    assert "recent daily pace" not in done.stderr


def test_a_monthly_report_leaves_out_only_what_has_ended(tmp_path, allocator):
    rows = "A,2026-02,90,9\nA,2026-03,90,9\nB,2026-02,50,20\nC,2026-03,60,3"
    (tmp_path / "months.csv").write_text(f"Campaign,Month,Cost,Conversions\n{rows}")
    done = allocator("plan", "months.csv", "--budget=300", "--json")
    assert column(done, "usual_budget") == {"A": 180, "C": 120}


def test_an_option_that_aims_at_another_result_is_not_called_idle(tmp_path, allocator):
    rows = "Campaign,Cost,Results,Result type\nA,50,9,Leads\nB,50,900,Reach"
    (tmp_path / "mixed.csv").write_text(rows)
    done = allocator("plan", "mixed.csv", "--budget=50", "--result-type=Leads")
    assert 'aim at another kind of result: "B"' in done.stderr


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("UK_Brand_Search", "brand search"),
        ("01_指名", "brand search"),
        ("CartAbandoners30d", "retargeting"),
        ("RMKT | 30d", "retargeting"),
        ("UK_Non-Brand_Search", None),
        ("NonBrand", None),
        ("Brandy lovers", None),
        ("Lookalike of visitors", None),
    ],
)
def test_brand_search_and_retargeting_are_known_by_name(name, kind):
    warnings = warn_of_credit([name], {})
    assert [f"like {kind}." in warning for warning in warnings] == [True] * bool(kind)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 10**15), st.none() | st.integers(1, 90))
def test_the_budgets_add_up_exactly_and_keep_near_the_usual_split(seed, budget, days):
    proposal = propose(Account(Kind(days=10), seed).subject(), Request(budget, days))
    assert proposal.total == budget
    assert all(abs(s.amount - s.usual) <= s.usual / 2 + ONE // 40 for s in proposal.shares)


def test_the_plan_buys_more_than_the_usual_split_and_about_what_it_says():
    gains, misses = [], []
    for seed in range(6):
        account = Account(replace(KINDS["steady costs"], spread=0.7), seed)
        proposal = propose(account.subject(), Request(9000 * ONE, 30))
        shares = sorted(proposal.shares)
        planned, usual = (
            30 * account.expected(np.array(amounts) / ONE / 30).mean(axis=0).sum()
            for amounts in ([s.amount for s in shares], [s.usual for s in shares])
        )
        gains.append(planned / usual - 1)
        misses.append(proposal.planned.conversions.value / planned - 1)
    assert np.mean(gains) > 0.04
    assert np.abs(misses).mean() < 0.06
