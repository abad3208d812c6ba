"""Keeps a running daemon in step with its config file, when it is asked to."""

import asyncio
from pathlib import Path
from typing import Any

import structlog

from allocator.cli.config import Config, load_config
from allocator.cli.config_file import read_toml
from allocator.core.errors import InputError
from allocator.ports import UnavailableError
from allocator.service.engine.reloading import reload
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Access
from allocator.service.http.api.daemon import Reloaded
from allocator.service.telemetry.logs import configure_logging

_NEED_A_RESTART = ("listen", "database", "replica")
_LOOK_SECONDS = 1.0

log = structlog.get_logger()


class Reloader:
    def __init__(self, config: Config, runner: Runner, access: Access) -> None:
        self._started = self._config = config
        self._runner = runner
        self._access = access
        self._one_at_a_time = asyncio.Lock()
        # The last file that was refused, and why.
        self._refused: tuple[dict[str, Any] | None, str] | None = None

    async def reload(self) -> Reloaded:
        """Raises `InputError` for a bad file, which changes nothing."""
        if (path := self._config.path) is None:
            raise InputError("this daemon was not started from a config file")
        async with self._one_at_a_time:
            try:
                changes = await self._apply(path)
                self._refused = None
            except InputError as error:
                self._refused = _read(path), str(error)
                log.error("the config file is refused, and nothing has changed", cause=str(error))
                raise
            finally:
                await self._compare(path)
        waiting = self._awaiting_restart()
        log.info("reloaded the config file", needs_restart=waiting)
        return Reloaded(changes=changes, needs_restart=waiting)

    async def on_signal(self, asked: asyncio.Event) -> None:
        while True:
            await asked.wait()
            asked.clear()
            try:
                await self.reload()
            except (InputError, UnavailableError) as error:
                log.warning("did not reload", cause=str(error))
            except Exception:
                log.exception("did not reload")

    async def watch(self) -> None:
        seen = None
        while path := self._config.path:
            if (stamp := _stamp(path)) != seen:
                async with self._one_at_a_time:
                    seen = stamp
                    await self._compare(path)
            await asyncio.sleep(_LOOK_SECONDS)

    async def _apply(self, path: Path) -> list[str]:
        # In a thread, as a campaign's prior may be a large report.
        config = await asyncio.to_thread(load_config, path, tolerant=True)
        campaigns = await asyncio.to_thread(config.campaigns)
        old, new = self._config.settings, config.settings
        if not (new.api_token or self._started.listen.is_loopback):
            raise InputError("is required while the daemon listens beyond loopback", "api_token")
        known = {*self._runner.ledger.glance(), *self._runner.ledger.archived}
        changes = await reload(self._runner, config.channels, config.sources, campaigns)
        changes += [f"campaign {name} is created" for name in campaigns if name not in known]
        if self._access.adopt(config.access()):
            changes.append("the tokens, or what they may do, are changed")
        if (old.log_level, old.log_format) != (new.log_level, new.log_format):
            configure_logging(new.log_level, new.log_format)
            changes.append("the log's settings are changed")
        self._config = config
        return changes

    def _awaiting_restart(self) -> list[str]:
        started, latest = self._started.settings, self._config.settings
        return [key for key in _NEED_A_RESTART if getattr(started, key) != getattr(latest, key)]

    async def _compare(self, path: Path) -> None:
        """By what the file says, so that a comment makes no difference."""
        document, notice = await asyncio.to_thread(_read, path), None
        differs = "The config file differs from what is running"
        if self._refused and self._refused[0] == document:
            notice = f"{differs}, and was refused: {self._refused[1].rstrip('.')}."
        elif document != self._config.document:
            notice = f"{differs}. `allocator reload` applies it."
        elif waiting := self._awaiting_restart():
            notice = f"{differs}: its change to {' and '.join(waiting)} needs a restart."
        self._runner.config_notice = notice


def _read(path: Path) -> dict[str, Any] | None:
    try:
        return read_toml(path)
    except InputError:
        return None


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_mtime_ns, found.st_size, found.st_ino
