"""The channel port on top of a `Platform`. A stop acts at once; all else waits for a poll."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from datetime import date, timedelta
from functools import partial
from typing import TypeVar

from adapters.platform import checks
from adapters.platform.assignments import Assignments
from adapters.platform.context import ChannelContext
from adapters.platform.daily.driver import DailyDriver, is_planned
from adapters.platform.hand_back import restore
from adapters.platform.model import Account, DayRow, Platform
from adapters.platform.polling import Poller
from adapters.platform.record import Record
from adapters.platform.settings import PlatformSettings
from adapters.platform.web import Web
from allocator.ports import (
    Channel,
    ChannelError,
    Host,
    Increment,
    Message,
    Mode,
    Position,
    Stop,
    UnavailableError,
)

T = TypeVar("T")


# After a start or a resume, so that the first write takes in the first burst of increments.
_GATHER_SECONDS = 15
# The longest that a stop waits on the ledger, before its pause and again after it.
_LEDGER_SECONDS = 1
_DAYS_PER_REPORT = 60


class PlatformChannel(Channel):
    def __init__(
        self, settings: PlatformSettings, host: Host, platform: Platform, web: Web
    ) -> None:
        self.platform = platform
        self._settings, self._host, self._web = settings, host, web
        self._context = ChannelContext(settings, host, platform, web.limit)
        self._assignments = Assignments(self._context)
        self._poller = Poller(self._context, self._assignments, self._in_turn)
        self._wake = asyncio.Event()
        self._stored_calls: object = None

    @property
    def mode(self) -> Mode:
        return "live" if self._settings.live else "preview"

    @property
    def counts_conversions(self) -> bool:
        return self._settings.conversions == "reports"

    @property
    def exclusive(self) -> bool:
        return True

    @property
    def paces_itself(self) -> bool:
        return True

    def options(self) -> Sequence[str]:
        return list(self._settings.options)

    def platform_ids(self) -> dict[str, str]:
        """The option that each of the platform's ids stands for."""
        return {object_id: name for name, object_id in self._settings.options.items()}

    def destination(self, option: str) -> str:
        return self._context.address(self._context.object_id(option))

    def current_fault(self) -> str | None:
        return self._poller.current_fault()

    async def account_defaults(self) -> tuple[str, str]:
        """The account's currency and time zone. They are kept, so that a restart needs no call."""
        key = f"currency and time zone of {self.platform.address}"
        if not (found := await self._host.recall(key)):
            account = await self._in_turn(self.platform.account)
            found = [account.currency, account.timezone.key]
            await self._host.remember(key, found)
        return found[0], found[1]

    async def attach(self, position: Position) -> None:
        driver = self._assignments.find(position)
        if driver and isinstance(driver, DailyDriver) == is_planned(position):
            driver.change_terms(position)
        else:
            await self._in_turn(partial(self._assignments.attach, position))
        self._wake.set()

    async def send(self, message: Message) -> None:
        driver = self._assignments.find(message)
        if isinstance(message, Stop):
            await self._stop(message)
        elif driver and not driver.is_news(message):
            driver.authorize(message)
        else:
            await self._in_turn(partial(self._take, message))
            self._wake.set()

    async def detach(self, campaign: str) -> None:
        async with self._context.turns.for_stop():
            self._assignments.detach(campaign)

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._poller.seconds_until_due()):
                    await self._wake.wait()
            if self._wake.is_set():
                await asyncio.sleep(min(self._settings.poll, _GATHER_SECONDS))
                self._wake.clear()
            await self.poll()

    async def poll(self) -> None:
        await self._poller.poll()

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        return await checks.check(self._context, positions)

    async def hand_back(self, campaign: str, option: str, *, dry_run: bool = False) -> str:
        """Restore the owner's budget and status. The stop that follows will leave them be."""
        context, object_id = self._context, self._context.object_id(option)

        async def work() -> str:
            await self._assignments.heed_other_replicas(object_id)
            driver = self._assignments.drivers.get(object_id)
            record = driver.record if driver and driver.owns else await context.recall(object_id)
            if record is None or not record.belongs_to(campaign, option):
                return f"{context.label(object_id)} is not in this campaign's hands."
            if not (self._settings.live or dry_run or record.handed_back):
                raise ChannelError("a preview writes nothing: set live = true first", lasting=True)
            line = await restore(
                context, self._poller.backstops, object_id, record, dry_run=dry_run
            )
            if driver and driver.record.handed_back:
                self._assignments.release(driver)
            return line

        return await self._in_turn(work)

    def today(self, account: Account) -> date:
        return self._context.clock(account).day()

    async def history(
        self, days: int, *, whole_account: bool = False
    ) -> tuple[Account, list[DayRow]]:
        """The last `days` whole days of the channel's options or, with none, of the account."""
        account = await self.platform.account()
        today, names = self.today(account), {} if whole_account else self.platform_ids()
        rows: list[DayRow] = []
        for back in range(days, 0, -_DAYS_PER_REPORT):
            await asyncio.sleep(self._web.limit.slowed_seconds())
            until = today - timedelta(max(1, back - _DAYS_PER_REPORT + 1))
            rows += await self.platform.days(names or None, today - timedelta(back), until)
        return account, [row._replace(name=names.get(row.id, row.name)) for row in rows]

    async def close(self) -> None:
        await self._web.close()

    async def _take(self, increment: Increment) -> None:
        await self._assignments.heed_other_replicas(self._context.object_id(increment.option))
        await self._assignments.take(increment)

    async def _stop(self, stop: Stop) -> None:
        """Needs no attach and no ledger. Where it cannot learn whose the object is, it pauses."""
        context, assignments = self._context, self._assignments
        object_id, stored = context.object_id(stop.option), None
        if driver := assignments.find(stop):
            driver.spending = False  # at once: a poll may be about to start it
            driver.authorize(stop)
        assignments.note_stop(stop)
        if not self._settings.live or assignments.is_waiting(stop):
            return
        if not (driver and driver.owns) or self._host.replica:
            async with _if_the_ledger_answers():
                stored = await context.recall(object_id)
        holder = assignments.drivers.get(object_id)
        if _is_someone_elses(stored or (holder.record if holder else None), stop):
            return
        try:
            async with context.turns.for_stop():
                driver = assignments.find(stop)
                if isinstance(driver, DailyDriver) and not driver.owns:
                    assignments.promote(driver, stored)
                if driver:
                    await driver.stop()
                elif not assignments.is_waiting(stop):
                    await context.pause(object_id)
        finally:
            async with _if_the_ledger_answers():
                if driver:
                    await driver.save()
                await self._store_calls()
        if not driver and stored and stored.belongs_to(stop.campaign, stop.option):
            stored.release(self._host.now())
            async with _if_the_ledger_answers():
                await context.remember(object_id, stored)

    async def _in_turn(self, work: Callable[[], Awaitable[T]]) -> T:
        """The count of calls is kept around each turn, so that restarts keep to the limits too."""

        async def counted() -> T:
            with contextlib.suppress(UnavailableError):
                await self._store_calls()
            return await work()

        try:
            return await self._context.turns.routine(counted)
        finally:
            async with _if_the_ledger_answers():
                await self._store_calls()

    async def _store_calls(self) -> None:
        limit, key = self._web.limit, f"calls by {self._host.replica or 'the daemon'}"
        if self._stored_calls is None:
            stored = await self._host.recall(key) or {}
            if self._stored_calls is None:
                limit.load(stored)
                self._stored_calls = stored or limit.dump()
        if (calls := limit.dump()) != self._stored_calls:
            await self._host.remember(key, calls)
            self._stored_calls = calls


def _is_someone_elses(record: Record | None, stop: Stop) -> bool:
    if record is None:
        return False
    if record.campaign == stop.campaign:
        return record.handed_back
    return record.funded and not record.released


@contextlib.asynccontextmanager
async def _if_the_ledger_answers() -> AsyncIterator[None]:
    with contextlib.suppress(UnavailableError, TimeoutError):
        async with asyncio.timeout(_LEDGER_SECONDS):
            yield
