"""Drives one ad set or campaign: remembers each write, makes it, and reads it back."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import structlog
from msgspec import to_builtins
from msgspec.structs import replace

from adapters.platform import diagnostics
from adapters.platform.clock import AccountClock
from adapters.platform.context import ChannelContext
from adapters.platform.model import Account, AdObject, Controls, RefusedError
from adapters.platform.record import Record
from allocator.ports import (
    ChannelError,
    DayTotals,
    Increment,
    InputError,
    Message,
    Micros,
    Position,
    Report,
    UnavailableError,
)

log = structlog.get_logger()

_FAILURES_TOLERATED = 3


class OptionDriver(ABC):
    """What both ways of steering do alike. One that does not `own` its object only reads it."""

    def __init__(
        self,
        context: ChannelContext,
        account: Account,
        position: Position,
        target: AdObject,
        record: Record,
    ) -> None:
        self.position, self.target, self.record = position, self.view(target), record
        record.counted_by_webhooks |= context.settings.conversions == "webhooks"
        self.account = account
        self.authorized, self.spending = position.authorized_total, position.spending
        self.owns = context.settings.live
        self.label = context.label(target.id)
        self._context = context
        self._host, self._platform = context.host, context.platform
        self._mismatch = diagnostics.mismatch(account, position, context.host.now())
        self._log = log.bind(
            channel=context.host.name, campaign=position.campaign, option=position.option
        )
        self._failures = 0
        self._saved: Any = None
        # Not None at first, so that a reason left from before a restart is cleared.
        self._explained: str | None = ""

    @staticmethod
    def view(target: AdObject) -> AdObject:
        return target

    @abstractmethod
    def is_news(self, increment: Increment) -> bool:
        """Whether the increment must be stored, and not merely added up."""

    @abstractmethod
    async def resume(self, increment: Increment) -> None: ...

    @abstractmethod
    def wanted(self, may_change: bool) -> Controls:
        """The controls to have while it is spending. Without `may_change`, at the same amount."""

    @abstractmethod
    async def _use_reports(self) -> None:
        """Pass on what has just been read, and decide what follows from it."""

    @abstractmethod
    def _misfit(self) -> str | None:
        """Why this way of steering cannot bound the object's spend."""

    @property
    def clock(self) -> AccountClock:
        return self._context.clock(self.account)

    def refusal(self) -> str | None:
        """What is wrong with the set-up."""
        reason = self._fault()
        return reason and f"{self.label}: {reason}"

    def warning(self) -> str | None:
        """What an operator should know, though money can still go to it."""
        if self.record.withheld and not self.record.counted_by_webhooks:
            return f"the reports have lost the conversions of {self.label}; the last count stands"
        return self.record.refusal and f"{self.label}: {self.record.refusal}"

    def urgency(self) -> tuple[bool, list[float]]:
        """Pauses first, then whichever has waited longest: calls may run out partway."""
        write = self._next_write(may_change=True)
        return write is None or write.active, self.record.changed_at[-1:]

    def change_terms(self, position: Position) -> None:
        """Money and stops still come only by message, so that they keep their order."""
        self.position = position
        self._mismatch = diagnostics.mismatch(self.account, position, self._host.now())

    def authorize(self, message: Message) -> None:
        self.authorized = max(self.authorized, message.authorized_total)

    async def stop(self) -> None:
        """Touches no ledger, so the caller saves afterwards."""
        if self.owns:
            await self._pause()
        self.record.release(self._host.now())

    async def tend(self, trouble: ChannelError | None) -> None:
        """One poll's work. `trouble` is why the record is stale, in which case it only pauses."""
        outage = None
        try:
            if trouble is None:
                await self._use_reports()
                await self._steer(may_raise=True)
        except ChannelError as error:
            self._log.warning("write put off", target=self.label, reason=str(error))
            trouble = error
        except UnavailableError as error:
            outage = error
        try:
            # Whatever failed, a budget that is no longer covered must not run on.
            await self._steer(may_raise=False)
        except ChannelError as error:
            self._log.warning("pause put off", target=self.label, reason=str(error))
            trouble = error
        if outage:
            raise outage
        await self.save()
        await self._explain(trouble)

    async def observe(self, target: AdObject) -> None:
        record, target, unit = self.record, self.view(target), self.account.currency
        seen, edit = target.controls, record.edit
        if record.released and record.stray_start and seen.active and not record.known.active:
            self._log.warning("a start arrived after its stop", target=self.label)
            record.stray_start, record.released_at = False, None
            record.known = replace(record.known, active=True)
        if not edit and self.owns and not self._is_our_doing(seen):
            edit = (
                f"an edit to {self.label} on the platform: it was "
                f"{diagnostics.describe(record.known, unit)} and is now "
                f"{diagnostics.describe(seen, unit)}"
            )
            self._log.warning("edited on the platform", edit=edit)
        # Asked again for as long as the daemon has not answered with a stop.
        if edit and (self.spending or not record.edit):
            await self._host.pause(self.position.campaign, self.position.option, edit)
        self.target, record.edit = target, edit
        record.observe(seen, self.clock)

    async def save(self) -> None:
        if self.owns and (stored := to_builtins(self.record, str_keys=True)) != self._saved:
            await self._host.remember(self._context.address(self.target.id), stored)
            self._saved = stored

    def _is_our_doing(self, seen: Controls) -> bool:
        """A pause goes out before it is stored, so a stopped option's is taken as ours."""
        possible = self.record.possible
        is_stopped = not (self.spending or seen.active)
        return seen in possible or (is_stopped and replace(seen, active=True) in possible)

    def _fault(self) -> str | None:
        """Why it must not run at all."""
        if self.record.counted_by_webhooks and self._context.settings.conversions == "reports":
            return 'its reports would count conversions again: restore conversions = "webhooks"'
        return self._mismatch or self._misfit()

    def _obstacle(self) -> str | None:
        """Why more money would be of no use to it."""
        return self.refusal() or (self.target.idle and f"{self.label}: {self.target.idle}")

    def _next_write(self, may_change: bool) -> Controls | None:
        """One change at a time, in an order that is safe to break off: pause, amount, start."""
        record, known = self.record, self.record.known
        if record.released or not self.owns:
            return None
        may_run = self.spending and record.started and not (record.edit or self._fault())
        wanted = self.wanted(may_change) if may_run else replace(known, active=False)
        if record.may_be_active and not wanted.active:
            return replace(known, active=False)
        if wanted.amount != known.amount:
            return replace(known, amount=wanted.amount)
        return wanted if wanted.active and not known.active else None

    async def _steer(self, may_raise: bool) -> None:
        """Make the writes that are due. Without `may_raise`, only a pause."""
        record = self.record
        while True:
            now, free = self._host.now(), may_raise and not self._context.limit.slowed_seconds()
            may_change = free and record.may_change_amount(now, self._platform.changes_per_hour)
            write = self._next_write(may_change)
            if write is None:
                break
            if write.amount == record.known.amount and not write.active:
                await self._pause()
            elif write.amount != record.known.amount or (free and not record.was_refused(now)):
                await self._write(write)
            else:
                break
        if self.owns and (record.edit or (record.funded and not self.spending)):
            record.release(self._host.now())

    async def _report(
        self, days: tuple[DayTotals, ...] = (), daily_budget: Micros | None = None
    ) -> None:
        ours, clock, ends_at = self.record.ours, self.clock, self.target.ends_at
        counts = not self.record.counted_by_webhooks
        report = Report(
            spent_total=self._billed(ours.spent),
            conversions_total=ours.conversions if counts else None,
            value_total=ours.value if counts and (ours.value or ours.conversions) else None,
            exhausted=self.owns and ends_at is not None and clock.now > ends_at + clock.lag,
            restated=True,
            days=days,
            daily_budget=daily_budget,
        )
        try:
            await self._host.report(self.position.campaign, self.position.option, report)
        except InputError as error:
            raise ChannelError(f"the report on {self.label} was refused: {error}") from None

    def _billed(self, spent: Micros) -> Micros:
        return spent

    async def _explain(self, trouble: ChannelError | None) -> None:
        """Increments never fail, so this is how an operator hears that money is going nowhere."""
        self._failures = self._failures + 1 if trouble else 0
        is_lasting = trouble and (trouble.lasting or self._failures >= _FAILURES_TOLERATED)
        reason = str(trouble) if is_lasting else self._obstacle()
        if reason or self._explained is not None:
            await self._host.set_aside(self.position.campaign, self.position.option, reason)
        self._explained = reason

    async def _pause(self) -> None:
        record = self.record
        may_be_active = record.may_be_active
        record.doubt_starts()
        if may_be_active:
            record.intend(replace(record.known, active=False), self.clock)
        if may_be_active and self.spending:
            # Only a stop cannot wait for this. A pause that is forgotten is taken for a person's.
            with suppress(UnavailableError):
                await self.save()
        await self._context.pause(self.target.id, may_be_active=may_be_active)
        record.observe_pause(self.clock)
        self._log.info("written", target=self.label, now="paused")

    async def _write(self, write: Controls) -> None:
        record, is_amount = self.record, write.amount != self.record.known.amount
        words = diagnostics.describe(write, self.account.currency)
        await self._require_ownership()
        record.intend(write, self.clock)
        await self.save()
        await self._require_ownership()
        try:
            with self._context.turns.writing():
                if is_amount:
                    await self._platform.set_amount(self.target, write.amount)
                else:
                    await self._platform.set_active(self.target.id, True)
        except RefusedError as error:
            record.refused(write, str(error), error.minimum, self._host.now())
            self._log.warning("write refused", target=self.label, reason=str(error))
            return
        edit_before = record.edit
        found = await self._platform.objects([self.target.id])
        if self.target.id not in found:
            raise ChannelError(f"{self.label} is missing from the platform's answer")
        await self.observe(found[self.target.id])
        if record.known == write or (not is_amount and record.known.active):
            self._log.info("written", target=self.label, now=words)
        elif record.edit == edit_before:
            raise ChannelError(f"{self.label} does not read back as {words}")

    async def _require_ownership(self) -> None:
        """Asked last of all: this process may have been frozen while another took over."""
        if not await self._host.drives(self.position.campaign):
            raise UnavailableError(f"this daemon does not drive {self.position.campaign} now")
