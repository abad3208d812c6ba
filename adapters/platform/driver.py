"""Drives one ad set or campaign: remembers each write, makes it, and reads it back."""

from copy import deepcopy

import structlog

from adapters.platform import findings
from adapters.platform.context import Context
from adapters.platform.model import Account, AdObject, Controls, RefusedError
from adapters.platform.pacing import Pace, may_change_amount
from adapters.platform.record import Clock, Record
from allocator.ports import (
    ChannelError,
    Increment,
    InputError,
    Message,
    Position,
    Report,
    UnavailableError,
)

log = structlog.get_logger()

_FAILURES_TOLERATED = 3


class Driver:
    def __init__(
        self,
        context: Context,
        account: Account,
        position: Position,
        target: AdObject,
        record: Record,
    ) -> None:
        self.position, self.target, self.record = position, target, record
        record.counted_by_webhooks |= context.settings.conversions == "webhooks"
        self.account = account
        self.authorized, self.spending = position.authorized_total, position.spending
        self.label = f"{context.platform.noun} {target.id}"
        self._context = context
        self._host, self._platform = context.host, context.platform
        self._mismatch = findings.mismatch(account, position, context.host.now())
        self._log = log.bind(
            channel=context.host.name, campaign=position.campaign, option=position.option
        )
        self._failures = 0
        self._saved: Record | None = None
        self._previewed: str | None = None
        # Not None at first, so that a reason left from before a restart is cleared.
        self._explained: str | None = ""

    @property
    def clock(self) -> Clock:
        return self._context.clock(self.account)

    @property
    def pace(self) -> Pace:
        return Pace(self.record, self.target, self.authorized, self.account.step, self.clock)

    def refusal(self) -> str | None:
        """What is wrong with the set-up."""
        reason = self._fault() or findings.too_tight(self.pace, self.position)
        return reason and f"{self.label}: {reason}"

    def outlook(self) -> str:
        """For `allocator check`."""
        settings, position = self._context.settings, self.position
        delay = settings.reporting_lag + settings.poll
        speed = findings.fastest_spend(self.target, position, delay, self._host.now())
        return f"{position.campaign}/{position.option} drives {self.label}: {speed}."

    def urgency(self) -> tuple[bool, list[float]]:
        """Pauses first, then whichever has waited longest: calls may run out partway."""
        write = self.pace.next_write(self.spending, may_change=True)
        return write is None or write.active, self.record.changed_at[-1:]

    def change_terms(self, position: Position) -> None:
        """Money and stops still come only by message, so that they keep their order."""
        self.position = position
        self._mismatch = findings.mismatch(self.account, position, self._host.now())

    def is_woken_by(self, increment: Increment) -> bool:
        """Whether this is the word to go on, and not an older increment repeated."""
        is_new = increment.authorized_total > self.authorized
        return increment.amount == 0 or (is_new and not self.spending)

    def authorize(self, message: Message) -> None:
        self.authorized = max(self.authorized, message.authorized_total)

    async def resume(self, increment: Increment) -> None:
        self.record.edit, self.record.released_at, self.record.funded = None, None, True
        await self.save()
        # Only now: if the save fails, the repeat must still look new.
        self.authorize(increment)
        self.spending = True

    async def stop(self) -> None:
        try:
            if self._is_live:
                await self._refresh()
                await self._steer(may_raise=False)
            self.record.release(self._host.now())
        finally:
            await self.save()

    async def tend(self, trouble: ChannelError | None) -> None:
        """One poll's work. `trouble` is why the record is stale, in which case it only pauses."""
        try:
            if self._is_live:
                await self._report_and_steer(fresh=trouble is None)
            else:
                self._preview()
        except ChannelError as error:
            self._log.warning("write put off", target=self.label, reason=str(error))
            trouble = error
        await self.save()
        await self._explain(trouble)

    async def observe(self, target: AdObject) -> None:
        record, unit = self.record, self.account.currency
        edit = record.edit
        if not edit and self._is_live and target.controls not in record.possible:
            edit = (
                f"an edit to {self.label} on the platform: it was "
                f"{findings.describe(record.known, unit)} and is now "
                f"{findings.describe(target.controls, unit)}"
            )
            self._log.warning("edited on the platform", edit=edit)
        # Asked again for as long as the daemon has not answered with a stop.
        if edit and (self.spending or not record.edit):
            await self._host.pause(self.position.campaign, self.position.option, edit)
        self.target, record.edit = target, edit
        record.observe(target.controls, self.clock)

    async def save(self) -> None:
        if self._is_live and self.record != self._saved:
            saving = deepcopy(self.record)
            await self._context.remember(self.target.id, saving)
            self._saved = saving

    @property
    def _is_live(self) -> bool:
        return self._context.settings.live

    def _fault(self) -> str | None:
        """Why it must not run at all."""
        settings = self._context.settings
        if self.record.counted_by_webhooks and settings.conversions == "reports":
            return 'its reports would count conversions again: restore conversions = "webhooks"'
        return self._mismatch or findings.unbounded(self.target, settings)

    def _obstacle(self) -> str | None:
        """Why more money would be of no use to it."""
        reason = self.target.idle
        unspent = self.authorized - self.record.ours.spent
        if not reason and unspent + self.position.increment > self.position.max_unspent:
            reason = self.record.refusal
        return self.refusal() or (reason and f"{self.label}: {reason}")

    async def _report_and_steer(self, fresh: bool) -> None:
        try:
            if fresh:
                self.record.start_if_quiet(self.clock)
                await self.save()
                if self.record.started:
                    await self._report()
                await self._steer(may_raise=True)
        finally:
            # Whatever failed, a budget that is no longer covered must not run on.
            await self._steer(may_raise=False)

    async def _steer(self, may_raise: bool) -> None:
        """Make the writes that are due. Without `may_raise`, only a pause."""
        record = self.record
        while True:
            free = may_raise and not self._context.gate.slowed_seconds()
            limit = self._platform.changes_per_hour
            write = self.pace.next_write(
                may_run=self.spending and not self._fault(),
                may_change=free and may_change_amount(record, self._host.now(), limit),
            )
            if write is None or (write.active and not record.known.active and not free):
                break
            await self._write(write)
        if record.edit:
            record.release(self._host.now())

    def _preview(self) -> None:
        if not self.spending or self._fault():
            return
        plan = findings.would_write(self.pace, self.account.currency)
        if plan != self._previewed:
            self._previewed = plan
            self._log.info("preview: nothing written", target=self.label, would=plan)

    async def _report(self) -> None:
        ours, clock, ends_at = self.record.ours, self.clock, self.target.ends_at
        report = Report(
            spent_total=ours.spent,
            conversions_total=None if self.record.counted_by_webhooks else ours.conversions,
            exhausted=ends_at is not None and clock.now > ends_at + clock.lag,
            restated=True,
        )
        try:
            await self._host.report(self.position.campaign, self.position.option, report)
        except InputError as error:
            raise ChannelError(f"the report on {self.label} was refused: {error}") from None

    async def _explain(self, trouble: ChannelError | None) -> None:
        """Increments never fail, so this is how an operator hears that money is going nowhere."""
        self._failures = self._failures + 1 if trouble else 0
        reason = str(trouble) if self._failures >= _FAILURES_TOLERATED else self._obstacle()
        if reason or self._explained is not None:
            await self._host.set_aside(self.position.campaign, self.position.option, reason)
        self._explained = reason

    async def _refresh(self) -> None:
        found = await self._platform.objects([self.target.id])
        if self.target.id not in found:
            raise ChannelError(f"{self.label} is missing from the platform's answer")
        await self.observe(found[self.target.id])

    async def _write(self, write: Controls) -> None:
        record, is_amount = self.record, write.amount != self.record.known.amount
        words = findings.describe(write, self.account.currency)
        record.intend(write, self.clock)
        try:
            await self.save()
        except UnavailableError:
            # A pause that is forgotten is at worst taken for a person's.
            if is_amount or write.active:
                raise
        try:
            if is_amount:
                await self._platform.set_amount(self.target, write.amount)
            else:
                await self._platform.set_active(self.target, write.active)
        except RefusedError as error:
            if not is_amount:
                record.pending.remove(write)
                raise
            record.refused(write, str(error), error.minimum, self._host.now())
            self._log.warning("budget refused", target=self.label, reason=str(error))
            return
        edit_before = record.edit
        await self._refresh()
        known = record.known
        if known == write or (not is_amount and known.active == write.active):
            self._log.info("written", target=self.label, now=words)
        elif record.edit == edit_before:
            raise ChannelError(f"{self.label} does not read back as {words}")
