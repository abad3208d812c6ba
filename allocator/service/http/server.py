"""Serves an app with uvicorn, on a socket that was bound before any money moved."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import cast

import uvicorn
from starlette.types import ASGIApp

from allocator.core.errors import InputError
from allocator.service.engine.runner import DRAIN_SECONDS, Runner
from allocator.service.http.connections import HttpConnection, HttpConnections

_BACKLOG = 2048


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The daemon handles signals itself, to stop spending first and then exit with 0."""
        yield


def bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {reason}", "listen") from None
    return listener


@asynccontextmanager
async def serving(app: ASGIApp, listener: socket.socket, runner: Runner) -> AsyncIterator[None]:
    """Answer requests until the block ends, then finish those in hand."""
    connections = HttpConnections()
    config = uvicorn.Config(
        app,
        http=cast(type[HttpConnection], partial(HttpConnection, connections)),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,  # a postback's URL holds its token
        server_header=False,
        backlog=_BACKLOG,
        timeout_graceful_shutdown=int(DRAIN_SECONDS),
    )
    server = _Server(config)
    task = runner.spawn(server.serve([listener]), "HTTP server")
    runner.spawn(connections.drop_overdue(), "watcher of slow clients")
    try:
        yield
    finally:
        runner.stop_spending()
        server.should_exit = True
        await asyncio.wait([task])
