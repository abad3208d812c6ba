"""Which campaign drives each ad set: one at a time, though several may name it.

A campaign that has ended stays in the ledger, and the next may want the same ad sets. So an
option whose object is another campaign's waits on the bench, and claims it when money comes.
"""

from msgspec.structs import replace

from adapters.platform.context import Context
from adapters.platform.driver import Driver
from adapters.platform.record import Record
from adapters.platform.takeover import Takeover
from allocator.ports import ChannelError, Increment, Message, Position


class Roster:
    def __init__(self, context: Context) -> None:
        self.drivers: dict[str, Driver] = {}
        self._context = context
        self._takeover = Takeover(context)
        self._benched: dict[tuple[str, str], Position] = {}

    def find(self, about: Position | Message) -> Driver | None:
        driver = self.drivers.get(self._context.object_id(about.option))
        return driver if driver and driver.position.campaign == about.campaign else None

    async def attach(self, position: Position) -> None:
        object_id = self._context.object_id(position.option)
        rival = self.drivers.get(object_id)
        old = rival.record if rival else await self._context.recall(object_id)
        if old and (old.campaign, old.option) != (position.campaign, position.option):
            if not position.spending:
                self._benched[position.campaign, position.option] = position
                return
            self._refuse_if_in_use(object_id, old)
        elif old and old.funded and not old.released and not self._context.settings.live:
            raise ChannelError(
                f"{self._context.address(object_id)} was left running, and a preview cannot "
                "stop it: set live = true and pause the campaign first"
            )
        driver = await self._takeover.driver(position, old, self.drivers)
        await driver.save()
        if rival:
            self._bench(rival)
        self._benched.pop((position.campaign, position.option), None)
        self.drivers[object_id] = driver

    async def claim(self, increment: Increment) -> None:
        position = self._benched.get((increment.campaign, increment.option))
        if position is None:
            raise ChannelError(f"{increment.option} is not attached")
        total = max(position.authorized_total, increment.authorized_total)
        await self.attach(replace(position, authorized_total=total, spending=True))

    async def heed_other_replicas(self, *object_ids: str) -> None:
        """Another daemon's campaign may have claimed an object that ours was not using."""
        if self._context.host.replica is None or not self._context.settings.live:
            return
        for object_id in object_ids:
            driver, stored = self.drivers.get(object_id), await self._context.recall(object_id)
            if driver and stored and stored.campaign != driver.position.campaign:
                self._bench(driver)

    def detach(self, campaign: str) -> None:
        self._takeover.forget()
        self.drivers = {k: d for k, d in self.drivers.items() if d.position.campaign != campaign}
        self._benched = {k: p for k, p in self._benched.items() if p.campaign != campaign}

    def _bench(self, driver: Driver) -> None:
        position, ours = driver.position, driver.record.ours
        del self.drivers[driver.target.id]
        self._benched[position.campaign, position.option] = replace(
            position,
            authorized_total=driver.authorized,
            spent_total=ours.spent,
            conversions_total=ours.conversions,
        )

    def _refuse_if_in_use(self, object_id: str, old: Record) -> None:
        if not old.funded:
            return
        settings, address = self._context.settings, self._context.address(object_id)
        if old.released_at is None:
            raise ChannelError(f"{address} is driven by campaign {old.campaign}: pause that first")
        wait = old.released_at + settings.reporting_lag + settings.poll - self._context.host.now()
        if wait > 0:
            raise ChannelError(f"campaign {old.campaign} awaits its last report on {address}", wait)
