"""A made-up export of the mock's daily market, in the shape of Meta's."""

import csv
from datetime import date, timedelta
from io import StringIO
from random import Random

from adapters.mock import MockSettings
from adapters.mock.daily import Day
from allocator.core.money import ONE, Micros, format_money

CENT = ONE // 100

_DAYS = 90
# Platforms spend unevenly from day to day, which is what lets a report show a curve.
_SPEND_SPREAD = 0.25
_HEADER = ["Day", "Ad set name", "Amount spent (USD)", "Purchases", "Purchases conversion value"]


def past_spend(market: MockSettings, option: str, day: date) -> Micros:
    random = Random(f"{market.seed}/spend/{option}/{day}")
    swing = random.lognormvariate(-(_SPEND_SPREAD**2) / 2, _SPEND_SPREAD)
    return round(market.audience(option).usual_spend * swing / CENT) * CENT


def sample_report(seed: int, today: date) -> str:
    """It ends yesterday, so that it is never too old to learn from."""
    market, text = MockSettings(market="daily", seed=seed), StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(_HEADER)
    for day in (today - timedelta(back) for back in range(_DAYS, 0, -1)):
        for name in market.audiences:
            spend = past_spend(market, name, day)
            sales = Day(market, name, day).bought_with(spend)
            value = sum(sale.value for sale in sales)
            rows.writerow([day, name, format_money(spend), len(sales), format_money(value)])
    return text.getvalue()
