"""The service without its HTTP side: the ledger, the adapters, and a loop for each campaign.

A fault stays where it happened. A campaign's, or its adapter's, halts that campaign. Only the death
of a task that everything depends on fails the daemon, which then stops every ad and ends.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from random import Random
from typing import Any

import structlog

from allocator.core import events
from allocator.core.campaign import Campaign
from allocator.ledger.compatibility import OutdatedReaderError
from allocator.ledger.database import Database
from allocator.ledger.writer import Ledger
from allocator.ports import UnavailableError
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.halts import campaigns_fed_by, describe_crash
from allocator.service.config.channels import Channels
from allocator.service.config.settings import CampaignSettings
from allocator.service.engine.adapters import AdapterId, Adapters
from allocator.service.engine.adapters import AdapterSetup as AdapterSetup
from allocator.service.engine.campaign_loop import CampaignLoop
from allocator.service.engine.configured import ConfiguredCampaigns, MissingPolicy
from allocator.service.engine.emergency import EmergencyStop, PausedAll, PauseFile
from allocator.service.engine.host import LedgerHost
from allocator.service.engine.route import Shared
from allocator.service.telemetry.metrics import Metrics

DRAIN_SECONDS = 10.0

log = structlog.get_logger()


class Runner:
    def __init__(
        self,
        database: Database,
        channels: Mapping[str, AdapterSetup],
        sources: Mapping[str, AdapterSetup],
        campaigns: Mapping[str, CampaignSettings | MissingPolicy],
        *,
        replica: str | None = None,
        now: Callable[[], float] = time.time,
        jitter: Random | None = None,
        pause_file: PauseFile | None = None,
    ) -> None:
        self.replica = replica
        self.metrics = Metrics(channels, sources)
        self.ledger = Ledger(database, now, self.metrics.commit)
        self.channels = Channels()
        self.commands = Commands(self.ledger, self.channels, self.metrics)
        self.failure: str | None = None
        self.failed = asyncio.Event()
        self.started = False
        self.stopping = False
        # Whether another replica is there to take the campaigns over.
        self.has_successor = False
        self.config_notice: str | None = None
        self.loops: dict[str, tuple[CampaignLoop, asyncio.Task[None]]] = {}
        # Campaigns that are not to be driven just now, as their channels are being replaced.
        self.suspended: set[str] = set()
        self._shared = Shared(
            self.ledger, self.commands, self.metrics, jitter or Random(), self.spawn
        )
        self.emergency = EmergencyStop(self._shared, self.channels, self._owned, pause_file)
        self._tasks: set[asyncio.Task[None]] = set()
        self._writer: asyncio.Task[None] | None = None
        self._adapter_tasks: dict[AdapterId, asyncio.Task[None]] = {}
        self._taken_over: set[str] = set()
        self.use(ConfiguredCampaigns(Adapters(channels, sources, self.host_for), campaigns))

    @property
    def filed(self) -> dict[str, dict[str, Any]]:
        """The config file's campaigns, with their defaults written in."""
        return self.configured.filed

    @property
    def trouble(self) -> str | None:
        """What keeps every campaign from spending, in an operator's words."""
        if self.failure:
            return f"The daemon needs a restart: {self.failure}."
        unwritable = self.ledger.failure and f"The ledger cannot be written: {self.ledger.failure}."
        return " ".join(filter(None, (self.emergency.notice, unwritable))) or None

    def notices(self) -> list[str]:
        """All that an operator should know which no campaign's own events can tell."""
        halted = {name: loop.unrecorded_fault for name, loop in self._owned().items()}
        lines = [
            self.trouble,
            *(
                f"{name[0].upper()}{name[1:]}: {why}"
                for name, why in self.adapters.faults().items()
            ),
            *(
                f"Campaign {name} is halted, as {why}."
                for name, why in {**halted, **self.ledger.unreadable}.items()
                if why
            ),
            self.config_notice,
        ]
        return [line for line in lines if line]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Spend until the block ends, then drain."""
        async with self.writing():
            await self.emergency.record_left_pause()
            await self.configured.ask_defaults()
            await self.configured.commit(self.ledger, is_start=True)
            self.ledger.listen(self._notice)
            self.start_adapters(self.adapters.built)
            self.drive_all()
            self.started = True
            yield

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        """Run the ledger's writer until the block ends, then close all that was started."""
        self._writer = self.spawn(self.ledger.run(), "ledger writer")
        try:
            yield
        finally:
            self.stop_spending()
            await self._shut_down()

    async def pause_all(self, by: str) -> PausedAll:
        """Stop all spending, even if the ledger cannot be written."""
        return await self.emergency.pause_all(by)

    # Campaigns

    def drive(self, name: str, fence: int | None) -> None:
        """Take a campaign up. On a shared database, `fence` is the proof of owning it."""
        is_busy = name in self.loops or name in self.suspended or name in self.emergency.others
        if is_busy or self.stopping:
            return
        loop = CampaignLoop(self._shared, self.channels, name, fence)
        ticking = self.spawn(loop.run(), f"loop of {name}")
        self.loops[name] = loop, ticking
        self.spawn(self._close_after(loop, ticking), f"closing of {name}")
        self.emergency.hold_campaign(name)

    def drive_all(self) -> None:
        """On a shared database it is `Ownership` that says which campaigns to drive."""
        if not self.ledger.database.shared:
            for name in list(self.ledger.glance()):
                self.drive(name, None)
        for name, campaign in self.configured.stand_ins(self.ledger).items():
            self.emergency.force_stops(name, campaign)

    def release(self, name: str) -> None:
        """Stop ticking a campaign. It leaves `loops` once its messages in flight are settled."""
        if name in self.loops:
            self.loops[name][1].cancel()

    def abandon(self, name: str) -> None:
        """Release a campaign that another daemon has taken, and fund it no more."""
        if name in self.loops and name not in self._taken_over:
            log.warning("another replica has taken the campaign over", campaign=name)
            self._taken_over.add(name)
            self.loops[name][0].dispatcher.fall_silent()
            self.release(name)

    def stop_spending(self) -> None:
        self.stopping = True
        for name in self.loops:
            self.release(name)

    def _owned(self) -> dict[str, CampaignLoop]:
        return {n: loop for n, (loop, _) in self.loops.items() if n not in self._taken_over}

    async def _drives(self, name: str) -> bool:
        ledger = self.ledger
        if ledger.database.shared and name in self.loops:
            await ledger.submit(lambda transaction: transaction.follow(name))
        loop = self.loops[name][0] if name in self.loops else None
        if ledger.failure or self.emergency.held_by or (loop and loop.unrecorded_fault):
            raise UnavailableError("the ledger cannot be written")
        if loop is None or name in self._taken_over or name in ledger.unreadable:
            return False
        return not ledger.database.shared or ledger.fence(name) == loop.fence

    async def _close_after(self, loop: CampaignLoop, ticking: asyncio.Task[None]) -> None:
        await asyncio.wait([ticking])
        name = loop.name
        if not ticking.cancelled():
            self._taken_over.add(name)
        try:
            await loop.dispatcher.close(DRAIN_SECONDS, lambda: name in self._taken_over)
        finally:
            del self.loops[name]
            self._taken_over.discard(name)
        # It may have been brought back from the archive while it was closing.
        if not self.ledger.database.shared and name in self.ledger.glance():
            self.drive(name, None)
        await loop.dispatcher.repeat_stops_later(DRAIN_SECONDS)

    def _notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        name = campaign.name
        is_shared = self.ledger.database.shared
        if (
            is_shared
            and name in self.loops
            and self.ledger.fence(name) != self.loops[name][0].fence
        ):
            # This news is the new owner's, and so are the messages that it calls for.
            self.abandon(name)
        if campaign.state.archived:
            self.release(name)
            return
        if not is_shared:
            self.drive(name, None)
        if name not in self.loops or name in self._taken_over:
            return
        try:
            self.loops[name][0].notice(campaign, news)
        except Exception as error:
            log.exception("cannot work out a campaign's messages", campaign=name)
            self._halt([name], describe_crash("working out its messages", error))
        for event in news or ():
            if isinstance(event, events.PhaseChanged):
                log.info(f"campaign is {event.phase}", campaign=name, by=event.by)

    def _halt(self, names: Collection[str], why: str) -> None:
        for name, loop in self._owned().items():
            campaign = self.ledger.glance().get(name)
            if name in names and campaign and not (campaign.is_at_rest or loop.unrecorded_fault):
                loop.unrecorded_fault = why
                self.spawn(loop.halt(why), f"halting of {name}")

    # Adapters

    def host_for(self, key: AdapterId) -> LedgerHost:
        is_channel = key.kind == "channel"
        return LedgerHost(
            key.name, is_channel, self.replica, self.ledger, self.commands, self._drives
        )

    def use(self, configured: ConfiguredCampaigns) -> None:
        self.configured, self.adapters = configured, configured.adapters
        self.channels.adopt(self.adapters.channels)
        self.sources = self.adapters.sources
        self.metrics.expect(self.channels, self.sources)

    def start_adapters(self, keys: Collection[AdapterId]) -> None:
        for key in keys:
            work = self.adapters.keep_running(key, self._halt_dependants)
            self._adapter_tasks[key] = self.spawn(work, str(key))

    async def stop_adapters(self, keys: Collection[AdapterId]) -> None:
        await _cancel({self._adapter_tasks.pop(key) for key in keys if key in self._adapter_tasks})

    async def close_adapters(self) -> None:
        await self.adapters.close(self.adapters.built)

    def campaigns_on(self, channels: Collection[str]) -> set[str]:
        return {
            name
            for name, campaign in self.ledger.glance().items()
            if any(option.terms.channel in channels for option in campaign.state.options.values())
        }

    async def _halt_dependants(self, key: AdapterId, why: str) -> None:
        if key.kind == "channel":
            self._halt(self.campaigns_on([key.name]), why)
            return
        with suppress(UnavailableError):  # in which case nothing is being authorized anyway
            self._halt(await self.ledger.read(partial(campaigns_fed_by, key.name)), why)

    # Tasks

    def spawn(self, work: Coroutine[Any, Any, None], name: str) -> asyncio.Task[None]:
        """Start a task whose death fails the daemon."""
        task = asyncio.create_task(work, name=name)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def fail(self, culprit: str, error: BaseException) -> None:
        """Stop every ad, unless another daemon will look after them, and ask to be shut down."""
        log.critical("the daemon has failed", task=culprit, exc_info=error)
        self.metrics.error("task")
        if self.failure:
            return
        is_outdated = isinstance(error, OutdatedReaderError)
        died = f"the {culprit} died of {type(error).__name__}"
        self.failure = str(error) if is_outdated else died
        if self._writer and self._writer.done() and not is_outdated:
            self._writer = self.spawn(self.ledger.run(), "ledger writer")  # to record the pause
        if self.started and not (is_outdated or self.has_successor):
            self.emergency.hold(f"a failure of the daemon ({died})")
        self.stop_spending()
        self.failed.set()

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(task.get_name(), error)

    async def _shut_down(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS + 2):
                await self.emergency.close()
                while self.loops:
                    await asyncio.sleep(0.01)
        await _cancel({task for task in self._tasks if task is not self._writer})
        await self.close_adapters()
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                await self.ledger.submit(lambda transaction: None)
        self.emergency.forget_if_recorded()
        await _cancel(self._tasks)


async def _cancel(tasks: set[asyncio.Task[None]]) -> None:
    if tasks := set(tasks):
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=DRAIN_SECONDS)
