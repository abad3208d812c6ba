"""Takes up an option: where we left it if it is ours already, or else from what it is now."""

from collections.abc import Collection

from adapters.platform.context import Context
from adapters.platform.driver import Driver
from adapters.platform.figures import read_figures
from adapters.platform.model import AdObject, Totals
from adapters.platform.record import Clock, Day, Figures, Record
from allocator.ports import InputError, Position

_FRESH_SECONDS = 60


class Takeover:
    """Options are attached one by one, but read all together: calls are scarce."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._unclaimed: dict[str, AdObject] = {}
        self._blank: dict[str, Record] = {}
        self._read_at = 0.0

    def forget(self) -> None:
        self._unclaimed, self._blank = {}, {}

    async def driver(self, position: Position, old: Record | None, busy: Collection[str]) -> Driver:
        """A driver that has yet to write anything. `busy` are the objects that have one."""
        context = self._context
        object_id, account = context.object_id(position.option), await context.platform.account()
        clock = context.clock(account)
        stale = clock.now > self._read_at + _FRESH_SECONDS
        if stale or object_id not in self._unclaimed:
            self.forget()
            ids = {*context.settings.options.values()} - {*busy} | {object_id}
            self._unclaimed, self._read_at = await context.platform.objects(ids), clock.now
        if object_id not in self._unclaimed:
            raise InputError(f"there is no {context.address(object_id)}")
        if old and old.campaign == position.campaign and old.option == position.option:
            if position.spending and not old.edit:
                old.released_at, old.funded = None, True
            return Driver(context, account, position, self._unclaimed.pop(object_id), old)
        record = await self._blank_record(object_id, clock)
        target = self._unclaimed.pop(object_id)
        record.campaign, record.option = position.campaign, position.option
        record.carried = Totals(position.spent_total, position.conversions_total)
        record.funded = position.spending
        if old:
            # The platform's limits go with the object, whichever campaign wrote to it.
            record.changed_at = old.changed_at
            record.days = {day: Day(each.peak) for day, each in old.days.items()}
        record.observe(target.controls, clock)
        driver = Driver(context, account, position, target, record)
        # Refused before it is touched. Once it is ours, the same faults pause it instead.
        if refusal := driver.refusal():
            raise InputError(refusal)
        return driver

    async def _blank_record(self, object_id: str, clock: Clock) -> Record:
        """Only a first takeover reads the reports: a pause after a restart never waits on them."""
        if object_id not in self._blank:
            none = Figures(clock.day(), clock.settled_day)
            blank = {key: Record("", "", t.controls, none) for key, t in self._unclaimed.items()}
            for key, figures in (await read_figures(self._context.platform, blank, clock)).items():
                blank[key].take(figures)
            self._blank = blank
        return self._blank.pop(object_id)
