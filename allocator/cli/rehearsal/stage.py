"""A daemon to watch, which leaves nothing behind."""

import asyncio
import errno
import os
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from secrets import token_urlsafe
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rich.console import Console, RenderableType

from allocator.cli.config import check_config
from allocator.cli.daemon import Daemon, running
from allocator.core.text import for_terminal
from allocator.ledger.sqlite import file_url
from allocator.service.http.api.access import Credential, Purpose
from allocator.service.telemetry.logs import configure_logging

_SHARED_MEMORY = "/dev/shm"
_LINK_SECONDS = 3600
# Long enough for an open dashboard to see how it ended.
_LAST_LOOK_SECONDS = 1


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would raise SystemExit, which tears through the event loop and skips the drain."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


class Stage(NamedTuple):
    """`link` opens the dashboard, signed in."""

    daemon: Daemon
    console: Console
    link: str

    def say(self, *lines: str) -> None:
        for line in lines:
            self.console.print(for_terminal(line), soft_wrap=True)

    def show(self, picture: RenderableType) -> None:
        self.console.line()
        self.console.print(picture)

    async def finish(self, keep_serving: bool) -> None:
        if keep_serving:
            self.say("", "Still serving the dashboard. Press Ctrl-C to stop.")
            await self.daemon.told_to_stop.wait()
        else:
            self.say("", "To explore the dashboard at leisure, add --keep-serving.")
            await asyncio.sleep(_LAST_LOOK_SECONDS)


@asynccontextmanager
async def scratch_daemon(
    tables: Mapping[str, Any], folder: Path | None = None, now: Callable[[], float] = time.time
) -> AsyncIterator[Stage]:
    """Runs these channels and campaigns, whose paths are relative to `folder`."""
    configure_logging("warning", "text")
    token = token_urlsafe()
    document = {**tables, "listen": "127.0.0.1:0", "api_token": token}
    with TemporaryDirectory(prefix="allocator-demo-", dir=_in_memory()) as scratch:
        config = check_config(document, folder or Path(scratch))
        config = replace(config, database=file_url(Path(scratch, "allocator.db")))
        async with running(config, now=now) as daemon:
            code = Credential.of("", token).ticket(Purpose.LINK, time.time() + _LINK_SECONDS)
            console = _Console(highlight=False, markup=False, emoji=False)
            yield Stage(daemon, console, f"{daemon.url}/#code={code}")


def _in_memory() -> str | None:
    """Every tick waits for commits to reach the disk, and this ledger is not worth the wait."""
    return _SHARED_MEMORY if os.access(_SHARED_MEMORY, os.W_OK) else None
