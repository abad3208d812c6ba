from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

from allocator import InputError, predict
from allocator.prediction import read_days
from tests.marginal.markets import Account, Kind
from tests.marginal.plans import TODAY, changed, history


def rows_of(days, option="broad"):
    return [
        {"date": str(each.day), "option": option, "spend": each.spend, "conversions": each[2]}
        for each in days
    ]


ROWS = rows_of(history(vary=0.5, days=60))


def test_more_spend_buys_less_for_each_unit():
    def expected(*spends):
        return predict(ROWS, {"broad": spends})["broad"].value

    assert expected(100, Decimal(100), "100") == approx(30, rel=0.05)
    assert expected(200) == approx(10 * 2**0.6, rel=0.1)
    assert expected() == expected(0, 0) == 0


def test_a_report_and_its_rows_in_any_order_give_the_same_forecast(tmp_path):
    rows = rows_of(history(seed=1))
    report = tmp_path / "report.csv"
    lines = [f"{row['date']},broad,{row['spend']},{row['conversions']}" for row in rows]
    report.write_text("\n".join(["Day,Ad set name,Amount spent (USD),Results", *lines]))
    plan = {"broad": [40, 40, 60]}
    assert predict(report, plan) == predict(str(report), plan) == predict(reversed(rows), plan)


def test_rows_of_one_day_are_added_up():
    (day,) = read_days([ROWS[-1] | {"value": 5}, ROWS[-1] | {"value": float("nan")}])["broad"]
    assert day[1:4] == (200, 20, 5)


def test_a_report_by_week_is_spread_over_its_days(tmp_path):
    report = tmp_path / "report.csv"
    lines = [f"{TODAY - timedelta(weeks=n)},broad,700,70" for n in range(6, 0, -1)]
    report.write_text("\n".join(["Week,Campaign,Cost,Conversions", *lines]))
    assert predict(report, {"broad": [100] * 7})["broad"].value == approx(70, rel=0.1)


def test_a_brief_outage_is_passed_over_and_a_long_one_is_not():
    def after(days):
        rows = rows_of(changed(history(days=90), range(days + 1), conversions=0))
        return predict(rows, {"broad": [100] * 7})["broad"]

    assert after(4).value == approx(70, rel=0.1)
    assert after(40).value < 20 and after(40).low == 0


def test_intervals_hold_about_four_times_in_five():
    held = []
    for seed in range(20):
        account = Account(Kind(options=5), seed)
        spend, seen = 1.3 * account.usual, np.zeros(5)
        for day in range(7):
            seen += np.bincount([sale.option for sale in account.sell(day, spend)], minlength=5)
        plan = {name: [each] * 7 for name, each in zip(account.names, spend, strict=True)}
        found = predict(account.report, plan).values()
        held += [each.low <= n <= each.high for each, n in zip(found, seen, strict=True)]
    assert 0.7 <= np.mean(held) <= 0.9


@pytest.mark.parametrize(
    ("rows", "spends", "message"),
    [
        (7, {}, "history: must be a report's path or a list of rows"),
        ("absent.csv", {}, "absent.csv: cannot be read"),
        ([], {}, "no day with any spend"),
        ([ROWS[0], "row"], {}, r"history\[1\]: must be a mapping"),
        ([{"date": "2027-01-01", "option": "a"}], {}, "has no spend and no conversions"),
        ([ROWS[0] | {"date": "3 May"}], {}, r"history\[0\].date: must be a date"),
        ([ROWS[0] | {"option": None}], {}, "must be a name"),
        ([ROWS[0] | {"spend": -1}], {}, "spend: cannot be negative"),
        ([ROWS[0] | {"conversions": float("nan")}], {}, "conversions: must be a number"),
        (ROWS, [40], "spends: must map"),
        (ROWS, {"board": [40]}, "is not in the history, which has broad"),
        (ROWS, {"broad": 40}, "must be a list"),
        (ROWS, {"broad": [40, "much"]}, r"spends\['broad'\]\[1\]: must be a number"),
        (ROWS, {"broad": [40] * 1001}, "at most 1000 days"),
    ],
)
def test_bad_input_is_refused_by_name(rows, spends, message):
    with pytest.raises(InputError, match=message):
        predict(rows, spends)
