"""The channel port on top of a `Platform`. Increments are only noted; a polling loop acts."""

import asyncio
import contextlib
from collections.abc import Sequence
from datetime import timedelta

import structlog

from adapters.platform import findings
from adapters.platform.driver import Context, Driver
from adapters.platform.figures import read_figures
from adapters.platform.model import Account, DayRow, Platform
from adapters.platform.settings import PlatformSettings
from adapters.platform.takeover import Takeover
from adapters.platform.web import Web
from allocator.ports import (
    Channel,
    ChannelError,
    Host,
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


class PlatformChannel(Channel):
    def __init__(
        self, settings: PlatformSettings, host: Host, platform: Platform, web: Web
    ) -> None:
        self._settings, self._host, self._platform, self._web = settings, host, platform, web
        self._context = Context(settings, host, platform, web.gate)
        self._takeover = Takeover(self._context)
        self._drivers: dict[str, Driver] = {}
        # Calls take turns, so that no reading is older than a write.
        self._turn = asyncio.Lock()
        self._wake = asyncio.Event()
        self._usage: object = None

    @property
    def mode(self) -> Mode:
        return "live" if self._settings.live else "preview"

    @property
    def counts_conversions(self) -> bool:
        return self._settings.conversions == "reports"

    def options(self) -> Sequence[str]:
        return list(self._settings.options)

    def destination(self, option: str) -> str:
        return self._context.address(self._takeover.object_id(option))

    async def attach(self, position: Position) -> None:
        if driver := self._driver_of(position):
            driver.change_terms(position)
            self._wake.set()
            return
        async with self._turn:
            if self._usage is None and (usage := await self._host.recall(self._usage_key)):
                self._web.gate.load(usage)
            try:
                driver = await self._take_up(position)
            except InputError as error:
                raise ChannelError(str(error)) from None
            finally:
                await self._save_usage()
            await driver.save()
            self._drivers[driver.target.id] = driver
        self._wake.set()

    async def send(self, message: Message) -> None:
        driver = self._driver_of(message)
        if driver is None:
            raise ChannelError(f"{message.option} is not attached")
        if isinstance(message, Stop):
            await self._stop(driver)
        elif driver.authorize(message):
            async with self._turn:
                await driver.resume()
            self._wake.set()

    async def detach(self, campaign: str) -> None:
        async with self._turn:
            self._takeover.forget()
            self._drivers = {
                key: each
                for key, each in self._drivers.items()
                if each.position.campaign != campaign
            }

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._seconds_until_poll()):
                    await self._wake.wait()
            if self._wake.is_set():
                await asyncio.sleep(min(self._settings.poll, _GATHER_SECONDS))
                self._wake.clear()
            try:
                await self.poll()
            except UnavailableError as error:
                log.warning("poll put off", channel=self._host.name, reason=str(error))

    async def poll(self) -> None:
        """Read the account, report on each option, and make the writes that are due."""
        async with self._turn:
            troubles = await self._survey() if self._drivers else {}
            drivers = sorted(self._drivers.values(), key=Driver.urgency)
        for driver in drivers:
            async with self._turn:
                if self._drivers.get(driver.target.id) is driver:
                    await driver.tend(troubles.get(driver.target.id))
        if drivers:
            await self._save_usage()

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
        drivers: dict[str, Driver] = {}
        for position in positions:
            self._refuse_second_campaign(position, drivers)
            driver = await self._takeover.driver(position, drivers)
            drivers[driver.target.id] = driver
            lines.append(driver.outlook())
        daily = [each.position for each in drivers.values() if each.target.controls.daily]
        notes = await platform.notes(clock.day())
        return [*lines, *notes, findings.worst_case(daily, account.currency)]

    async def history(self, days: int) -> tuple[Account, list[DayRow]]:
        """The last `days` whole days of the channel's options or, with none, of the account."""
        account = await self._platform.account()
        today = self._context.clock(account).day()
        names = {object_id: name for name, object_id in self._settings.options.items()}
        rows = await self._platform.days(
            names or None, today - timedelta(days), today - timedelta(1)
        )
        return account, [row._replace(name=names.get(row.id, row.name)) for row in rows]

    async def close(self) -> None:
        await self._web.close()

    def _driver_of(self, about: Position | Message) -> Driver | None:
        driver = self._drivers.get(self._settings.options.get(about.option, ""))
        return driver if driver and driver.position.campaign == about.campaign else None

    async def _take_up(self, position: Position) -> Driver:
        self._refuse_second_campaign(position, self._drivers)
        driver = await self._takeover.driver(position, self._drivers)
        record = driver.record
        if not self._settings.live and record.started and not record.released:
            raise ChannelError(
                f"{driver.label} was left running, and a preview cannot stop it: "
                "set live = true and pause the campaign first"
            )
        return driver

    def _refuse_second_campaign(self, position: Position, drivers: dict[str, Driver]) -> None:
        other = drivers.get(self._takeover.object_id(position.option))
        if other and other.position.campaign != position.campaign:
            raise InputError(
                f"campaigns {other.position.campaign} and {position.campaign} cannot both drive "
                f"{other.label}"
            )

    async def _stop(self, driver: Driver) -> None:
        driver.spending = False
        if self._settings.live:
            async with self._turn:
                try:
                    await driver.stop()
                finally:
                    await driver.save()
                    await self._save_usage()

    async def _survey(self) -> dict[str, ChannelError]:
        """Bring every record up to date. Returns why not, for those that are not."""
        drivers = self._drivers
        try:
            targets = await self._platform.objects(drivers)
            for key in drivers.keys() & targets.keys():
                await drivers[key].observe(targets[key])
            if wait := self._web.gate.slowed_seconds():
                raise ChannelError(f"calls to {self._web.platform} are near its limit", wait)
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

    @property
    def _usage_key(self) -> str:
        return f"calls by {self._host.replica or 'the daemon'}"

    async def _save_usage(self) -> None:
        usage = self._web.gate.dump()
        if usage != self._usage:
            await self._host.remember(self._usage_key, usage)
            self._usage = usage
