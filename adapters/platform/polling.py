"""One poll: read the account, report on each option, and make the writes that are due."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

import structlog

from adapters.platform.assignments import Assignments
from adapters.platform.ceiling.reports import read_totals
from adapters.platform.context import ChannelContext
from adapters.platform.daily.backstop import Backstops
from adapters.platform.daily.budget import EVENING_SECONDS
from adapters.platform.daily.driver import DailyDriver, read_days, set_limits
from adapters.platform.driver import OptionDriver
from allocator.ports import ChannelError, UnavailableError

log = structlog.get_logger()

_RETRY_SECONDS = 900
# Polls slow down to this while a fault lasts that only a person can mend.
_LONGEST_BACKOFF_SECONDS = 3600

_Work = Callable[[], Awaitable[None]]


class Poller:
    """Each step has a turn of its own, so that messages need not wait for a whole poll."""

    def __init__(
        self,
        context: ChannelContext,
        assignments: Assignments,
        in_turn: Callable[[_Work], Awaitable[None]],
    ) -> None:
        self.backstops = Backstops(context)
        self._context, self._assignments, self._in_turn = context, assignments, in_turn
        self._troubles: dict[OptionDriver, ChannelError] = {}
        self._failure: ChannelError | None = None
        self._lasting_failures = 0

    def current_fault(self) -> str | None:
        if self._lasting_failures:
            return str(self._failure)
        warnings = (driver.warning() for driver in self._assignments.everyone())
        return next(filter(None, (*warnings, *self.backstops.faults.values())), None)

    def seconds_until_due(self) -> float:
        """Work that a limit broke off goes on as soon as the limit lifts."""
        poll = self._context.settings.poll
        if held := self._context.limit.slowed_seconds():
            poll = min(held + 1, max(poll, _RETRY_SECONDS))
        elif self._lasting_failures:
            backoff = poll * 2 ** min(self._lasting_failures, 16)
            poll = max(poll, min(backoff, _LONGEST_BACKOFF_SECONDS))
        if daily := _daily(list(self._assignments.drivers.values())):
            to_evening = daily[0].clock.seconds_to_midnight - EVENING_SECONDS / 2
            poll = min(poll, to_evening) if to_evening > 1 else poll
        return poll

    async def poll(self) -> None:
        # Those attached after this wait for the poll that their arrival wakes.
        drivers = self._assignments.everyone()
        self._troubles = dict.fromkeys(drivers, ChannelError("the ledger cannot be reached"))
        await self._step(partial(self._survey, drivers))
        set_limits(_daily(self._current(drivers)), self._context.settings.poll)
        for driver in sorted(drivers, key=OptionDriver.urgency):
            await self._step(partial(self._tend, driver))
        stale = {each.target.campaign_id for each in self._troubles}
        if fresh := [each for each in _daily(drivers) if each.target.campaign_id not in stale]:
            await self._step(lambda: self.backstops.tend(_daily(self._current(fresh))))

    async def _step(self, work: _Work) -> None:
        """Daily budgets run on while the ledger is away, so each must still get its pause."""
        try:
            await self._in_turn(work)
        except UnavailableError as error:
            log.warning("ledger unavailable", channel=self._context.host.name, reason=str(error))

    def _current(self, drivers: Sequence[OptionDriver]) -> list[OptionDriver]:
        return [each for each in drivers if self._assignments.find(each.position) is each]

    async def _tend(self, driver: OptionDriver) -> None:
        if not self._current([driver]):
            return
        try:
            # A process that was frozen must not store its stale record over its successor's.
            if driver.owns and not await self._context.host.drives(driver.position.campaign):
                return
        except UnavailableError as error:
            self._troubles[driver] = ChannelError(str(error))
        await driver.tend(self._troubles.get(driver))

    async def _survey(self, drivers: Sequence[OptionDriver]) -> None:
        """Bring every record up to date, and note why not for those that are not."""
        host = self._context.host
        await self._assignments.heed_other_replicas(*self._assignments.drivers)
        campaigns = {each.position.campaign for each in drivers if each.owns}
        lost = {name for name in sorted(campaigns) if not await host.drives(name)}
        drivers = [each for each in self._current(drivers) if each.position.campaign not in lost]
        try:
            missing = await self._read(drivers) if drivers else []
        except ChannelError as error:
            log.warning("poll failed", channel=host.name, reason=str(error))
            self._troubles, self._failure = dict.fromkeys(self._troubles, error), error
            self._lasting_failures = self._lasting_failures + 1 if error.lasting else 0
            return
        self._lasting_failures = 0
        self._troubles = {k: v for k, v in self._troubles.items() if k not in drivers} | {
            each: ChannelError(f"{each.label} is missing from the platform's answer")
            for each in missing
        }

    async def _read(self, drivers: Sequence[OptionDriver]) -> list[OptionDriver]:
        """Returns those that the platform's answers leave out."""
        platform = self._context.platform
        if wait := self._context.limit.slowed_seconds():
            raise ChannelError(f"{platform.address} is limiting calls for now", wait)
        targets = await platform.objects({each.target.id for each in drivers})
        missing = [each for each in drivers if each.target.id not in targets]
        found = [each for each in drivers if each.target.id in targets]
        for driver in found:
            await driver.observe(targets[driver.target.id])
        missing += await read_days(platform, _daily(found))
        if ceilings := {d.target.id: d for d in found if not isinstance(d, DailyDriver)}:
            clock = drivers[0].clock
            totals = await read_totals(platform, {k: d.record for k, d in ceilings.items()}, clock)
            missing += [d for k, d in ceilings.items() if not d.record.take(totals[k], clock.now)]
        return missing


def _daily(drivers: Sequence[OptionDriver]) -> list[DailyDriver]:
    return [each for each in drivers if isinstance(each, DailyDriver)]
