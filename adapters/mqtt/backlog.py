"""Notices that the broker has forgotten our session, and with it what was queued for us."""

import asyncio
from datetime import UTC, datetime

import structlog

from allocator.ports import Host, UnavailableError

# A loss is a past event, so it is shown for long enough to be seen and then let go.
SHOWN_SECONDS = 86400
_RETRY_SECONDS = 1.0

log = structlog.get_logger()


class BacklogWatch:
    """Only the ledger's notes can tell a session that was lost from one that never was."""

    def __init__(self, host: Host, client_id: str, broker: str) -> None:
        self._host = host
        self._key = f"session:{broker}:{client_id}"
        self._lost_at: float | None = None
        self._connections: asyncio.Queue[tuple[bool, float]] = asyncio.Queue()

    def connected(self, session_present: bool) -> None:
        """Never waits for the ledger, as a stop may be waiting for the connection."""
        self._connections.put_nowait((session_present, self._host.now()))

    async def run(self) -> None:
        while True:
            session_present, at = await self._connections.get()
            while not await self._note(session_present, at):
                await asyncio.sleep(_RETRY_SECONDS)

    async def recall(self) -> bool:
        """Whether the broker has ever been given this session."""
        note = await self._host.recall(self._key)
        self._lost_at = note and note["lost_at"]
        return note is not None

    def fault(self) -> str | None:
        if self._lost_at is None or self._host.now() - self._lost_at > SHOWN_SECONDS:
            return None
        when = f"{datetime.fromtimestamp(self._lost_at, UTC):%Y-%m-%d %H:%M} UTC"
        return (
            f"at {when} the broker had lost our session, and any backlog of messages with it; "
            "have the senders repeat what got no receipt"
        )

    async def _note(self, session_present: bool, at: float) -> bool:
        try:
            had_session = await self.recall()
            if had_session and not session_present:
                self._lost_at = at
                log.warning("mqtt session lost, with any backlog", adapter=self._host.name)
            if not (had_session and session_present):
                await self._host.remember(self._key, {"lost_at": self._lost_at})
        except UnavailableError:
            return False
        return True
