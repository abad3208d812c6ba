"""Replicas in one process, on a real PostgreSQL."""

import asyncio
import tomllib
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import asyncpg
import pytest
from structlog.testing import capture_logs

from allocator.cli.config import check_config
from allocator.cli.config_file import Address
from allocator.cli.daemon import build_runner, replica_name
from allocator.ledger import replica_lock
from allocator.ledger.database import open_database
from allocator.ledger.postgres import FROZEN_SECONDS
from allocator.service.engine import ownership
from allocator.service.engine.ownership import Ownership
from tests.connect.bidders import until
from tests.ledger.writers import SPRING, TWO_CAMPAIGNS, count, execute, writer


@pytest.fixture
def url(postgres, monkeypatch):
    monkeypatch.setattr(ownership, "_RENEWAL_SECONDS", 0.05)
    return postgres.new_schema()


def config_of(url, toml=SPRING, **keys):
    return check_config({"database": url, **tomllib.loads(toml), **keys}, Path())


@asynccontextmanager
async def replica(url, name, toml=SPRING):
    config = config_of(url, toml)
    async with open_database(config.database) as database:
        runner = build_runner(config, database, name)
        Ownership(runner, database).start()
        async with runner.running():
            yield runner


def stops_of(runner):
    options = runner.ledger.glance()["spring"].state.options.values()
    return any(option.stopped_number for option in options)


@pytest.mark.parametrize("by", ["notification", "polling"])
async def test_the_owner_acts_on_a_pause_that_another_replica_took(url, monkeypatch, by):
    slow = SPRING + 'tick = "1d"\n'
    async with replica(url, "owner", slow) as owner:
        await until(lambda: owner.ledger.glance()["spring"].state.spent)
        if by == "polling":
            await execute(owner.ledger.database, "DROP TRIGGER campaigns_tell_owner ON campaigns")
        else:
            monkeypatch.setattr(Ownership, "_obey", lambda *_: True)
        async with (
            open_database(config_of(url).database) as database,
            writer(database, slow) as other,
        ):
            await other.commands.pause_all("a test")
            await until(lambda: stops_of(owner))


async def test_a_campaign_archived_through_one_replica_leaves_both_and_comes_back(url):
    def holders():
        return [each for each in (one, two) if "spring" in {*each.ledger.glance(), *each.loops}]

    slow = SPRING + 'tick = "1d"\n'
    async with replica(url, "one", slow) as one, replica(url, "two", slow) as two:
        await until(lambda: one.ledger.glance()["spring"].state.spent)
        await two.commands.pause_all("a test")
        await until(lambda: stops_of(one))
        await two.commands.archive("spring", "a test")
        await until(lambda: not holders())
        assert await count(one, "late") == ["counted"]
        assert (await two.ledger.campaign("spring")).state.conversions
        await two.commands.unarchive("spring", "a test")
        await until(lambda: "spring" in {*one.loops, *two.loops} and len(holders()) == 2)


async def test_a_replica_whose_task_died_hands_its_campaigns_back(url):
    async def die():
        raise ZeroDivisionError

    async with replica(url, "one", TWO_CAMPAIGNS) as one, replica(url, "two", TWO_CAMPAIGNS) as two:
        await until(lambda: len(one.loops) == len(two.loops) == 1)
        one.spawn(die(), "a task")
        await until(lambda: len(two.loops) == 2 and not one.loops)
        assert all(each.state.phase == "running" for each in two.ledger.glance().values())


async def test_a_replica_that_cannot_write_hands_its_campaigns_back_until_it_can(url, monkeypatch):
    async def refuse(work):
        raise ConnectionRefusedError

    monkeypatch.setattr(ownership, "FROZEN_SECONDS", 0.2)
    async with replica(url, "one", TWO_CAMPAIGNS) as one, replica(url, "two", TWO_CAMPAIGNS) as two:
        await until(lambda: len(one.loops) == len(two.loops) == 1)
        with monkeypatch.context() as patch:
            patch.setattr(one.ledger.database, "transact", refuse)
            await until(lambda: len(two.loops) == 2 and not one.loops)
        await until(lambda: len(one.loops) == len(two.loops) == 1)


async def test_a_replica_frozen_in_the_middle_of_a_statement_is_cut_off(url, monkeypatch):
    sending = asyncio.Event()

    async def half_a_statement():
        sending.set()
        yield b""
        await asyncio.Event().wait()

    sooner = replica_lock._EVICT_FROZEN.replace(f"'{FROZEN_SECONDS}s'", "'1s'")
    monkeypatch.setattr(replica_lock, "_EVICT_FROZEN", sooner)
    async with replica(url, "one") as runner:
        frozen = await asyncpg.connect(f"{url}&application_name=allocator")
        await frozen.execute("BEGIN; SELECT * FROM campaigns FOR UPDATE")
        stuck = asyncio.create_task(frozen.copy_to_table("notes", source=half_a_statement()))
        await sending.wait()
        await until(frozen.is_closed)
        assert await runner.ledger.insist(lambda transaction: transaction.campaign("spring"))
        stuck.cancel()
        with suppress(asyncio.CancelledError, asyncpg.PostgresError, asyncpg.InterfaceError):
            await stuck


async def test_two_replicas_with_one_name_are_warned_of(url):
    with capture_logs() as logs:
        async with replica(url, "same") as first:
            await until(lambda: first.loops)
            async with replica(url, "same"):
                await until(lambda: any(entry.get("replica") == "same" for entry in logs))


def test_a_replicas_name_is_stable_and_its_own(monkeypatch):
    config = config_of("sqlite:///ledger.db")
    addresses = [("127.0.0.1", 80), ("127.0.0.1", 80), ("127.0.0.1", 81), ("127.0.0.2", 80)]
    assert len({replica_name(config, Address(*each)) for each in addresses}) == 3
    monkeypatch.setenv("POD", "allocator-0")
    named = config_of("sqlite:///ledger.db", replica="env:POD")
    assert replica_name(named, named.listen) == "allocator-0"
