"""Takes up an option: where we left it if it is ours already, or else from what it is now."""

from collections.abc import Collection

from msgspec import convert

from adapters.platform.driver import Context, Driver
from adapters.platform.figures import read_figures
from adapters.platform.model import AdObject, Totals
from adapters.platform.record import Clock, Day, Figures, Record
from allocator.ports import ChannelError, InputError, Position

_FRESH_SECONDS = 60


class Takeover:
    """Options are attached one by one, but read all together: calls are scarce."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._unclaimed: dict[str, AdObject] = {}
        self._blank: dict[str, Record] = {}
        self._read_at = 0.0

    def object_id(self, option: str) -> str:
        try:
            return self._context.settings.options[option]
        except KeyError:
            raise InputError(
                f"add {option!r}, with the id of its {self._context.platform.noun}",
                f"channels.{self._context.host.name}.options",
            ) from None

    def forget(self) -> None:
        self._unclaimed, self._blank = {}, {}

    async def driver(self, position: Position, busy: Collection[str]) -> Driver:
        """A driver that has yet to write anything. `busy` are the objects that have one."""
        context = self._context
        object_id = self.object_id(position.option)
        address, account = context.address(object_id), await context.platform.account()
        clock = context.clock(account)
        stale = clock.now > self._read_at + _FRESH_SECONDS
        if stale or object_id not in self._unclaimed:
            self.forget()
            ids = {*context.settings.options.values()} - {*busy}
            self._unclaimed, self._read_at = await context.platform.objects(ids), clock.now
        if object_id not in self._unclaimed:
            raise InputError(f"there is no {address}")
        stored = await context.host.recall(address)
        old = convert(stored, Record, str_keys=True) if stored else None
        if old and (old.campaign, old.option) == (position.campaign, position.option):
            old.released = old.released and (bool(old.edit) or not position.spending)
            return Driver(context, account, position, self._unclaimed.pop(object_id), old)
        record = await self._blank_record(object_id, clock)
        target = self._unclaimed.pop(object_id)
        record.campaign, record.option = position.campaign, position.option
        record.carried = Totals(position.spent_total, position.conversions_total)
        if old:
            self._inherit(record, old, address)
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

    @staticmethod
    def _inherit(fresh: Record, old: Record, address: str) -> None:
        """The platform's limits go with the object, whichever campaign wrote to it."""
        if not old.released:
            raise ChannelError(f"{address} is driven by campaign {old.campaign}: pause that first")
        fresh.changed_at = old.changed_at
        fresh.days = {day: Day(each.peak) for day, each in old.days.items()}
