"""What only a shared server needs."""

import asyncio
import socket
import tomllib
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
from sqlalchemy import text
from sqlalchemy.util import await_

from allocator.cli.checking import findings
from allocator.cli.config import check_config, parse_database_url
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.ledger import streams
from allocator.ledger.audit import audit
from allocator.ledger.database import open_database
from allocator.ledger.transaction import LOST_COMMITS, FencedError
from allocator.ports import UnavailableError
from tests.ledger.writers import TWO_CAMPAIGNS, count, execute, refold, tick, two_writers, writer
from tests.support.postgres import PASSWORD


@pytest.fixture
def dead_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def opened(written):
    return open_database(parse_database_url(written, Path()))


def show(database, setting):
    return database.transact(lambda connection: connection.scalar(text(f"SHOW {setting}")))


async def test_daemons_that_start_together_migrate_once_and_open_each_campaign_once(new_url):
    url = new_url("postgresql")
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        databases = await asyncio.gather(*(enter(open_database(url)) for _ in range(4)))
        await asyncio.gather(*(enter(writer(each, TWO_CAMPAIGNS)) for each in databases))
        heads = await databases[0].read(streams.read_heads)
    assert {name: head.version for name, head in heads.items()} == {"spring": 2, "autumn": 2}
    assert len({each.replica_number for each in databases}) == 4


async def test_only_the_latest_fence_can_authorize(new_url):
    def tick_with(fence):
        return lambda transaction: transaction.driven("spring", fence).tick(transaction.now)

    async with two_writers(new_url("postgresql")) as (old, new):
        await old.ledger.submit(lambda t: t.hand_over({"spring": (0, 1)}))
        assert await old.ledger.submit(tick_with(1))
        await new.ledger.submit(lambda t: t.hand_over({"spring": (1, 2)}))
        await old.ledger.submit(lambda t: t.hand_over({"spring": (0, 1)}))  # from a stale view
        with pytest.raises(FencedError):
            await old.ledger.submit(tick_with(1))
        assert await new.ledger.submit(tick_with(2))
        assert (await refold(new.ledger.database)).committed == 2 * ONE


async def test_an_event_cannot_commit_ahead_of_an_earlier_one(new_url):
    """With a sequence, a follower could see 4 before 3 had committed, and skip 3 for ever."""
    holding, let_go = asyncio.Event(), asyncio.Event()

    def pause_slowly(transaction):
        transaction.campaign("spring").pause("a test", transaction.now)
        holding.set()
        await_(let_go.wait())

    async with two_writers(new_url("postgresql")) as (slow, quick):
        first = slow.ledger.submit(pause_slowly)
        await holding.wait()
        second = asyncio.ensure_future(count(quick, "x"))
        waiting = text("SELECT count(*) FROM pg_locks WHERE NOT granted")
        while not await quick.ledger.read(lambda connection: connection.scalar(waiting)):
            assert not second.done()
        let_go.set()
        await asyncio.gather(first, second)
        whole = await refold(slow.ledger.database)
        assert (whole.version, whole.phase, whole.conversions) == (4, "paused", ONE)
        for runner in (slow, quick):
            assert (await runner.ledger.campaign("spring")).state == whole


@pytest.mark.parametrize("first_look", ["tick", "status"])
async def test_a_database_that_lost_its_last_commits_pauses_the_campaign(new_url, first_look):
    async with open_database(new_url("postgresql")) as database, writer(database) as runner:
        for _ in range(6):
            await tick(runner)
        await execute(
            database,
            "DROP TRIGGER events_append_only ON events",
            "DELETE FROM events WHERE version > 3",
            "UPDATE campaigns SET version = 3",
        )
        await (tick(runner) if first_look == "tick" else runner.ledger.campaign("spring"))
        state = await refold(database)
        assert (state.phase, state.phase_by, state.committed) == ("paused", LOST_COMMITS, ONE)
        await runner.commands.act("spring", lambda campaign, now: campaign.resume("a test", now))
        assert await tick(runner)
        assert await database.read(audit) == []


async def test_a_deadlock_is_retried_and_nobody_hears_of_it(postgres):
    url = parse_database_url(f"{postgres.new_schema()}&deadlock_timeout=20", Path())
    holding, attempts = {"spring": asyncio.Event(), "autumn": asyncio.Event()}, []

    def pause_both(runner, first, second):
        def work(transaction):
            attempts.append(first)
            transaction.campaign(first).pause("a test", transaction.now)
            holding[first].set()
            await_(holding[second].wait())
            transaction.campaign(second).pause("a test", transaction.now)

        return runner.ledger.submit(work)

    async with two_writers(url, TWO_CAMPAIGNS) as (one, two):
        await asyncio.gather(pause_both(one, *holding), pause_both(two, *reversed(holding)))
        assert len(attempts) > 2
        for name in holding:
            assert (await refold(one.ledger.database, name)).version == 3


@pytest.mark.parametrize(("default", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
async def test_commits_are_durable_whatever_the_servers_default(postgres, default, used):
    url = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {url.rpartition('/')[2]} SET synchronous_commit = {default}")
    async with opened(url) as database:
        assert await show(database, "synchronous_commit") == used


async def test_a_register_that_began_small_is_not_scanned_once_it_has_grown(postgres):
    scanned = text("SELECT pg_stat_get_xact_tuples_returned('conversions'::regclass)")

    def look_up(transaction):
        before = transaction.connection.scalar(scanned)
        transaction.conversion_ids.fetch([f"new-{n}" for n in range(3)])
        return transaction.connection.scalar(scanned) - before

    async with opened(postgres.new_database()) as database, writer(database) as runner:
        for turn in range(20):
            await count(runner, *(f"{turn}-{n}" for n in range(3)))
        await count(runner, *range(10_000))
        assert [await runner.ledger.submit(look_up) for _ in range(2)] == [0, 0]


async def test_urls_are_read_as_libpq_reads_them(postgres, dead_port):
    url, here = postgres.new_database(), f"127.0.0.1:{postgres.port}"
    for written in (
        url.replace("postgresql:", "postgres:"),
        url.replace("postgresql:", "postgresql+asyncpg:"),
        url.replace("p4ss", "%70%34ss"),
        f"{url}?sslmode=prefer&connect_timeout=3&keepalives=1&channel_binding=prefer",
        f"{url.replace(here, f'127.0.0.1:{dead_port},{here}')}?target_session_attrs=read-write",
        f"{url.replace(here, '')}?host=127.0.0.1&port={postgres.port}",
        f"{url.replace(f':{PASSWORD}', '')}?password={PASSWORD}",
    ):
        async with opened(written) as database:
            assert await show(database, "port") == str(postgres.port)


async def test_two_ledgers_can_share_a_database_in_schemas_of_their_own(postgres):
    for written in (postgres.new_schema(), postgres.new_schema()):
        async with opened(written) as database, writer(database) as runner:
            assert await count(runner, "x") == ["counted"]


async def test_each_failure_to_connect_is_one_line_without_the_password(postgres, dead_port):
    url = postgres.url()
    for written, cause in {
        url.replace(str(postgres.port), str(dead_port)): "Connect",
        url.replace(PASSWORD, f"{PASSWORD}x"): "password authentication failed",
        f"{url}-missing?password={PASSWORD}": "does not exist",
        f"{url}?sslmode=require": "SSL",
        f"{url}?sslmode=sometimes": "sslmode",
        f"{url}?channel_binding=require": "SSL",
        f"{url}?gssencmode=require": "not supported",
        f"{url}?colour=blue": "colour",
        postgres.new_database("ENCODING LATIN1 TEMPLATE template0"): "must be encoded in UTF8",
    }.items():
        with pytest.raises((InputError, UnavailableError), match=cause) as refusal:
            async with opened(written):
                pass
        assert PASSWORD not in str(refusal.value)
        assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    "rest", ["u:a@b@host/db", "u:a@b/c@host/db", "u:a@b?c@host/db", "host:1/db?password=a@b"]
)
def test_a_password_that_would_be_taken_for_the_host_is_refused(rest):
    with pytest.raises(InputError, match="%40"):
        parse_database_url(f"postgresql://{rest}", Path())


async def test_check_rehearses_a_new_campaign_without_writing(postgres, tmp_path):
    url = postgres.new_schema()
    async with opened(url) as database, writer(database):
        config = check_config({"database": url, **tomllib.loads(TWO_CAMPAIGNS)}, tmp_path)
        lines = [str(line) async for line in findings(config)]
        assert any("autumn" in line for line in lines)
        assert list(await database.read(streams.read_heads)) == ["spring"]
