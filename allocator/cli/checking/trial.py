"""The campaigns as they would stand if the daemon started now. The ledger is only read."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from sqlalchemy import Connection, NullPool, Select, Table, create_engine, inspect, select

from allocator.cli.config import Config
from allocator.cli.daemon import build_runner
from allocator.core.campaign import Campaign
from allocator.ledger import tables
from allocator.ledger.database import Database, NoLedgerError, explained, open_database
from allocator.ledger.postgres import open_postgres
from allocator.ledger.sqlite import file_url
from allocator.ledger.transaction import Transaction
from allocator.service.commands import edits
from allocator.service.engine.runner import Runner

_ROWS_AT_ONCE = 5000


class Trial(NamedTuple):
    """`runner` has the adapters, on a scratch ledger and with nothing driving them."""

    runner: Runner
    campaigns: list[Campaign]
    remarks: list[str]


@asynccontextmanager
async def trial_of(config: Config) -> AsyncIterator[Trial]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "check.db")
        async with open_database(file_url(path)) as scratch:
            runner = build_runner(config, scratch)
            writer = asyncio.create_task(runner.ledger.run())
            try:
                await runner.configured.ask_defaults()
                yield await _follow_file(config, runner, scratch, path)
            finally:
                await runner.close_adapters()
                writer.cancel()
                await asyncio.wait([writer])


async def _follow_file(config: Config, runner: Runner, scratch: Database, path: Path) -> Trial:
    def follow(connection: Connection) -> Trial:
        unsaved = Transaction.apart(connection, runner.ledger.now())
        with edits.refusing_file():
            remarks = edits.follow_file(unsaved, runner.channels, runner.filed)
        campaigns = [
            each
            for name, each in sorted(unsaved.locked.items())
            if each and not each.state.archived and (name in runner.filed or not each.is_at_rest)
        ]
        for each in campaigns:
            each.keep_time(unsaved.now)
        return Trial(runner, campaigns, remarks)

    # A source's notes tell it whether its broker has lost what was waiting there.
    notes = select(tables.notes).where(tables.notes.c.owner.in_(config.sources))
    try:
        async with open_database(config.database, writer=False) as ledger:
            await ledger.read(lambda connection: _copy(connection, path, {tables.notes: notes}))
            return await ledger.read(follow)
    except NoLedgerError as error:
        remark = str(error)
    if await _copy_earlier_release(config, path, notes):
        remark = "the ledger is an earlier release's; `allocator serve` upgrades it"
    trial = await scratch.read(follow)
    return trial._replace(remarks=[*trial.remarks, remark])


async def _copy_earlier_release(config: Config, path: Path, notes: Select[Any]) -> bool:
    """These tables have never changed shape, so their rows fit a ledger of this release."""

    def copy(connection: Connection) -> bool:
        if not inspect(connection).has_table(tables.events.name):
            return False
        whole = {table: select(table) for table in (tables.campaigns, tables.events)}
        _copy(connection, path, whole | {tables.notes: notes})
        return True

    if config.database.drivername == "sqlite":
        return False  # an earlier file has been opened already, through a copy
    with explained("read the ledger"):
        async with open_postgres(config.database, writer=False) as ledger:
            return await ledger.read(copy)


def _copy(source: Connection, path: Path, queries: Mapping[Table, Select[Any]]) -> None:
    with create_engine(file_url(path), poolclass=NullPool).begin() as target:
        for table, query in queries.items():
            result = source.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
            for rows in result.mappings().partitions():
                target.execute(table.insert(), [dict(row) for row in rows])
