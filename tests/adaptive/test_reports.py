"""What a past report is good for: a plan, and a campaign's prior."""

import csv
import json
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from adapters.reports import Period
from allocator.cli.commands.plan import app
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.lab.plan import split
from tests.adaptive.markets import Market


@pytest.fixture
def report(tmp_path):
    rows = ["Day,Ad set name,Amount spent (EUR),Results"]
    for number in range(30):
        day = date(2026, 3, 1) + timedelta(number)
        rows += [f"{day},cheap,40,10", f"{day},=dear [b],40,5"]
        rows += [f"{day},retired,40,20"] if number < 5 else []
    path = tmp_path / "report.csv"
    path.write_text("\n".join(rows), "utf-8")
    return path


def plan(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_plan_favours_the_cheaper_option_and_leaves_out_a_retired_one(report):
    result = plan(report, "--budget", "1000", "--json")
    cheap, dear = json.loads(result.stdout)
    assert (cheap["option"], cheap["usual_budget"]) == ("cheap", "500.00")
    assert float(cheap["budget"]) == pytest.approx(800, abs=10)
    assert float(dear["cost_low"]) < 8 < float(dear["cost_high"])
    assert "left out" in result.stderr


def test_names_stay_text_in_the_table_and_the_csv(report):
    assert "=dear [b]" in plan(report, "--budget", "1000").stdout
    rows = list(csv.DictReader(plan(report, "--budget", "99.99", "--csv").stdout.splitlines()))
    assert [row["option"] for row in rows] == ["cheap", "'=dear [b]"]
    assert sum(Decimal(row["budget"]) for row in rows) == Decimal("99.99")


@pytest.mark.parametrize("budget", ["0", "-5", "lots"])
def test_a_bad_budget_is_named(report, budget):
    with pytest.raises(InputError, match=r"^budget: must"):
        plan(report, f"--budget={budget}")


def test_a_report_without_conversions_is_refused():
    with pytest.raises(InputError, match="no conversions"):
        split({"a": [Period(None, ONE, 0)]}, ONE)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(1, 10**15), st.integers(1, 10**12)), min_size=1, max_size=6),
    st.integers(1, 10**18),
)
def test_the_shares_add_up_to_the_budget_exactly(rows, budget):
    shares = split({f"o{i}": [Period(None, *row)] for i, row in enumerate(rows)}, budget)
    assert sum(share.amount for share in shares) == budget
    assert all(share.amount >= 0 for share in shares)


def test_the_plan_buys_more_than_the_usual_split_where_returns_diminish_within_a_day():
    def curve(first):
        return lambda bought, today, tick: first * (1 + today / 20)

    def conversions(amounts, days):
        market = Market({name: curve(cost) for name, cost in zip("abc", (2, 4, 8), strict=True)}, 0)
        return {
            name: [market.spend(name, amount / ONE, 24 * day)[0] for day in range(days)]
            for name, amount in amounts.items()
        }

    usual = dict.fromkeys("abc", 100 * ONE)
    first = datetime.fromisoformat("2026-03-01")
    periods = {
        name: [Period(first + timedelta(day), usual[name], n * ONE) for day, n in enumerate(counts)]
        for name, counts in conversions(usual, 14).items()
    }
    planned = {share.option: share.amount for share in split(periods, 300 * ONE)}
    before, after = (sum(map(sum, conversions(each, 100).values())) for each in (usual, planned))
    assert after > 1.05 * before


def test_a_daemon_starts_from_a_prior_report_and_still_does_once_it_is_replaced(daemon, report):
    report.with_name("replayed.csv").write_bytes(report.read_bytes())
    running = daemon("""
        [channels.past]
        type = "replay"
        file = "replayed.csv"

        [campaigns.spring]
        target = 1000
        budget = "2000"
        increment = "1"
        tick = "1h"
        policy = "adaptive"
        prior = "report.csv"
    """)
    status = running.until("spring", lambda status: status["last_increment"])
    assert float(status["options"]["cheap"]["next_cost"]["value"]) == pytest.approx(4, rel=0.1)
    assert "unlikely to reach the target" in status["forecast"]["warnings"][0]
    running.stop()

    report.write_text(report.read_text("utf-8").replace("cheap,40", "cheap,80"), "utf-8")
    cost = running.start().status("spring")["options"]["cheap"]["next_cost"]
    assert float(cost["value"]) == pytest.approx(8, rel=0.1)
