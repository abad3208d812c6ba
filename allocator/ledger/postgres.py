"""The ledger on PostgreSQL, which several daemons may share. Nothing here waits for ever."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from functools import partial
from io import BytesIO
from typing import Any, TypeVar

import asyncpg
from sqlalchemy import URL, Connection, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from allocator.core.errors import InputError
from allocator.ledger.conversions.ids import RaceError
from allocator.ledger.migrations import migrate, stored_schema
from allocator.ledger.postgres_url import connect_arguments
from allocator.ports import UnavailableError

T = TypeVar("T")

# The server ends a transaction whose daemon has gone quiet, which frees the rows that it locked.
FROZEN_SECONDS = 4
# Longer than that, so that waiting behind a frozen daemon is slow rather than a failure.
ANSWER_SECONDS = 5

# Locks and channels are shared by all schemas, so the table's id tells one ledger from another.
LEDGER_ID = "'campaigns'::regclass::oid"
REPLICA_LOCKS = f"""
    pg_locks WHERE locktype = 'advisory' AND granted AND classid = {LEDGER_ID} AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""

_MIGRATION_LOCK = int.from_bytes(b"allocato")
_MIGRATION_POLL_SECONDS = 0.1
_NEXT_REPLICA_NUMBER = text("SELECT nextval('seats')")
_DEADLOCK = "40P01"
# The one schema whose daemons do not watch for a later release.
_UNWATCHFUL_SCHEMA = "0001"
_SERVER_PROCESS = "SELECT pg_backend_pid()"

# `remote_apply` is the one level that promises more than `on`. A plan kept from when there were
# few conversion ids would scan all of them for every conversion, so none is kept.
_WRITER_SETUP = f"""
    SET plan_cache_mode = force_custom_plan;
    SET idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') <> 'remote_apply'
"""
# An export may wait on a slow pipe for as long as it likes, as a reader blocks nobody.
_READER_SETUP = "SET idle_in_transaction_session_timeout = 0"


class _AbruptConnection(asyncpg.Connection):  # type: ignore[misc]
    async def close(self, *, timeout: float | None = None) -> None:
        """Without waiting for a goodbye, which a hung server would never give."""
        self.terminate()


class PostgresDatabase:
    shared = True

    def __init__(self, url: URL) -> None:
        self.replica_number = 0
        self._arguments = connect_arguments(url)
        self._has_own_sessions = False
        self._writer = self._writing_engine()
        self._reader = self._engine(
            _READER_SETUP,
            isolation_level="REPEATABLE READ",
            execution_options={"postgresql_readonly": True},
        )

    async def transact(self, work: Callable[[Connection], T]) -> T:
        with translating_errors():
            async with self._writer.begin() as connection:
                return await connection.run_sync(work)

    async def read(self, work: Callable[[Connection], T]) -> T:
        with translating_errors():
            async with self._reader.connect() as connection:
                return await connection.run_sync(work)

    async def connect(self, setup: str) -> asyncpg.Connection:
        """A session outside the pools, on which `setup` has run."""
        if not self._has_own_sessions:
            await self._refuse_transaction_pooling()
        session = await self._open()
        try:
            # The server gives up too, or abandoned sessions would pile up behind a lock.
            await session.execute(f"SET statement_timeout = '{ANSWER_SECONDS}s'; {setup}")
        except BaseException:
            session.terminate()
            raise
        return session

    async def join(self) -> None:
        """Migrate, or wait for the daemon that is doing so, then draw a number never used yet."""
        while not await self.transact(_migrate_unless_locked):
            await asyncio.sleep(_MIGRATION_POLL_SECONDS)
        self.replica_number = await self.transact(
            lambda c: c.execute(_NEXT_REPLICA_NUMBER).scalar_one()
        )
        await self._writer.dispose()
        self._writer = self._writing_engine()

    async def close(self) -> None:
        await asyncio.gather(self._writer.dispose(), self._reader.dispose())

    async def _open(self) -> asyncpg.Connection:
        try:
            return await asyncpg.connect(
                **self._arguments,
                connection_class=_AbruptConnection,
                timeout=ANSWER_SECONDS,
                command_timeout=ANSWER_SECONDS,
            )
        except (ValueError, OverflowError) as error:
            raise ConnectionError(str(error)) from None

    async def _refuse_transaction_pooling(self) -> None:
        """Replica locks, notifications and time-outs all belong to a session.

        A pooler that lends sessions out by the transaction shows itself in that two clients are
        served by one server process, or one client by two.
        """
        with ExitStack() as stack:
            first = await self._open()
            stack.callback(first.terminate)
            before = await _server_process(first)
            if before != first.get_server_pid():  # some proxy stands in between
                second = await self._open()
                stack.callback(second.terminate)
                await second.execute("BEGIN")
                if (
                    await _server_process(second) == before
                    or await _server_process(first) != before
                ):
                    raise InputError(
                        "is behind a connection pooler in transaction mode, such as PgBouncer, and "
                        "the daemon needs sessions of its own; use the direct address, or a pool "
                        "in session mode",
                        "database",
                    )
        self._has_own_sessions = True

    def _writing_engine(self) -> AsyncEngine:
        # With its number named, the server spares a daemon word of its own commits.
        setup = f"SET allocator.seat = {self.replica_number}; {_WRITER_SETUP}"
        return self._engine(setup, isolation_level="READ COMMITTED")

    def _engine(self, setup: str, **options: Any) -> AsyncEngine:
        return create_async_engine(
            "postgresql+asyncpg://",
            async_creator=partial(self.connect, setup),
            pool_size=2,
            max_overflow=0,
            pool_timeout=ANSWER_SECONDS,
            **options,
        )


@asynccontextmanager
async def open_postgres(url: URL, *, writer: bool) -> AsyncIterator[PostgresDatabase]:
    database = PostgresDatabase(url)
    try:
        if writer:
            await database.join()
        yield database
    finally:
        await database.close()


@contextmanager
def translating_errors() -> Iterator[None]:
    """SQLAlchemy lets some of the driver's errors through, and callers know only `FAILURES`."""
    try:
        yield
    except (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError) as error:
        raise ConnectionError(str(error)) from error
    except DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) == _DEADLOCK:
            raise RaceError("deadlock with another daemon") from error
        raise


async def _server_process(session: asyncpg.Connection) -> int:
    """Asked in one round trip with no prepared statement, which such a pooler could lose."""
    answer = BytesIO()
    await session.copy_from_query(_SERVER_PROCESS, output=answer)
    return int(answer.getvalue())


def _migrate_unless_locked(connection: Connection) -> bool:
    # In another encoding one foreign character in an id would fail everyone's commit.
    if (encoding := connection.scalar(text("SHOW server_encoding"))) != "UTF8":
        raise InputError(f"must be encoded in UTF8, not {encoding}", "database")
    if not connection.scalar(text(f"SELECT pg_try_advisory_xact_lock({_MIGRATION_LOCK})")):
        return False
    # Alembic loads its modules between statements, which is slow on a busy machine.
    connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = '30s'"))
    _refuse_beside_first_release(connection)
    migrate(connection)
    return True


def _refuse_beside_first_release(connection: Connection) -> None:
    """Its daemons would go on driving campaigns while ignoring the terms that they do not know."""
    is_first = stored_schema(connection) == _UNWATCHFUL_SCHEMA
    if is_first and connection.scalar(text(f"SELECT count(*) FROM {REPLICA_LOCKS}")):
        raise UnavailableError(
            "database: daemons of an earlier release are running on this ledger; stop them all "
            "before starting this one"
        )
