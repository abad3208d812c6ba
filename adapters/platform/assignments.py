"""Which campaign drives each ad set: one at a time, though several may name it.

A campaign that has ended stays in the ledger, and the next may want the same ad sets. So an
option is in one of three places:

    drivers   it has the object
    watchers  it has a daily plan to come, and reads the object until then
    waiting   the object is another campaign's, or was handed back

An increment moves it to the first, once no other campaign is using the object.
"""

from msgspec.structs import replace

from adapters.platform.context import ChannelContext
from adapters.platform.daily.driver import DailyDriver, is_planned
from adapters.platform.driver import OptionDriver
from adapters.platform.record import Record
from adapters.platform.takeover import Takeover, can_continue, inherit
from allocator.ports import ChannelError, Increment, Message, Position


class Assignments:
    def __init__(self, context: ChannelContext) -> None:
        self.drivers: dict[str, OptionDriver] = {}
        self.watchers: dict[tuple[str, str], DailyDriver] = {}
        self._waiting: dict[tuple[str, str], Position] = {}
        # Handed back while their campaign still ran. Its pause is on its way.
        self._unpaused: set[tuple[str, str]] = set()
        self._context = context
        self._takeover = Takeover(context)

    def everyone(self) -> list[OptionDriver]:
        return [*self.drivers.values(), *self.watchers.values()]

    def find(self, about: Position | Message) -> OptionDriver | None:
        driver = self.drivers.get(self._context.object_id(about.option))
        if driver and driver.position.campaign == about.campaign:
            return driver
        return self.watchers.get((about.campaign, about.option))

    def is_waiting(self, about: Message) -> bool:
        return (about.campaign, about.option) in self._waiting

    def note_stop(self, stop: Message) -> None:
        self._unpaused.discard((stop.campaign, stop.option))

    async def attach(self, position: Position) -> None:
        context, key = self._context, (position.campaign, position.option)
        if position.spending and key in self._unpaused:
            raise ChannelError("it has been handed back: pause the campaign, or hand it back again")
        self._unpaused.discard(key)
        object_id = context.object_id(position.option)
        old, live = await self._holder(object_id), context.settings.live
        is_own = old is not None and old.belongs_to(*key) and not old.handed_back
        if old and is_own and old.funded and not old.released and not live:
            raise ChannelError(
                f"{context.address(object_id)} was left running, and a preview cannot "
                "stop it: set live = true and pause the campaign first",
                lasting=True,
            )
        latest = position.schedule.latest if position.schedule else None
        is_watching = is_planned(position) and not (live and latest and position.spending)
        driver: OptionDriver
        if old and can_continue(old, position) and (live or not old.daily):
            driver = await self._takeover.resumed(position, old, self.drivers)
        elif old and not is_own and not position.spending and not (is_watching and not latest):
            self._waiting[key] = position
            return
        elif is_planned(position):
            driver = await self._takeover.watcher(position, self.drivers)
            if is_watching and not (live and is_own):
                self._waiting.pop(key, None)
                self.watchers[key] = driver
                return
            self._refuse_if_in_use(object_id, old, position)
            _give(driver, old)
        else:
            self._refuse_if_in_use(object_id, old, position)
            driver = await self._takeover.ceiling(position, old, self.drivers)
        if isinstance(driver, DailyDriver) and latest and position.spending:
            driver.take_order(latest)
        await driver.save()
        self._assign(driver)

    async def take(self, increment: Increment) -> None:
        """Give the increment to its option's driver, which first claims the object if need be."""
        key, object_id = (
            (increment.campaign, increment.option),
            self._context.object_id(increment.option),
        )
        if position := self._waiting.get(key):
            total = max(position.authorized_total, increment.authorized_total)
            schedule = position.schedule and replace(
                position.schedule, latest=increment, latest_at=None
            )
            await self.attach(
                replace(position, authorized_total=total, spending=True, schedule=schedule)
            )
        if (watcher := self.watchers.get(key)) and self._context.settings.live:
            old = await self._holder(object_id)
            self._refuse_if_in_use(object_id, old, watcher.position)
            # Read once more, so that the owner's last edit is what is kept as theirs.
            if target := (await self._context.platform.objects([object_id])).get(object_id):
                await watcher.observe(target)
            watcher.spending = True
            self.promote(watcher, old)
        if (driver := self.find(increment)) is None:
            raise ChannelError(f"{increment.option} is not attached")
        await driver.resume(increment)

    def promote(self, watcher: DailyDriver, old: Record | None) -> None:
        _give(watcher, old)
        self._assign(watcher)

    async def heed_other_replicas(self, *object_ids: str) -> None:
        """Another daemon may have handed an object back, or claimed one that we were not using."""
        if self._context.host.replica is None or not self._context.settings.live:
            return
        for object_id in object_ids:
            stored, driver = await self._context.recall(object_id), self.drivers.get(object_id)
            if not (driver and stored):
                continue
            if stored.handed_back or stored.campaign != driver.position.campaign:
                driver.record.handed_back = stored.handed_back
                self.release(driver)

    def detach(self, campaign: str) -> None:
        self._takeover.forget()
        self.drivers = {k: d for k, d in self.drivers.items() if d.position.campaign != campaign}
        self.watchers = {k: d for k, d in self.watchers.items() if k[0] != campaign}
        self._waiting = {k: p for k, p in self._waiting.items() if k[0] != campaign}

    def release(self, driver: OptionDriver) -> None:
        position, ours = driver.position, driver.record.ours
        del self.drivers[driver.target.id]
        if driver.record.handed_back and driver.spending:
            self._unpaused.add((position.campaign, position.option))
        self._waiting[position.campaign, position.option] = replace(
            position,
            authorized_total=driver.authorized,
            spent_total=ours.spent,
            conversions_total=ours.conversions,
            value_total=ours.value,
        )

    def _assign(self, driver: OptionDriver) -> None:
        key = driver.position.campaign, driver.position.option
        if rival := self.drivers.get(driver.target.id):
            self.release(rival)
        self._waiting.pop(key, None)
        self.watchers.pop(key, None)
        self.drivers[driver.target.id] = driver

    async def _holder(self, object_id: str) -> Record | None:
        driver = self.drivers.get(object_id)
        return driver.record if driver else await self._context.recall(object_id)

    def _refuse_if_in_use(self, object_id: str, old: Record | None, position: Position) -> None:
        if not old or not old.funded or old.handed_back or old.campaign == position.campaign:
            return
        settings, address = self._context.settings, self._context.address(object_id)
        if old.released_at is None:
            raise ChannelError(f"{address} is driven by campaign {old.campaign}: pause that first")
        wait = old.released_at + settings.reporting_lag + settings.poll - self._context.host.now()
        if wait > 0:
            raise ChannelError(f"campaign {old.campaign} awaits its last report on {address}", wait)


def _give(driver: DailyDriver, old: Record | None) -> None:
    record, position = driver.record, driver.position
    inherit(record, old)
    record.keep_original()
    driver.owns = True
    if old and old.daily and old.belongs_to(position.campaign, position.option):
        # Its days are counted whole, so one that the ledger has in part must not be added again.
        today = driver.clock.day()
        if old.daily.taken_over_on and today in old.daily.days:
            record.carried = record.carried.beyond(old.daily.days[today])
