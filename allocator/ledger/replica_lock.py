"""The lock that shows a daemon to be alive to the others that share a PostgreSQL ledger.

It is an advisory lock on the daemon's number, held by a session of its own. The server frees it
when that session ends: at once if the daemon dies, and after `FROZEN_SECONDS` if it goes quiet.
A campaign belongs to the replica whose number is its fence, so it takes one lock a daemon, however
many campaigns there are. Locks only decide who should drive: it is the fence that guards money.
"""

from collections.abc import Callable
from typing import NamedTuple

import asyncpg
import structlog

from allocator.ledger.postgres import (
    FROZEN_SECONDS,
    LEDGER_ID,
    REPLICA_LOCKS,
    PostgresDatabase,
    translating_errors,
)
from allocator.ledger.streams import Head

NOBODY = 0

_SETUP = f"SET idle_session_timeout = '{FROZEN_SECONDS}s'"
_LOCK = f"SELECT pg_try_advisory_lock({LEDGER_ID}::int, $1)"
_UNLOCK = f"SELECT NOT pg_advisory_unlock({LEDGER_ID}::int, $1)"
_CLAIM_NAME = f"SELECT pg_try_advisory_lock(hashtextextended($1, {LEDGER_ID}::bigint))"
_HEADS = "SELECT name, version, fence FROM campaigns"
# The server's idle time-outs do not run in the middle of a statement. A daemon frozen halfway
# through sending one, or through reading its answer, has to be cut off by the others.
_EVICT_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
    AND application_name = current_setting('application_name')
    AND wait_event_type = 'Client' AND state_change < now() - interval '{FROZEN_SECONDS}s'
    AND (state = 'active' AND backend_xid IS NOT NULL OR pid IN (SELECT pid FROM {REPLICA_LOCKS}))
"""

log = structlog.get_logger()


class Membership(NamedTuple):
    heads: dict[str, Head]
    replicas: set[int]


class ReplicaLock:
    def __init__(
        self, database: PostgresDatabase, replica: str, on_write: Callable[[str], None]
    ) -> None:
        """`on_write` hears the name of a campaign that is ours or nobody's, when it is written."""
        self.number = database.replica_number
        self._database = database
        self._replica = replica
        self._on_write = on_write
        self._session: asyncpg.Connection | None = None
        self._is_held = False

    async def renew(self, willing: bool) -> Membership:
        """Keep the lock, or give it up, and see who has what. Raises `OSError` if it cannot."""
        try:
            with translating_errors():
                return await self._renew(self._session or await self._connect(), willing)
        except OSError:
            self.leave()
            raise

    def leave(self) -> None:
        if self._session:
            self._session.terminate()
        self._session, self._is_held = None, False

    async def _renew(self, session: asyncpg.Connection, willing: bool) -> Membership:
        if willing != self._is_held:
            self._is_held = await session.fetchval(_LOCK if willing else _UNLOCK, self.number)
        await session.execute(_EVICT_FROZEN)
        # In this order, or a daemon that joined in between would seem to be gone.
        heads = await session.fetch(_HEADS)
        replicas = await session.fetch(f"SELECT objid FROM {REPLICA_LOCKS}")
        return Membership(
            {name: Head(*head) for name, *head in heads}, {row[0] for row in replicas}
        )

    async def _connect(self) -> asyncpg.Connection:
        session = self._session = await self._database.connect(_SETUP)
        ledger = await session.fetchval(f"SELECT {LEDGER_ID}")
        for fence in (self.number, NOBODY):
            await session.add_listener(f"allocator_{ledger}_{fence}", self._hear)
        if not await session.fetchval(_CLAIM_NAME, self._replica):
            log.warning(
                "another daemon has this replica name, and the two would share one MQTT session",
                replica=self._replica,
            )
        return session

    def _hear(self, session: object, pid: int, channel: str, campaign: str) -> None:
        self._on_write(campaign)
