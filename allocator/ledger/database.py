"""Connections and transactions. Queries elsewhere are plain functions of a `Connection`."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    contextmanager,
)
from typing import Protocol, TypeVar

from sqlalchemy import URL, Connection
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from allocator.core.errors import InputError
from allocator.ledger.compatibility import OutdatedReaderError, check_reader
from allocator.ledger.migrations import NoLedgerError as NoLedgerError
from allocator.ledger.migrations import is_current
from allocator.ledger.postgres import open_postgres
from allocator.ledger.retired_copy import refuse_if_retired
from allocator.ledger.sqlite import open_sqlite
from allocator.ports import UnavailableError

T = TypeVar("T")

FAILURES = (SQLAlchemyError, OSError)


class Database(Protocol):
    @property
    def shared(self) -> bool:
        """Whether other daemons may be writing to it too."""

    async def transact(self, work: Callable[[Connection], T]) -> T:
        """Commit all of `work` or none. After one of `FAILURES`, which it was is unknown."""

    async def read(self, work: Callable[[Connection], T]) -> T:
        """Run queries on one consistent view, without holding up the writer."""


def describe_failure(error: BaseException) -> str:
    """The driver's own words, without the statement and its parameters."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    if isinstance(cause, TimeoutError):
        return "the database did not answer in time"
    # The driver finds the server's goodbye where it expected the start of an answer.
    if "another operation" in str(cause):
        return "the database ended the session"
    return str(cause).partition("\n")[0] or type(cause).__name__


@contextmanager
def explained(attempt: str) -> Iterator[None]:
    """Turns a failure of the database into one line."""
    try:
        yield
    except FAILURES as error:
        raise UnavailableError(f"cannot {attempt}: {describe_failure(error)}") from None


def place_of(url: URL) -> str:
    """Where a ledger is, without the user, the password or any parameter that could hold one."""
    if url.drivername == "sqlite":
        return url.database or ""
    return str(URL.create(url.drivername, host=url.host, port=url.port, database=url.database))


@asynccontextmanager
async def open_database(url: URL, *, writer: bool = True) -> AsyncIterator[Database]:
    """A writer creates and migrates the ledger; a reader may run beside a daemon."""
    place = place_of(url)
    async with AsyncExitStack() as stack:
        try:
            database = await stack.enter_async_context(_open(url, writer))
            if writer:
                await database.read(lambda connection: refuse_if_retired(connection, place))
            elif not await database.read(is_current):
                fault = f"{place} holds no ledger of this release; `allocator serve` sets one up"
                raise NoLedgerError(fault, "database")
            else:
                await database.read(check_reader)
        except OutdatedReaderError as error:
            raise error.as_refusal() from None
        except FAILURES as error:
            fault = f"cannot open {place}: {describe_failure(error)}"
            # A server may come back, so a supervisor should be told that trying again can help.
            if url.drivername == "sqlite":
                raise InputError(fault, "database") from None
            raise UnavailableError(f"database: {fault}") from None
        yield database


def _open(url: URL, writer: bool) -> AbstractAsyncContextManager[Database]:
    if url.drivername == "sqlite":
        return open_sqlite(url, writer=writer)
    return open_postgres(url, writer=writer)
