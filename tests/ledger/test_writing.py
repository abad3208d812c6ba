import asyncio

import pytest
from sqlalchemy import func, select
from sqlalchemy.util import await_

from allocator.core.errors import ConflictError
from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.core.news import Retraction, Unattributed
from allocator.ledger import snapshots, tables
from allocator.ledger import writer as writer_module
from allocator.ledger.audit import audit
from allocator.ledger.conversions.ids import list_waiting
from allocator.ledger.notes import read_note, write_note
from allocator.ports import UnavailableError
from allocator.service.commands.intake import Outcome
from allocator.service.telemetry.metrics import API_SOURCE
from tests.ledger.writers import TWO_CAMPAIGNS, count, execute, refold, tick, two_writers, writer

AWKWARD = '\'; DROP TABLE events; -- "$1" %s :id ? \\ é 名 🎉'


async def test_two_writers_race_for_the_last_dollar_and_one_wins(url):
    async with two_writers(url) as (one, two):
        for _ in range(9):
            await tick(one)
        await two.ledger.campaign("spring")
        authorized = await asyncio.gather(tick(one), tick(two))
        assert sorted(map(len, authorized)) == [0, 1]
        assert (await refold(one.ledger.database)).committed == 10 * ONE
        assert await one.ledger.read(audit) == []


async def test_two_writers_race_for_each_conversion_id_and_it_counts_once(url):
    async with two_writers(url) as (one, two):
        for number in range(10):
            outcomes = await asyncio.gather(count(one, number), count(two, number))
            assert sorted(outcomes) == [[Outcome.COUNTED], [Outcome.DUPLICATE]]
        assert (await refold(one.ledger.database)).conversions == 10 * ONE
        assert await one.ledger.read(audit) == []


async def test_an_id_counts_once_even_when_the_writers_lock_different_campaigns(url):
    async with two_writers(url, TWO_CAMPAIGNS) as (one, two):
        for number in range(10):
            rivals = count(one, number), count(two, number, campaign="autumn")
            outcomes = await asyncio.gather(*rivals, return_exceptions=True)
            assert outcomes.count([Outcome.COUNTED]) == 1
            assert sum(isinstance(each, ConflictError) for each in outcomes) == 1
        assert await one.ledger.read(audit) == []


async def test_two_writers_retract_one_conversion_once(url):
    async with two_writers(url) as (one, two):
        await count(one, *range(10))
        for number in range(9):
            rivals = (each.commands.retract(str(number), "a test") for each in (one, two))
            assert sorted(await asyncio.gather(*rivals)) == [Outcome.DUPLICATE, Outcome.RETRACTED]
        assert (await refold(one.ledger.database)).conversions == ONE


async def test_a_snapshot_and_the_events_after_it_equal_a_refold(database):
    async with writer(database) as runner:
        for number in range(3):
            (increment,) = await tick(runner)
            await runner.commands.report("spring", increment.option, Report(ONE // 3), API_SOURCE)
            await count(runner, *range(number * 1100, (number + 1) * 1100))
        await runner.commands.retract("7", "a test")
    snapshot = await database.read(lambda connection: snapshots.read_books(connection, "spring"))
    whole = await refold(database)
    assert 2000 <= snapshot.version < whole.version
    async with writer(database) as restarted:
        assert (await restarted.ledger.campaign("spring")).state == whole
    assert await database.read(audit) == []

    for damage in ("format = 'older'", "state = '[not a state'"):
        await execute(database, f"UPDATE snapshots SET {damage}")
        async with writer(database) as restarted:
            assert (await restarted.ledger.campaign("spring")).state == whole


async def test_a_job_that_crashes_leaves_no_trace_and_takes_no_other_with_it(database):
    def crash(transaction):
        transaction.campaign("spring").tick(transaction.now)
        raise ZeroDivisionError

    async with writer(database) as runner:
        jobs = count(runner, "before"), runner.ledger.submit(crash), count(runner, "after")
        before, crashed, after = await asyncio.gather(*jobs, return_exceptions=True)
        state = (await runner.ledger.campaign("spring")).state
    assert before == after == [Outcome.COUNTED]
    assert isinstance(crashed, ZeroDivisionError)
    assert (state.committed, state.conversions) == (0, 2 * ONE)
    assert state == await refold(database)


@pytest.mark.parametrize("committed", [False, True])
async def test_a_commit_of_unknown_outcome_is_settled_by_sending_it_again(
    database, monkeypatch, committed
):
    transact = database.transact

    async def fail_once(work):
        def then_fail(connection):
            work(connection)
            raise ConnectionResetError

        monkeypatch.undo()
        await transact(work if committed else then_fail)
        raise ConnectionResetError

    async with writer(database) as runner:
        monkeypatch.setattr(database, "transact", fail_once)
        with pytest.raises(UnavailableError):
            await count(runner, "x")
        assert await count(runner, "x") == [Outcome.DUPLICATE if committed else Outcome.COUNTED]
        assert (await runner.ledger.campaign("spring")).state.conversions == ONE


async def test_a_read_sees_one_moment_and_holds_no_writer_up(database):
    events = select(func.count()).select_from(tables.events)
    async with writer(database) as runner:

        def across_a_commit(connection):
            before = connection.scalar(events)
            await_(count(runner, "meanwhile"))
            return before, connection.scalar(events)

        before, after = await database.read(across_a_commit)
        assert before == after == await database.read(lambda c: c.scalar(events)) - 1


async def test_the_queue_of_conversions_is_bounded(database, monkeypatch):
    monkeypatch.setattr(writer_module, "MAX_QUEUED_CONVERSIONS", 5)
    async with writer(database) as runner:
        outcomes = await asyncio.gather(
            *(count(runner, n) for n in range(8)), return_exceptions=True
        )
        assert [isinstance(each, UnavailableError) for each in outcomes] == [False] * 5 + [True] * 3
        assert await count(runner, 7) == [Outcome.COUNTED]


async def test_text_and_large_numbers_come_back_as_they_went_in(database):
    longest = "".join(chr(0x1F300 + n * 7919 % 1000) for n in range(500))
    stray = Unattributed(AWKWARD, AWKWARD, 10**12, 1.5e9 + 0.123456, {AWKWARD: AWKWARD})
    async with writer(database) as runner:
        await runner.commands.record([stray, Retraction("early")], API_SOURCE, longest)
        assert await count(runner, longest, "Case", "case") == [Outcome.COUNTED] * 3
        assert await count(runner, longest, "early") == [Outcome.DUPLICATE] * 2
        for value in ("first", {AWKWARD: [1, None, 2**62]}):
            await runner.ledger.submit(lambda t, v=value: write_note(t.connection, "o", AWKWARD, v))
    (kept,) = await database.read(lambda connection: list_waiting(connection, 10))
    assert (kept.id, kept.reason, kept.count) == (AWKWARD, AWKWARD, 10**12)
    assert (kept.occurred_at, kept.hints) == (stray.occurred_at, stray.hints)
    assert await database.read(lambda connection: read_note(connection, "o", AWKWARD)) == value
