"""`pause --all` when no daemon answers: this process sends the stops itself."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection

from allocator.cli.config import Config, check_config, load_database_url, pause_file_of
from allocator.cli.config_file import check_settings, read_toml
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.ledger.database import FAILURES, Database, NoLedgerError, open_database
from allocator.ledger.transaction import Transaction
from allocator.ports import UnavailableError
from allocator.service.engine.configured import ConfiguredCampaigns
from allocator.service.engine.dispatcher import is_recorded
from allocator.service.engine.runner import Runner

T = TypeVar("T")

BY = "`allocator pause --all`"

_PATIENCE_SECONDS = 20.0
_LEDGER_SECONDS = 6.0


class Stopped(NamedTuple):
    """`unstopped` names options as campaign/option. `unread` is why the ledger was not read.

    `bidders` are the live channels that may take a stop for an old message, and still confirm it.
    """

    campaigns: int
    is_recorded: bool
    is_noted: bool
    unstopped: list[str]
    unread: str | None
    problems: list[str]
    bidders: list[str]


class _Unwritable:
    """A ledger that can at most be read. Channels that try to write are told to try again."""

    shared = False

    def __init__(self, readable: Database | None) -> None:
        self._readable = readable

    async def transact(self, work: Callable[[Connection], T]) -> T:
        raise ConnectionError("it is out of reach")

    async def read(self, work: Callable[[Connection], T]) -> T:
        if self._readable is None:
            raise ConnectionError("it is out of reach")
        return await self._readable.read(work)


async def stop_everything(path: Path) -> Stopped:
    # First of all, so that whatever else is wrong with the config, the next daemon starts paused.
    file = pause_file_of(path, load_database_url(path))
    is_noted = file.write(BY)
    document, folder = read_toml(path), path.absolute().parent
    config, problems = _working_channels(document, folder)
    async with _best_access(config) as (database, unread):
        runner = Runner(database, config.channels, {}, {}, pause_file=file)
        lost: list[str] = []
        async with runner.writing():
            try:
                async with asyncio.timeout(_LEDGER_SECONDS):
                    known = await database.read(lambda c: _campaigns(c, runner))
            except (*FAILURES, TimeoutError):
                unread = unread or "it could not be read"
                known, lost = _as_in_file(document, folder, runner)
            # Some channels talk only from their own task.
            runner.start_adapters(runner.adapters.built)
            # The pause is committed with the first answer at the latest, and ahead of it.
            paused = runner.emergency.queue(BY)
            for name, campaign in known.items():
                runner.emergency.force_stops(name, campaign)
            await runner.emergency.await_answers(_PATIENCE_SECONDS)
            unstopped = [*runner.emergency.unstopped, *lost]
            if isinstance(database, _Unwritable):
                runner.emergency.give_up()
        recorded = is_recorded(paused)
    if recorded:
        file.remove()
    bidders = [
        name
        for name, channel in runner.channels.items()
        if unread and channel.mode == "live" and not getattr(channel, "paces_itself", False)
    ]
    return Stopped(len(known), recorded, is_noted, unstopped, unread, problems, bidders)


def _working_channels(document: dict[str, Any], folder: Path) -> tuple[Config, list[str]]:
    """Each by itself, so that one mistake or one unset secret keeps no other from stopping."""
    bare = check_config({key: document[key] for key in document.keys() & {"database"}}, folder)
    problems = []
    for name, table in _tables(document, "channels"):
        try:
            bare.channels.update(check_config({"channels": {name: table}}, folder).channels)
        except InputError as error:
            problems.append(str(error))
    return bare, problems


def _as_in_file(
    document: dict[str, Any], folder: Path, runner: Runner
) -> tuple[dict[str, Campaign], list[str]]:
    """The file's campaigns, and the names of those that cannot be made out."""
    found, lost = {}, []
    for name, table in _tables(document, "campaigns"):
        try:
            settings = check_settings({"campaigns": {name: table}}, folder).campaigns
            alone = ConfiguredCampaigns(runner.adapters, settings)
            found[name] = alone.stand_in(name, runner.ledger.now())
        except (InputError, KeyError):  # the latter if its channel does not load
            lost.append(name)
    return found, lost


def _tables(document: dict[str, Any], group: str) -> list[tuple[str, object]]:
    return list(tables.items()) if isinstance(tables := document.get(group), dict) else []


@asynccontextmanager
async def _best_access(config: Config) -> AsyncIterator[tuple[Database, str | None]]:
    """A daemon that hangs keeps a SQLite ledger locked, but not from being read."""
    async with AsyncExitStack() as stack:
        database: Database | None = None
        unread = None
        try:
            database = await stack.enter_async_context(open_database(config.database, writer=False))
        except NoLedgerError:
            pass  # perhaps of an earlier release, which a writer migrates
        except (InputError, UnavailableError) as error:
            unread = str(error)
        database = _Unwritable(database)
        if not unread:
            with suppress(InputError, UnavailableError):
                database = await stack.enter_async_context(open_database(config.database))
        yield database, unread


def _campaigns(connection: Connection, runner: Runner) -> dict[str, Campaign]:
    transaction = Transaction.apart(connection, runner.ledger.now())
    found = {}
    for name in [*transaction.follow_all(), *transaction.unreadable]:
        with suppress(InputError):
            found[name] = transaction.view(name)
    return found
