"""Keeps idle and slow clients from using up the sockets that others need.

uvicorn alone waits for ever for a request's headers, takes headers of any size, and accepts
connections until the process has no descriptor left, even for its database.
"""

import asyncio
import sys
from collections import OrderedDict
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_CONNECTIONS = 4096
MAX_HEADER_BYTES = 64 * 1024
HEADER_SECONDS = 10
READING_SECONDS = 60

_LOOK_SECONDS = 1
_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-length: 0\r\n\r\n"


class HttpConnections:
    """All that are open, and since when each has had no answer: the longest first."""

    def __init__(self) -> None:
        self.since: OrderedDict[HttpConnection, float] = OrderedDict()
        self._limit = min(MAX_CONNECTIONS, _raise_descriptor_limit() // 2)

    def make_room(self) -> None:
        """A newcomer is likelier to be a real request than whoever has dawdled longest."""
        if len(self.since) > self._limit:
            next(each for each in self.since if each.is_idle or each.is_uploading).drop()

    async def drop_overdue(self) -> None:
        clock = asyncio.get_running_loop().time
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            now = clock()
            for connection, since in list(self.since.items()):
                unread = connection.transport.get_write_buffer_size()
                patience = READING_SECONDS if unread else HEADER_SECONDS
                if connection.is_idle and now - since > patience:
                    connection.drop()


class HttpConnection(HttpToolsProtocol):
    def __init__(self, peers: HttpConnections, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._peers = peers
        self._header_bytes = 0

    @property
    def is_idle(self) -> bool:
        """The client has yet to finish its headers, or to read what it was sent."""
        return self.cycle is None or self.cycle.response_complete or self.flow.write_paused

    @property
    def is_uploading(self) -> bool:
        """The routes give a body a deadline of their own."""
        return self.cycle is not None and self.cycle.more_body

    def drop(self) -> None:
        del self._peers.since[self]
        self.transport.abort()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._peers.since[self] = self.loop.time()
        self._peers.make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.since.pop(self, None)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        earlier = self.scope
        super().data_received(data)
        in_headers = self.cycle is None or self.cycle.scope is not self.scope
        # The piece in which a request begins may be mostly the body of the one before.
        self._header_bytes += len(data) if in_headers and self.scope is earlier else 0
        if self._header_bytes > MAX_HEADER_BYTES:
            self.transport.write(_TOO_LARGE)
            self.transport.close()

    def on_response_complete(self) -> None:
        self._header_bytes = 0
        if self in self._peers.since:
            self._peers.since[self] = self.loop.time()
            self._peers.since.move_to_end(self)
        super().on_response_complete()


def _raise_descriptor_limit() -> int:
    """The usual 1,024 is kept low only for programs that call select()."""
    wanted = 2 * MAX_CONNECTIONS
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    return allowed
