"""Connections and transactions. Queries elsewhere are plain functions of a `Connection`."""

from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, event
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from allocator.core.errors import InputError
from allocator.ledger.migrations import is_current, migrate

T = TypeVar("T")

FAILURES = (SQLAlchemyError, OSError)


class NoLedgerError(InputError):
    """There is nothing for a reader to open until a daemon has started."""


class Database(Protocol):
    @property
    def shared(self) -> bool:
        """Whether other daemons may be writing to it too."""

    async def transact(self, work: Callable[[Connection], T]) -> T:
        """Commit all of `work` or none. After one of `FAILURES`, which it was is unknown."""

    async def read(self, work: Callable[[Connection], T]) -> T:
        """Run queries on one consistent view, without holding up the writer."""


class SqliteDatabase:
    shared = False

    def __init__(self, engine: AsyncEngine) -> None:
        self._engine = engine

    async def transact(self, work: Callable[[Connection], T]) -> T:
        async with self._engine.begin() as connection:
            return await connection.run_sync(work)

    async def read(self, work: Callable[[Connection], T]) -> T:
        async with self._engine.connect() as connection:
            await connection.exec_driver_sql("BEGIN")
            return await connection.run_sync(work)


def describe_failure(error: BaseException) -> str:
    """The driver's own words, without the statement and its parameters."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    return str(cause).partition("\n")[0] or type(cause).__name__


@asynccontextmanager
async def open_database(url: URL, *, writer: bool = True) -> AsyncIterator[Database]:
    """A writer creates and migrates the ledger; a reader may run beside a daemon."""
    path = Path(url.database or "").resolve()
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist", "database")
    if not (writer or path.exists()):
        raise NoLedgerError(f"{path} does not exist yet; `allocator serve` creates it", "database")
    engine = create_async_engine(url.set(drivername="sqlite+aiosqlite"))
    event.listen(engine.sync_engine, "connect", _make_durable)
    database = SqliteDatabase(engine)
    with ExitStack() as stack:
        try:
            try:
                if writer:
                    stack.enter_context(FileLock(f"{path}.lock", blocking=False))
                    await database.transact(_migrate_atomically)
                elif not await database.read(is_current):
                    raise NoLedgerError(
                        "is not up to date; `allocator serve` migrates it", "database"
                    )
            except Timeout:
                raise InputError(f"{path} is in use by another daemon", "database") from None
            except FAILURES as error:
                reason = describe_failure(error)
                raise InputError(f"cannot open {path}: {reason}", "database") from None
            yield database
        finally:
            await engine.dispose()


def _make_durable(connection: Any, _: object) -> None:
    cursor = connection.cursor()
    cursor.execute("PRAGMA journal_mode = WAL")
    cursor.execute("PRAGMA synchronous = FULL")
    cursor.close()


def _migrate_atomically(connection: Connection) -> None:
    # The driver begins a transaction by itself before an insert, but not before DDL.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    migrate(connection)
