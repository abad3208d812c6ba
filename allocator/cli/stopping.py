"""`pause --all` when no daemon answers: this process sends the stops itself."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from sqlalchemy import Connection

from allocator.cli.config import Config, load_config, load_database_url, pause_file_of
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.ledger.database import FAILURES, Database, NoLedgerError, open_database
from allocator.ledger.transaction import Transaction
from allocator.ports import UnavailableError
from allocator.service.engine.runner import Runner

T = TypeVar("T")

BY = "`allocator pause --all`"

_PATIENCE_SECONDS = 20.0
_LEDGER_SECONDS = 6.0


class Stopped(NamedTuple):
    """`unstopped` names options as campaign/option. `unread` is why the ledger was not read."""

    campaigns: int
    is_recorded: bool
    is_noted: bool
    unstopped: list[str]
    unread: str | None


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
    config = load_config(path, tolerant=True)
    async with _best_access(config) as (database, unread):
        campaigns = config.campaigns(with_priors=False)
        runner = Runner(database, config.channels, config.sources, campaigns, pause_file=file)
        async with runner.writing():
            try:
                async with asyncio.timeout(_LEDGER_SECONDS):
                    known = await database.read(lambda c: _campaigns(c, runner))
            except (*FAILURES, TimeoutError):
                unread = unread or "it could not be read"
                now = runner.ledger.now()
                known = {name: runner.configured.stand_in(name, now) for name in runner.filed}
            # Some channels talk only from their own task. Sources are left alone.
            runner.start_adapters([key for key in runner.adapters.built if key.kind == "channel"])
            # The pause is committed with the first answer at the latest, and ahead of it.
            paused = runner.emergency.queue(BY)
            for name, campaign in known.items():
                runner.emergency.force_stops(name, campaign)
            await runner.emergency.await_answers(_PATIENCE_SECONDS)
            unstopped = runner.emergency.unstopped
            if isinstance(database, _Unwritable):
                runner.emergency.give_up()
        is_recorded = paused.done() and not paused.exception()
    if is_recorded:
        file.remove()
    return Stopped(len(known), is_recorded, is_noted, unstopped, unread)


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
