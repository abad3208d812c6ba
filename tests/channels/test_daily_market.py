import asyncio
from datetime import date, timedelta
from statistics import mean

import pytest
from pydantic import ValidationError

from adapters.mock import MockSettings
from adapters.mock.daily import Day
from allocator.ports import ONE
from tests.support.virtual import MemoryDatabase, run_virtually, service

DAY = 86_400
AUDIENCE = {"usual_spend": 20, "cpa": 8, "elasticity": 0.5, "order_value": 30}


@pytest.mark.parametrize("distribution", ["constant", "uniform", "exponential"])
@pytest.mark.parametrize(("spend", "expected"), [(5, 1.25), (20, 2.5), (80, 5)])
def test_four_times_a_days_money_buys_twice_as_much(distribution, spend, expected):
    settings = MockSettings(market="daily", distribution=distribution, audiences={"a": AUDIENCE})
    dates = (date(2027, 1, 1) + timedelta(n) for n in range(2000))
    days = [Day(settings, "a", each).bought_with(spend * ONE) for each in dates]
    assert mean(map(len, days)) == pytest.approx(expected, rel=0.05)
    assert mean(sale.value for day in days for sale in day) == pytest.approx(30 * ONE, rel=0.04)


@pytest.mark.parametrize(
    "settings",
    [{"audiences": {"a": AUDIENCE}}, {"market": "daily", "options": {"a": {"intercept": 1}}}],
)
def test_one_markets_options_are_not_ignored_in_the_other(settings):
    with pytest.raises(ValidationError, match="daily"):
        MockSettings(**settings)


@pytest.mark.parametrize("delay", ["0s", "1d"])
def test_restarts_change_nothing_that_is_bought(delay):
    toml = f"""
        [channels.market]
        type = "mock"
        market = "daily"
        delay = "{delay}"
        report_every = "6h"
        audiences.a = {{usual_spend = 100, cpa = 2, order_value = 30}}
        [campaigns.spring]
        budget = 300
        end = 2026-03-04
        tick = "6h"
    """

    async def after(*lives):
        database, seen = MemoryDatabase(), []
        for days in lives:
            async with service(database, toml) as runner:
                await asyncio.sleep(days * DAY)
                state = (await runner.ledger.campaigns())["spring"].state
                seen.append((state.spent / ONE, state.conversions / ONE, state.value / ONE))
        return seen

    (whole,) = run_virtually(after(16))
    first, *_, last = run_virtually(after(0.4, 0.7, 1.3, 0.9, 12.7))
    settings = MockSettings(market="daily", audiences={"a": {"usual_spend": 100, "cpa": 2}})
    days = [Day(settings, "a", date(2026, 3, n)) for n in (2, 3, 4)]
    assert last == whole
    assert whole[:2] == (300, sum(len(day.bought_with(100 * ONE)) for day in days))
    assert whole[2] == pytest.approx(30 * whole[1], rel=0.15)
    assert (first[1] < 15) == (delay == "1d")
