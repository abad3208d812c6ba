"""The dashboard's days, spreadsheet and curves, on a running account."""

import json
from datetime import date

import pytest

from allocator.prediction import read_days
from allocator.service.http.dashboard.reports import fit_curves_of
from allocator.service.views import days as days_view
from tests.platforms import month
from tests.platforms.running import NAMES, running_account
from tests.platforms.stand_in import in_process
from tests.support.virtual import now, run_virtually, status
from tests.views.gain import gains


@pytest.mark.parametrize("live", [False, True], ids=["preview", "takeover"])
def test_a_running_accounts_month_is_counted_from_its_first_day(live, tmp_path):
    async def scenario():
        server = running_account("google", now, names=NAMES[:2], days=20, timezone=month.ZONE)
        with in_process(server):
            channel = {"poll": "6h", "live": live}
            async with month.serving([server], None, channel, budget=6000) as runner:
                await month.until(2026, 4, 12, 13)
                campaign = await runner.ledger.campaign("shop")
                curves = json.loads(await fit_curves_of(runner.ledger, campaign))
                kept = await days_view.read_days(campaign)
                return await status(runner, "shop"), campaign.state, kept, curves

    found, state, kept, curves = run_virtually(scenario(), month.moment(2026, 4, 10, 12))
    pacing, april = found["pacing"], (date(2026, 4, 1), date.max)
    report = days_view.daily_report(state, kept, *april)
    spent, value = float(pacing["spent"]), float(pacing["value"])
    assert (pacing["start"], found["plan"]["shadow"]) == ("2026-04-01", not live)
    assert pacing["roas"] == pytest.approx(value / spent, abs=1e-4)
    assert sum(each.spent for each in report.options.values()) == pytest.approx(spent)
    assert [day.spent for day in report.pacing[11:13]] == [pytest.approx(spent), None]
    budgets = {name: float(each["daily_budget"]) for name, each in found["options"].items()}
    assert {each["name"]: each["today"][0] for each in curves["options"]} == budgets

    (path := tmp_path / "export.csv").write_text(days_view.days_csv("USD", kept, *april))
    read_back = [day for days in read_days(path).values() for day in days]
    assert sum(day.spend for day in read_back) == pytest.approx(spent)
    assert sum(day.conversions for day in read_back) == pytest.approx(pacing["conversions"])


def test_the_gain_is_near_the_true_one_and_is_withheld_until_there_is_a_week_of_results():
    runs = [gains(seed) for seed in range(5)]
    assert sum(report.gain.low <= true <= report.gain.high for report, true in runs) >= 3
    assert all(report.gain.high - report.gain.low < 0.4 for report, _ in runs)
    early, _ = gains(0, days=4)
    assert (early.gain, "too few" in early.no_gain) == (None, True)
