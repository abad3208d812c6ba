"""Stopping all spending, whether or not the ledger can be written.

Normally a pause is committed and its stops follow. If the commit does not come at once, the stops
are sent anyway and the pause is held: it stays in the ledger's queue, and nothing more is decided
until it has committed. A held pause is also kept in a file, which outlasts a restart and is how a
command leaves one for a daemon that it cannot reach.
"""

import asyncio
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import structlog

from allocator.core.campaign import Campaign
from allocator.service.commands.adapter_checks import storable
from allocator.service.commands.halts import pause_every_campaign
from allocator.service.config.channels import Channels
from allocator.service.engine.campaign_loop import CampaignLoop
from allocator.service.engine.dispatcher import Dispatcher, is_recorded
from allocator.service.engine.route import Shared

_LEDGER_SECONDS = 1.0
_LOOK_SECONDS = 1.0
_ANSWER_SECONDS, _ANSWER_LOOK_SECONDS = 3.0, 0.05
_DRAIN_SECONDS = 10.0
_NAMES_LISTED = 5

log = structlog.get_logger()


class PausedAll(NamedTuple):
    recorded: bool


class PauseFile:
    """Holds who asked for a pause that the ledger does not have yet."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> str | None:
        try:
            by = self.path.read_text("utf-8", "replace")
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            by = ""
            if not os.path.lexists(self.path):
                return None
        # A full disk may have let the file be made and not filled.
        return storable(by.strip()[:200]) or f"the file {self.path.name}"

    def write(self, by: str) -> bool:
        try:
            with self.path.open("w", encoding="utf-8") as file:
                file.write(by)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            log.error("cannot note the pause", path=str(self.path), cause=error.strerror)
        return os.path.lexists(self.path)

    def remove(self) -> bool:
        try:
            self.path.unlink(missing_ok=True)
        except OSError as error:
            log.error("cannot remove the pause file", path=str(self.path), cause=error.strerror)
        return not os.path.lexists(self.path)


class EmergencyStop:
    def __init__(
        self,
        shared: Shared,
        channels: Channels,
        loops: Callable[[], Mapping[str, CampaignLoop]],
        file: PauseFile | None,
    ) -> None:
        # Who asked for the pause that is being held, if one is.
        self.held_by: str | None = None
        self.file = file
        # For campaigns with no loop here, as another replica, or none, drives them.
        self.others: dict[str, Dispatcher] = {}
        self._shared = shared
        self._channels = channels
        self._loops = loops
        self._is_in_file = False
        self._is_file_stuck = False
        self._holding: asyncio.Task[None] | None = None
        self._latest: asyncio.Future[None] | None = None

    @property
    def unstopped(self) -> list[str]:
        return [f"{each.name}/{name}" for each in self._dispatchers() for name in each.unstopped]

    @property
    def notice(self) -> str | None:
        if not self.held_by:
            return None
        text = f"Paused by {self.held_by}. The ledger will record that once it can be written."
        if not self._is_in_file:
            text += " A restart before then would forget the pause."
        if self.others and self._shared.ledger.database.shared:
            text += " Pause the other replicas too, as a bidder may have had later messages there."
        if waiting := self.unstopped:
            listed = ", ".join(waiting[:_NAMES_LISTED]) + ", …" * (len(waiting) > _NAMES_LISTED)
            text += f" These have not confirmed a stop, and may still be spending: {listed}."
        return text

    async def pause_all(self, by: str) -> PausedAll:
        ledger, paused = self._shared.ledger, self.queue(by)
        if not (ledger.failure or ledger.closed or self.held_by):
            await asyncio.wait([paused], timeout=_LEDGER_SECONDS)
        if is_recorded(paused):
            return PausedAll(recorded=True)
        self.hold(by, paused)
        return PausedAll(recorded=False)

    def hold(self, by: str, paused: asyncio.Future[None] | None = None) -> None:
        """Send every stop now, and the pause to the ledger when it will take it."""
        self.held_by, self._latest = by, paused or self.queue(by)
        log.warning("stopping every channel without waiting for the ledger", by=by)
        for name in sorted({*self._loops(), *self._shared.ledger.glance()}):
            self.hold_campaign(name)
        self._is_in_file = bool(self.file and self.file.write(by))
        if self._holding is None or self._holding.done():
            self._holding = self._shared.spawn(self._until_recorded(), "holder of the pause")

    def hold_campaign(self, name: str) -> None:
        """Extend the pause that is being held, if one is, to a campaign."""
        if self.held_by:
            self.force_stops(name, self._shared.ledger.last_committed(name), self._latest)

    async def record_left_pause(self) -> None:
        """Call before anything is driven: an earlier daemon, or a command, may have left one."""
        if self.file and (by := self.file.read()):
            await self._shared.commands.pause_all(by)
            self._is_file_stuck = not self.file.remove()
            log.warning("every campaign is paused, as was asked for earlier", by=by)

    async def watch_file(self) -> None:
        while self.file:
            await asyncio.sleep(_LOOK_SECONDS)
            if not (self.held_by or self._is_file_stuck) and (by := self.file.read()):
                self.hold(by)

    def forget_if_recorded(self) -> None:
        if self.held_by and is_recorded(self._latest):
            self.held_by = None
            self._is_file_stuck = bool(self.file and not self.file.remove())
            log.info("the ledger has recorded the pause")

    def force_stops(
        self, name: str, campaign: Campaign | None, pause: asyncio.Future[None] | None = None
    ) -> None:
        if loop := self._loops().get(name):
            dispatcher = loop.dispatcher
        elif campaign and not all(o.stop_confirmed for o in campaign.state.options.values()):
            fresh = Dispatcher(self._shared, self._channels, name, None)
            dispatcher = self.others.setdefault(name, fresh)
        else:
            return
        try:
            dispatcher.force_stops(campaign, pause)
        except Exception:
            log.exception("cannot send a campaign's stops", campaign=name)

    async def await_answers(self, seconds: float = _ANSWER_SECONDS) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while any(each.is_stopping for each in self._dispatchers()):
                    await asyncio.sleep(_ANSWER_LOOK_SECONDS)

    def give_up(self) -> None:
        """Stop waiting to record answers, when there will be no ledger to record them in."""
        for each in self.others.values():
            each.fall_silent()

    async def close(self) -> None:
        closing = dict(self.others)
        await asyncio.gather(*(each.close(_DRAIN_SECONDS) for each in closing.values()))
        for name in closing:
            self.others.pop(name, None)

    def _dispatchers(self) -> list[Dispatcher]:
        return [*(loop.dispatcher for loop in self._loops().values()), *self.others.values()]

    def queue(self, by: str) -> asyncio.Future[None]:
        return self._shared.ledger.submit_until_committed(lambda t: pause_every_campaign(t, by))

    async def _until_recorded(self) -> None:
        while self.held_by and (paused := self._latest):
            await asyncio.wait([paused])
            self.forget_if_recorded()
            if not self.held_by:
                await self.close()
            elif paused is self._latest:
                log.error("the pause cannot be recorded, so it stays", exc_info=paused.exception())
                return
