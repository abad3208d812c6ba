"""The ledger in one SQLite file, which one daemon has to itself."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, NullPool, create_engine, event
from sqlalchemy.ext.asyncio import create_async_engine

from allocator.core.errors import InputError
from allocator.ledger.migrations import NoLedgerError, is_current, migrate, stored_schema

T = TypeVar("T")


class SqliteDatabase:
    shared = False

    def __init__(self, path: Path, *, writer: bool) -> None:
        self._engine = create_async_engine(file_url(path).set(drivername="sqlite+aiosqlite"))
        # Choosing a journal writes to the file, and a reader's may be a backup that it cannot.
        if writer:
            event.listen(self._engine.sync_engine, "connect", _make_durable)

    async def transact(self, work: Callable[[Connection], T]) -> T:
        async with self._engine.begin() as connection:
            return await connection.run_sync(work)

    async def read(self, work: Callable[[Connection], T]) -> T:
        async with self._engine.connect() as connection:
            await connection.exec_driver_sql("BEGIN")
            return await connection.run_sync(work)

    async def close(self) -> None:
        await self._engine.dispose()


def file_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path))


@asynccontextmanager
async def open_sqlite(url: URL, *, writer: bool) -> AsyncIterator[SqliteDatabase]:
    path = Path(url.database or "").resolve()
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist", "database")
    if not (writer or path.exists()):
        raise NoLedgerError(f"{path} does not exist yet; `allocator serve` creates it", "database")
    with ExitStack() as stack:
        database = SqliteDatabase(
            path if writer else stack.enter_context(up_to_date(path)), writer=writer
        )
        try:
            if writer:
                _lock(path, stack)
                await database.transact(_migrate_atomically)
            yield database
        finally:
            await database.close()


@contextmanager
def blocking_transaction(path: Path) -> Iterator[Connection]:
    """For use where nothing can be awaited, such as within another database's transaction."""
    with create_engine(file_url(path), poolclass=NullPool).begin() as connection:
        connection.exec_driver_sql("BEGIN")
        yield connection


@contextmanager
def up_to_date(path: Path) -> Iterator[Path]:
    """The file or, if an earlier release wrote it, a migrated copy: reading changes nothing."""
    with blocking_transaction(path) as connection:
        is_old = stored_schema(connection) is not None and not is_current(connection)
    if not is_old:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        with create_engine(file_url(path), poolclass=NullPool).connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(copy),))
        with blocking_transaction(copy) as connection:
            migrate(connection)
        yield copy


def _lock(path: Path, stack: ExitStack) -> None:
    try:
        stack.enter_context(FileLock(f"{path}.lock", blocking=False))
    except Timeout:
        raise InputError(f"{path} is in use by another daemon", "database") from None


def _make_durable(connection: Any, _: object) -> None:
    cursor = connection.cursor()
    cursor.execute("PRAGMA journal_mode = WAL")
    cursor.execute("PRAGMA synchronous = FULL")
    cursor.close()


def _migrate_atomically(connection: Connection) -> None:
    # The driver begins a transaction by itself before an insert, but not before DDL.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    migrate(connection)
