"""The channel port on top of a `Platform`. Increments are only noted; a polling loop acts."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import timedelta

import structlog

from adapters.platform import findings
from adapters.platform.context import Context
from adapters.platform.driver import Driver
from adapters.platform.figures import read_figures
from adapters.platform.model import Account, DayRow, Platform
from adapters.platform.roster import Roster
from adapters.platform.settings import PlatformSettings
from adapters.platform.takeover import Takeover
from adapters.platform.web import Web
from allocator.ports import (
    Channel,
    ChannelError,
    Host,
    Increment,
    InputError,
    Message,
    Mode,
    Position,
    Stop,
    UnavailableError,
)

log = structlog.get_logger()

# After a start or a resume, so that the first write takes in the first burst of increments.
_GATHER_SECONDS = 15
_RETRY_SECONDS = 900
# Meta refuses a report that is too large.
_DAYS_PER_REPORT = 60


class PlatformChannel(Channel):
    def __init__(
        self, settings: PlatformSettings, host: Host, platform: Platform, web: Web
    ) -> None:
        self._settings, self._host, self._platform, self._web = settings, host, platform, web
        self._context = Context(settings, host, platform, web.gate)
        self._roster = Roster(self._context)
        self._lock = asyncio.Lock()
        self._wake = asyncio.Event()
        self._usage: object = None

    @property
    def mode(self) -> Mode:
        return "live" if self._settings.live else "preview"

    @property
    def counts_conversions(self) -> bool:
        return self._settings.conversions == "reports"

    @property
    def exclusive(self) -> bool:
        return True

    def options(self) -> Sequence[str]:
        return list(self._settings.options)

    def destination(self, option: str) -> str:
        return self._context.address(self._context.object_id(option))

    async def attach(self, position: Position) -> None:
        if driver := self._roster.find(position):
            driver.change_terms(position)
        else:
            async with self._turn():
                await self._roster.attach(position)
        self._wake.set()

    async def send(self, message: Message) -> None:
        driver = self._roster.find(message)
        if driver and isinstance(message, Stop):
            driver.spending = False  # at once: a poll may be about to start it
            driver.authorize(message)
        elif driver and isinstance(message, Increment) and not driver.is_woken_by(message):
            driver.authorize(message)
            return
        async with self._turn():
            await self._roster.heed_other_replicas(self._context.object_id(message.option))
            driver = self._roster.find(message)
            if isinstance(message, Increment):
                await (driver.resume(message) if driver else self._roster.claim(message))
                self._wake.set()
            elif driver:
                await driver.stop()

    async def detach(self, campaign: str) -> None:
        async with self._lock:
            self._roster.detach(campaign)

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._seconds_until_poll()):
                    await self._wake.wait()
            if self._wake.is_set():
                await asyncio.sleep(min(self._settings.poll, _GATHER_SECONDS))
                self._wake.clear()
            await self.poll()

    async def poll(self) -> None:
        """Read the account, report on each option, and make the writes that are due."""
        roster = self._roster
        surveyed = list(roster.drivers.values())
        troubles = dict.fromkeys(roster.drivers, ChannelError("the ledger cannot be reached"))
        with self._despite_the_ledger():
            async with self._turn():
                await roster.heed_other_replicas(*roster.drivers)
                troubles = await self._survey() if roster.drivers else {}
        # Those attached since the survey began wait for the poll that their arrival wakes.
        for driver in sorted(surveyed, key=Driver.urgency):
            with self._despite_the_ledger():
                async with self._turn():
                    if roster.find(driver.position) is driver:
                        await driver.tend(troubles.get(driver.target.id))

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        settings, platform = self._settings, self._platform
        account = await platform.account()
        clock = self._context.clock(account)
        lines = [
            f"Signed in to {platform.address} ({account.name}): {account.currency}, "
            f"{account.timezone}.",
            "Live: it writes budgets and spends real money."
            if settings.live
            else "Preview: nothing is written until live = true.",
        ]
        for target in (await platform.objects(None)).values():
            lines.append(findings.listing(platform.noun, target, settings, account))
        takeover = Takeover(self._context)
        drivers: dict[str, Driver] = {}
        for position in positions:
            if other := drivers.get(self._context.object_id(position.option)):
                raise InputError(
                    f"campaigns {other.position.campaign} and {position.campaign} cannot both "
                    f"drive {other.label}"
                )
            driver = await takeover.driver(position, None, drivers)
            drivers[driver.target.id] = driver
            lines.append(driver.outlook())
        daily = [each.position for each in drivers.values() if each.target.controls.daily]
        risk = findings.worst_case(daily, account.currency)
        notes = await platform.notes(clock.day())
        return [*lines, *notes, risk if drivers else "No campaign uses this channel yet."]

    async def history(self, days: int) -> tuple[Account, list[DayRow]]:
        """The last `days` whole days of the channel's options or, with none, of the account."""
        account = await self._platform.account()
        today = self._context.clock(account).day()
        names = {object_id: name for name, object_id in self._settings.options.items()}
        rows: list[DayRow] = []
        for back in range(days, 0, -_DAYS_PER_REPORT):
            await asyncio.sleep(self._web.gate.slowed_seconds())
            until = today - timedelta(max(1, back - _DAYS_PER_REPORT + 1))
            rows += await self._platform.days(names or None, today - timedelta(back), until)
        return account, [row._replace(name=names.get(row.id, row.name)) for row in rows]

    async def close(self) -> None:
        await self._web.close()

    @contextlib.asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Calls take turns, so that no reading is older than a write. Their count is kept."""
        gate, key = self._web.gate, f"calls by {self._host.replica or 'the daemon'}"
        async with self._lock:
            if self._usage is None:
                gate.load(await self._host.recall(key) or {})
                self._usage = gate.dump()
            try:
                yield
            finally:
                if (usage := gate.dump()) != self._usage:
                    await self._host.remember(key, usage)
                    self._usage = usage

    @contextlib.contextmanager
    def _despite_the_ledger(self) -> Iterator[None]:
        """Daily budgets run on while the ledger is away, so each must still get its pause."""
        try:
            yield
        except UnavailableError as error:
            log.warning("ledger unavailable", channel=self._host.name, reason=str(error))

    async def _survey(self) -> dict[str, ChannelError]:
        """Bring every record up to date. Returns why not, for those that are not."""
        drivers = self._roster.drivers
        try:
            if wait := self._web.gate.slowed_seconds():
                raise ChannelError(f"{self._web.platform} is limiting calls for now", wait)
            targets = await self._platform.objects(drivers)
            for key in drivers.keys() & targets.keys():
                await drivers[key].observe(targets[key])
            clock = next(iter(drivers.values())).clock
            records = {key: each.record for key, each in drivers.items()}
            figures = await read_figures(self._platform, records, clock)
        except ChannelError as error:
            log.warning("poll failed", channel=self._host.name, reason=str(error))
            return dict.fromkeys(drivers, error)
        return {
            key: ChannelError(f"{driver.label} is missing from the platform's answer")
            for key, driver in drivers.items()
            if key not in targets or not driver.record.take(figures[key])
        }

    def _seconds_until_poll(self) -> float:
        """Work that a limit broke off goes on as soon as the limit lifts."""
        poll = self._settings.poll
        held = self._web.gate.slowed_seconds()
        return min(held + 1, max(poll, _RETRY_SECONDS)) if held else poll
