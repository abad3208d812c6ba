"""The audit passes what the daemon writes, and catches what it must never have written."""

import asyncio

import msgspec
import pytest
from sqlalchemy import insert, update

from allocator.core import rules
from allocator.core.events import (
    Authorized,
    Converted,
    DayStarted,
    Delivered,
    OptionPaused,
    OptionResumed,
    Phase,
    PhaseChanged,
    Reported,
    Retracted,
)
from allocator.core.money import ONE
from allocator.core.state import Option
from allocator.ledger import streams, tables
from allocator.ledger.audit import audit
from tests.ledger.writers import SPRING, count, execute, refold, tick, writer
from tests.support.virtual import MemoryDatabase, run_virtually, service, status

CAPPED = """
[channels.market]
type = "mock"
spend_per_second = "0.5"
delay = "20s"
report_every = "5s"

[campaigns.spring]
target = 100
budget = "10"
daily_cap = "7"
increment = "2"
max_unspent = "4"
options = {a = {}, b = {}, c = {cap = "3"}, d = {daily_cap = "1"}}
"""
TOMORROW = DayStarted(4e9, 4e9 + 86400)


def given(option, number, total, amount=2):
    return Authorized(0, option, number, amount * ONE, total * ONE)


EIGHT = [given("a", 1, 2), given("a", 2, 4), given("b", 3, 2), given("b", 4, 4)]
SIX_YESTERDAY = [*EIGHT[:3], Reported(0, "a", 4 * ONE), Reported(0, "b", 2 * ONE), TOMORROW]
PAUSED = PhaseChanged(0, Phase.PAUSED, "someone")

FORGERIES = {
    "past the budget: 12.00 of 10.00": [
        *SIX_YESTERDAY,
        *(given("a", 4, 6), given("a", 5, 8), given("b", 6, 4)),
    ],
    "past the budget: 11.00 of 10.00": [Reported(0, "a", 9 * ONE), TOMORROW, given("b", 1, 2)],
    "past the daily cap: 8.00 of 7.00": EIGHT,
    "past the daily cap: 8.00": [*EIGHT[:3], TOMORROW, EIGHT[3]],  # unspent money carries over
    "past the daily cap: 8": [
        *EIGHT[:2],
        Reported(0, "a", 0, exhausted=True),
        *EIGHT[2:],
        OptionResumed(0, "a", "someone"),
    ],
    "past the cap of option 'c'": [given("c", 1, 2), given("c", 2, 4)],
    "past the daily cap of option 'd'": [given("d", 1, 2)],
    "past the max_unspent of option 'a'": [*EIGHT[:2], given("a", 3, 6)],
    "not within one increment": [given("a", 1, 3, amount=3)],
    "not the last one plus its amount": [given("a", 1, 4)],
    "uses increment number 1 again": [given("a", 1, 2), given("b", 1, 2)],
    "while the campaign is paused": [PAUSED, given("a", 1, 2)],
    "while option 'a' is stopped": [OptionPaused(0, "a", "someone"), given("a", 1, 2)],
    "after the target was reached": [Reported(0, "a", 0, 100 * ONE), given("a", 1, 2)],
    "nobody asked": [PAUSED, PhaseChanged(0, Phase.RUNNING)],
    "before the last has ended": [DayStarted(0, 1)],
    "never authorized": [Delivered(0, "a", 1)],
    "option 'z', which it does not have": [given("z", 1, 2)],
    "'x' (1 for 'a') is counted more often": [Converted(0, "a", "x", ONE, "twice")],
    "'x' (1 for 'a') is retracted more often": [Retracted(0, "a", "x", ONE, "unregistered")],
}


async def faults_of(database):
    return [finding.fault for finding in await database.read(audit)]


@pytest.mark.parametrize("fault", FORGERIES)
async def test_a_forged_event_is_caught(fault):
    def forge(connection):
        head = streams.read_heads(connection)["spring"].version
        for version, event in enumerate(FORGERIES[fault], head + 1):
            text = msgspec.json.encode(event).decode()
            connection.execute(insert(tables.events).values(("spring", version, text)))
            connection.execute(update(tables.campaigns).values(version=version))

    database = MemoryDatabase()
    async with writer(database, CAPPED) as runner:
        await count(runner, "x")
    assert await faults_of(database) == []
    await database.transact(forge)
    (found,) = await faults_of(database)
    assert fault in found


TAMPERINGS = {
    "DELETE FROM conversions WHERE id = '5'": "'5' (1 for 'a') is counted more often",
    "UPDATE conversions SET option = 'b' WHERE id = '5'": "'5' (1 for 'b') is counted less often",
    "UPDATE conversions SET standing = 'counted'": "'7' (1 for 'a') is retracted more often",
    "UPDATE campaigns SET version = version + 1": "it has 2004 events, and should have 2005",
    "DELETE FROM campaigns": "should have 0",
    "DELETE FROM events WHERE version = 9": "lacks event 9",
    "DELETE FROM events WHERE version > 2000": "its snapshot is of event 2003",
    "UPDATE events SET event = 'junk' WHERE version = 9": "event 9 of 'spring'",
    """UPDATE snapshots SET state = replace(state, '"committed":1000000', '"committed":0')""": (
        "differs from a refold in 'committed'"
    ),
}


async def test_tampering_with_any_table_is_caught(database):
    async with writer(database) as runner:
        await tick(runner)
        await count(runner, *range(2000))
        await runner.commands.retract("7", "a test")
    triggers = ["events_append_only ON events"]
    triggers = triggers if database.shared else ["events_no_update", "events_no_delete"]
    await execute(database, *(f"DROP TRIGGER {each}" for each in triggers))
    assert await faults_of(database) == []

    def tampered(connection, statement):
        connection.exec_driver_sql(statement)
        findings = audit(connection)
        connection.rollback()
        return findings

    for statement, fault in TAMPERINGS.items():
        findings = await database.transact(lambda c, s=statement: tampered(c, s))
        assert any(fault in finding.fault for finding in findings), (statement, findings)


def test_days_of_slow_and_capped_spending_pass():
    async def scenario():
        database = MemoryDatabase()
        toml = CAPPED.replace('budget = "10"', 'budget = "20"\ntick = "1h"')
        async with service(database, toml) as runner:
            await asyncio.sleep(4 * 86400)
            assert (await status(runner, "spring"))["spent"] == "20.00"
        assert await faults_of(database) == []

    run_virtually(scenario())


async def test_a_fault_in_the_daemons_own_limits_is_caught(monkeypatch):
    monkeypatch.setattr(rules, "campaign_room", lambda state: 100 * ONE)
    database = MemoryDatabase()
    async with writer(database, SPRING) as runner:
        for _ in range(11):
            await tick(runner)
    assert (await refold(database)).committed == 11 * ONE
    assert await faults_of(database) == ["event 13 goes past the budget: 11.00 of 10.00"]


async def test_a_fault_in_the_fold_is_caught(monkeypatch):
    monkeypatch.setattr(Option, "_count", lambda *_: None)
    database = MemoryDatabase()
    async with writer(database) as runner:
        await count(runner, "x")
    assert "option 'a' differs from its events in conversions" in (await faults_of(database))[0]
