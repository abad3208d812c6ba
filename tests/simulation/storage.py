"""The real schema and queries on SQLite, behind a `Database` that fails, lies and stalls.

It stands in for PostgreSQL too. A transaction gives way to others just before its first write,
when all that it has read may go stale, and `FOR UPDATE` takes row locks. From that write to
its commit it runs alone, which is what lets all of them share one connection.
"""

import asyncio
import contextvars
import sqlite3
from functools import cache

from sqlalchemy import StaticPool, create_engine, event
from sqlalchemy.exc import OperationalError
from sqlalchemy.util import await_, greenlet_spawn

from allocator.ledger.migrations import migrate

# A session that holds a lock for this long is ended, as the server's own time-outs would.
_LOCK_SECONDS = 2.0

_session = contextvars.ContextVar("session", default=None)


class FaultyDatabase:
    def __init__(self, chance, shared, on_commit):
        self.shared = shared
        self._connection, self.sqlite, blank = _open()
        blank.backup(self.sqlite)
        self.chance = chance
        self.locks = {}
        self.is_down = False
        self.away_until = self.hangs_until = 0.0
        self._on_commit = on_commit

    async def transact(self, work):
        await self.take_time()
        self._fail_if("database refuses")
        try:
            with _Session(self) as session:
                result = await greenlet_spawn(work, self._connection)
                if session.wrote:
                    self._fail_if("commit fails")
                    self.sqlite.commit()
                    self._on_commit(session.decided_at)
        except OperationalError:
            await self.take_time()
            raise
        if session.wrote:
            await self.take_time()
            self._fail_if("commit succeeds but raises")
        return result

    async def read(self, work):
        self._fail_if("database refuses")
        return work(self._connection)

    async def raise_fence(self, campaign):
        with _Session(self) as session:
            await session.lock([campaign])
            ((fence,),) = self.sqlite.execute(
                "UPDATE campaigns SET fence = fence + 1 WHERE name = ? RETURNING fence", [campaign]
            )
            self.sqlite.commit()
        return fence

    async def take_time(self):
        stalls = self.chance.fault("database stalls")
        seconds = self.chance.uniform(0.3, 3) if stalls else self.chance.random() / 50
        await asyncio.sleep(seconds + max(0, self.hangs_until - _clock()))

    def _fail_if(self, fault):
        if self.is_down or _clock() < self.away_until or self.chance.fault(fault):
            raise _failure(fault)


class _Session:
    def __init__(self, database):
        self.wrote = False
        self.decided_at = None  # when it came to its first write
        self._database = database
        self._ended = asyncio.Event()

    def __enter__(self):
        self._token = _session.set(self)
        return self

    def __exit__(self, *_):
        _session.reset(self._token)
        self._database.sqlite.rollback()
        self._ended.set()

    def before(self, statement, parameters, locking):
        if locking:
            await_(self.lock(parameters))
        elif not self.wrote and not statement.startswith("SELECT"):
            self.decided_at = _clock()
            await_(self._database.take_time())
            self.wrote = True
        if self._ended.is_set():
            raise _failure("the server ended this session")

    async def lock(self, names):
        locks = self._database.locks
        for name in sorted(names):
            while (holder := locks.get(name, self)) is not self and not holder._ended.is_set():
                if self.wrote or self._ended.is_set():
                    raise _failure("could not obtain a lock")
                try:
                    async with asyncio.timeout(_LOCK_SECONDS):
                        await holder._ended.wait()
                except TimeoutError:
                    holder._ended.set()
            locks[name] = self


def _clock():
    return asyncio.get_running_loop().time()


def _failure(reason):
    return OperationalError(None, None, OSError(reason))


@cache
def _open():
    """One engine for all seeds: migrating and compiling queries cost more than a seed does."""
    engine = create_engine("sqlite://", poolclass=StaticPool)
    connection = engine.connect()
    migrate(connection)
    connection.commit()
    sqlite, blank = connection.connection.driver_connection, sqlite3.connect(":memory:")
    sqlite.backup(blank)

    @event.listens_for(connection, "before_cursor_execute")
    def intercept(connection, cursor, statement, parameters, context, many):
        if session := _session.get():
            # SQLite's dialect leaves FOR UPDATE out of the text.
            lock = getattr(context.invoked_statement, "_for_update_arg", None)
            session.before(statement, parameters, lock is not None)

    @event.listens_for(engine, "handle_error")
    def keep_open(context):
        context.is_disconnect = False  # as a cancelled statement would otherwise be taken

    return connection, sqlite, blank
