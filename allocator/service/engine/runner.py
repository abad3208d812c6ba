"""The service without its HTTP side: the ledger, the adapters, and a driver for each campaign."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from random import Random
from typing import Any, NamedTuple, TypeVar

import structlog

from allocator.core import events
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.fields import Settings, within
from allocator.ledger.database import Database
from allocator.ledger.writer import Ledger
from allocator.plugins import find_channel, find_source
from allocator.ports import Adapter, Host, Source, UnavailableError
from allocator.service.commands.campaigns import Commands
from allocator.service.config.channels import Channels
from allocator.service.config.settings import CampaignSettings
from allocator.service.engine.campaign_loop import CampaignLoop
from allocator.service.engine.host import LedgerHost
from allocator.service.engine.sender import Shared
from allocator.service.telemetry.metrics import Metrics

A = TypeVar("A", bound=Adapter)

DRAIN_SECONDS = 10.0

log = structlog.get_logger()


class AdapterSetup(NamedTuple):
    """A channel's or source's table. `factory` stands in for the entry point that `type` names."""

    type: str
    settings: Settings
    factory: Callable[[Any, Host], Any] | None = None


class Runner:
    def __init__(
        self,
        database: Database,
        channels: Mapping[str, AdapterSetup],
        sources: Mapping[str, AdapterSetup],
        campaigns: Mapping[str, CampaignSettings],
        *,
        replica: str | None = None,
        now: Callable[[], float] = time.time,
        jitter: Random | None = None,
    ) -> None:
        self.replica = replica
        self.metrics = Metrics(channels, sources)
        self.ledger = Ledger(database, now, self.metrics.commit)
        self.channels = Channels()
        self.sources: dict[str, Source] = {}
        self.commands = Commands(self.ledger, self.channels, self.metrics)
        self.failure: str | None = None
        self.started = False
        self.stopping = False
        self.loops: dict[str, tuple[CampaignLoop, asyncio.Task[None]]] = {}
        self._shared = Shared(
            self.ledger, self.commands, self.metrics, jitter or Random(), self.spawn
        )
        self._tasks: set[asyncio.Task[None]] = set()
        # The fence of each driver that, for all this daemon knows, still owns its campaign.
        self._fences: dict[str, int | None] = {}
        for name, setup in channels.items():
            channel = self._build(name, setup, find_channel, "channels")
            self.channels.add(name, setup.type, channel)
        for name, setup in sources.items():
            self.sources[name] = self._build(name, setup, find_source, "sources")
        self.filed = {name: self._complete(name, each) for name, each in campaigns.items()}

    @property
    def trouble(self) -> str | None:
        """What keeps every campaign from spending, in an operator's words."""
        if self.failure:
            return f"The daemon needs a restart: {self.failure}."
        return self.ledger.failure and f"The ledger cannot be written: {self.ledger.failure}."

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Spend until the block ends, then drain."""
        writer = self.spawn(self.ledger.run(), "ledger writer")
        try:
            await self.commands.follow_file(self.filed)
            self.ledger.listen(self._notice)
            for name, adapter in self._adapters():
                self.spawn(adapter.run(), name)
            if not self.ledger.database.shared:
                for name in await self.ledger.campaigns():
                    self.drive(name, None)
            self.started = True
            yield
        finally:
            self.stop_spending()
            await self._shut_down(writer)

    def drive(self, name: str, fence: int | None) -> None:
        """Take a campaign up. On a shared database, `fence` is the proof of owning it."""
        if name not in self.loops and not (self.stopping or self.failure):
            driver = CampaignLoop(self._shared, self.channels, name, fence)
            ticking = self.spawn(driver.run(), f"driver of {name}")
            self.loops[name], self._fences[name] = (driver, ticking), fence
            self.spawn(self._close_after(driver, ticking), f"closing of {name}")

    def release(self, name: str) -> None:
        """Stop ticking a campaign. It leaves `drivers` once its messages in flight are settled."""
        if name in self.loops:
            self.loops[name][1].cancel()

    def abandon(self, name: str) -> None:
        """Release a campaign that another daemon has taken, and send nothing more for it."""
        if name in self._fences:
            log.warning("another replica has taken the campaign over", campaign=name)
            self._silence(name)

    def stop_spending(self) -> None:
        self.stopping = True
        for name in self.loops:
            self.release(name)

    def spawn(self, work: Coroutine[Any, Any, None], name: str) -> asyncio.Task[None]:
        task = asyncio.create_task(work, name=name)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    async def close_adapters(self) -> None:
        for _, adapter in self._adapters():
            await adapter.close()

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if task.cancelled() or not (error := task.exception()):
            return
        self.failure = self.failure or f"the {task.get_name()} died of {type(error).__name__}"
        self.metrics.error("task")
        log.critical("a task died, so spending stops", task=task.get_name(), exc_info=error)
        for name in self.loops:
            self._silence(name)

    def _silence(self, name: str) -> None:
        self._fences.pop(name, None)
        self.loops[name][0].fall_silent()
        self.release(name)

    async def _close_after(self, driver: CampaignLoop, ticking: asyncio.Task[None]) -> None:
        await asyncio.wait([ticking])
        # After a failure, or with another daemon in charge, nothing more should go out.
        orderly = ticking.cancelled() and driver.name in self._fences
        try:
            await driver.close(DRAIN_SECONDS if orderly else 0)
        finally:
            del self.loops[driver.name]
            self._fences.pop(driver.name, None)

    def _notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        if not self.ledger.database.shared:
            self.drive(campaign.name, None)
        elif self.ledger.fence(campaign.name) != self._fences.get(campaign.name):
            # This news is the new owner's, and so are the messages that it calls for.
            self.abandon(campaign.name)
        if campaign.name in self._fences:
            self.loops[campaign.name][0].notice(campaign, news)
            for event in news or ():
                if isinstance(event, events.PhaseChanged):
                    log.info(f"campaign is {event.phase}", campaign=campaign.name, by=event.by)

    async def _shut_down(self, writer: asyncio.Task[None]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS + 2):
                while self.loops:
                    await asyncio.sleep(0.01)
        await _cancel(self._tasks - {writer})
        await self.close_adapters()
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                await self.ledger.submit(lambda transaction: None)
        await _cancel(self._tasks)

    def _adapters(self) -> list[tuple[str, Adapter]]:
        return [
            *((f"channel {name}", channel) for name, channel in self.channels.items()),
            *((f"source {name}", source) for name, source in self.sources.items()),
        ]

    def _build(
        self, name: str, setup: AdapterSetup, find: Callable[[str], type[A]], group: str
    ) -> A:
        host = LedgerHost(name, group == "channels", self.replica, self.ledger, self.commands)
        try:
            adapter: A = (setup.factory or find(setup.type))(setup.settings, host)
        except InputError as error:
            raise within(error, group, name) from None
        return adapter

    def _complete(self, name: str, settings: CampaignSettings) -> dict[str, Any]:
        try:
            written = self.channels.complete(settings)
            self.channels.check(written)
        except InputError as error:
            raise within(error, "campaigns", name) from None
        return written


async def _cancel(tasks: set[asyncio.Task[None]]) -> None:
    if tasks := set(tasks):
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=DRAIN_SECONDS)
