"""Takes up an option: where we left it if it is ours already, or else from what it is now."""

from collections.abc import Collection
from typing import TypeVar

from adapters.platform import diagnostics
from adapters.platform.ceiling.driver import CeilingDriver
from adapters.platform.ceiling.reports import read_totals
from adapters.platform.clock import AccountClock
from adapters.platform.context import ChannelContext
from adapters.platform.daily.driver import DailyDriver, is_planned
from adapters.platform.daily.history import DailyHistory
from adapters.platform.driver import OptionDriver
from adapters.platform.model import Account, AdObject, AdTotals
from adapters.platform.record import DayPeak, Record, ReportedTotals
from allocator.ports import ChannelError, InputError, Position

D = TypeVar("D", bound=OptionDriver)

_FRESH_SECONDS = 60


def can_continue(old: Record, position: Position) -> bool:
    """Whether the record is this option's own, and kept in the way that it is steered now."""
    is_alike = (old.daily is not None) == is_planned(position)
    return old.belongs_to(position.campaign, position.option) and is_alike and not old.handed_back


def inherit(record: Record, old: Record | None) -> None:
    """The platform's limits and the owner's settings go with the object, whoever drove it."""
    if old:
        record.changed_at, record.stray_start = old.changed_at, old.stray_start
        record.days = {day: DayPeak(each.peak) for day, each in old.days.items()} | record.days
        record.originals = [] if old.handed_back else old.originals


class Takeover:
    """Options are attached one by one, but read all together: calls are scarce."""

    def __init__(self, context: ChannelContext) -> None:
        self._context = context
        self._asked: set[str] = set()
        self._unclaimed: dict[str, AdObject] = {}
        self._blank: dict[str, Record] = {}
        self._read_at = 0.0

    def forget(self) -> None:
        self._asked, self._unclaimed, self._blank = set(), {}, {}

    async def resumed(self, position: Position, old: Record, busy: Collection[str]) -> OptionDriver:
        """The driver of a record that `can_continue`. `busy` are the objects that have one."""
        account = await self._context.platform.account()
        target = await self._read(position, busy)
        old.doubt_starts()
        if position.spending and not old.edit:
            old.released_at, old.funded = None, True
        kind = DailyDriver if old.daily else CeilingDriver
        return self._claimed(kind(self._context, account, position, target, old))

    async def watcher(self, position: Position, busy: Collection[str]) -> DailyDriver:
        """A driver for a daily plan, which only reads until it is given the object."""
        account, target = await self._fit(position, busy)
        clock, controls = self._context.clock(account), DailyDriver.view(target).controls
        none = ReportedTotals(clock.day(), clock.settled_day)
        record = Record("", "", controls, none, baseline=AdTotals(), daily=DailyHistory())
        driver = DailyDriver(self._context, account, position, target, record)
        driver.owns = False
        return self._begin(driver)

    async def ceiling(
        self, position: Position, old: Record | None, busy: Collection[str]
    ) -> CeilingDriver:
        context = self._context
        account, target = await self._fit(position, busy)
        if reason := diagnostics.unbounded(target, context.settings):
            raise InputError(f"{context.label(target.id)}: {reason}")
        record = await self._blank_record(target.id, context.clock(account))
        record.funded = position.spending
        inherit(record, old)
        record.keep_original()
        return self._begin(CeilingDriver(context, account, position, target, record))

    def _begin(self, driver: D) -> D:
        record, position = driver.record, driver.position
        record.campaign, record.option = position.campaign, position.option
        record.carried = AdTotals(
            position.spent_total, position.conversions_total, position.value_total
        )
        record.observe(driver.target.controls, driver.clock)
        # Refused before it is touched. Once it is ours, the same faults pause it instead.
        if refusal := driver.refusal():
            raise InputError(refusal)
        return self._claimed(driver)

    def _claimed(self, driver: D) -> D:
        self._asked.discard(driver.target.id)
        self._unclaimed.pop(driver.target.id, None)
        self._blank.pop(driver.target.id, None)
        return driver

    async def _fit(self, position: Position, busy: Collection[str]) -> tuple[Account, AdObject]:
        """What the account alone rules out is refused first, as that takes no call to repeat."""
        context = self._context
        account = await context.platform.account()
        if reason := diagnostics.mismatch(account, position, context.host.now()):
            raise InputError(f"{context.label(context.object_id(position.option))}: {reason}")
        if account.fault and context.settings.live:
            raise InputError(f"{context.platform.address} cannot be steered: {account.fault}")
        wait = context.limit.slowed_seconds()
        if wait and not self._has_read(context.object_id(position.option)):
            raise ChannelError(f"{context.platform.address} is limiting calls for now", wait)
        return account, await self._read(position, busy)

    def _has_read(self, object_id: str) -> bool:
        is_fresh = self._context.host.now() <= self._read_at + _FRESH_SECONDS
        return is_fresh and object_id in self._asked

    async def _read(self, position: Position, busy: Collection[str]) -> AdObject:
        context = self._context
        object_id = context.object_id(position.option)
        if not self._has_read(object_id):
            self.forget()
            ids = {*context.settings.options.values()} - {*busy} | {object_id}
            self._unclaimed = await context.platform.objects(ids)
            self._asked, self._read_at = ids, context.host.now()
        if object_id not in self._unclaimed:
            raise InputError(f"there is no {context.address(object_id)}")
        return self._unclaimed[object_id]

    async def _blank_record(self, object_id: str, clock: AccountClock) -> Record:
        """Only a first takeover reads the reports, so that a restart never waits on them."""
        if object_id not in self._blank:
            none = ReportedTotals(clock.day(), clock.settled_day)
            blank = {key: Record("", "", t.controls, none) for key, t in self._unclaimed.items()}
            for key, figures in (await read_totals(self._context.platform, blank, clock)).items():
                blank[key].take(figures, clock.now)
            self._blank = blank
        return self._blank[object_id]
