import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from allocator import Engine, InputError
from allocator.core.events import Authorized
from allocator.ledger.streams import read_events
from allocator.ports import Channel, Increment, Report
from tests.calendar.account import Account
from tests.support.virtual import EPOCH, MemoryDatabase, run_virtually, service

CPA = {"a": 2, "b": 5, "c": 9}
TOML = """
[channels.ads]
type = "mock"
[campaigns.leads]
budget = "700"
period = "week"
tick = "6h"
unit = "USD"
options = ["a", "b", "c"]
"""


def conversions(option, spent):
    return spent // CPA[option]


class Ads(Channel):
    def __init__(self, settings, host):
        pass

    async def send(self, message):
        total = message.authorized_total
        if isinstance(message, Increment):
            return Report(total, conversions_total=conversions(message.option, total))
        return None


def test_the_engine_and_the_daemon_decide_alike():
    async def run():
        database = MemoryDatabase()
        async with service(database, TOML, factories={"ads": Ads}):
            await asyncio.sleep(10 * 86400 - 60)
        return await database.read(lambda connection: list(read_events(connection, "leads")))

    decided = [e for e in run_virtually(run()) if isinstance(e, Authorized) and e.amount]
    settings = {"budget": "700", "period": "week", "tick": "6h", "unit": "USD", "options": [*CPA]}
    engine, totals, expected = Engine(settings), dict.fromkeys(CPA, 0), []
    for tick in range(40):
        now = datetime.fromtimestamp(EPOCH + tick * 6 * 3600, UTC)
        for name, amount in engine.tick(now).items():
            expected.append((tick, name, int(amount * 10**6)))
            totals[name] += int(amount * 10**6)
            count = Decimal(conversions(name, totals[name])) / 10**6
            engine.report(name, Decimal(totals[name]) / 10**6, now, conversions_total=count)
    assert [(round((e.at - EPOCH) / 21600), e.option, e.amount) for e in decided] == expected
    assert totals["a"] > 2 * totals["c"]


def test_a_campaign_with_no_dates_runs_to_its_target():
    engine = Engine({"target": 2, "budget": 9, "increment": 1, "options": ["a", "b"]})
    now = datetime(2027, 3, 1, tzinfo=UTC)
    assert [engine.tick(now), engine.tick(now)] == [{"a": 1}, {"b": 1}]
    engine.convert("a", now, 2)
    assert (engine.tick(now), engine.status(now)["state"]) == ({}, "done")


def test_bad_input_names_its_cause():
    account = Account()
    engine, now = account.engine, account.now
    for call, fault in [
        (lambda: engine.tick(now.replace(tzinfo=None)), "now: must be a datetime with a time zone"),
        (lambda: engine.report("z", 1, now), "no option 'z'"),
        (lambda: engine.report("a", -1, now), "spent_total: must not be negative"),
        (lambda: engine.convert("a", now, 0), "count: must be more than zero"),
        (lambda: engine.convert("a", now, value="lots"), "value: must be a decimal"),
        (lambda: engine.change({"period": "week"}, now), "period: the ledger keeps"),
        (
            lambda: Account(
                history=[{"date": "2027-01-01", "option": "z", "spend": 1, "conversions": 0}]
            ),
            "history: has none",
        ),
    ]:
        with pytest.raises(InputError, match=fault):
            call()


def test_value_in_another_currency_is_converted_or_kept_apart():
    account = Account(exchange_rates={"eur": "1.10"})
    for value, currency in (("10", None), ("10", "usd"), ("10", "EUR"), ("500", "JPY")):
        account.engine.convert("a", account.now, value=value, currency=currency)
    state = account.campaign.state
    assert (state.value, state.other_values) == (31_000_000, {"JPY": 500_000_000})
    account.check()


def test_memory_is_flat_in_a_campaigns_age():
    account = Account()
    account.days(130)
    assert len(account.campaign.learned.daily.totals(account.campaign.option("a"))) <= 122


@pytest.mark.parametrize(
    "settings", [{}, {"period": None, "target": 999, "increment": "50", "tick_budget": "100"}]
)
def test_a_stop_loss_pauses_once_tracking_is_dead_and_starts_afresh_on_resume(settings):
    account = Account(stop_loss="250", **settings)
    account.days(4)
    account.cpa = {"a": 0, "b": 0}
    account.days(6)
    assert account.daily() == [100] * 7 + [0] * 3
    assert "stop-loss" in account.status()["reason"]
    account.engine.resume(account.now)
    assert account.tick()
    account.check()


def test_a_stop_loss_waits_for_spend_to_mature():
    account = Account(stop_loss="250", expected_delay="10d")
    account.cpa = {"a": 0, "b": 0}
    account.days(6)
    assert account.status()["state"] == "running"
    account.days(4)
    assert account.status()["state"] == "paused"
