"""Gathers an option's increments, and keeps the platform's budget within their sum."""

from adapters.platform import diagnostics
from adapters.platform.ceiling import outlook
from adapters.platform.ceiling.budget_writes import CeilingBudget
from adapters.platform.driver import OptionDriver
from adapters.platform.model import Controls
from allocator.ports import Increment, Micros


class CeilingDriver(OptionDriver):
    _previewed: str | None = None

    @property
    def budget(self) -> CeilingBudget:
        step = self.account.step
        return CeilingBudget(self.record, self.target, self.authorized, step, self.clock)

    def refusal(self) -> str | None:
        reason = self._fault() or outlook.too_tight(self.budget, self.position)
        return reason and f"{self.label}: {reason}"

    def is_news(self, increment: Increment) -> bool:
        """Only the word to go on is, and not an older increment repeated."""
        is_new = increment.authorized_total > self.authorized
        return increment.amount == 0 or (is_new and not self.spending)

    async def resume(self, increment: Increment) -> None:
        self.record.edit, self.record.released_at, self.record.funded = None, None, True
        await self.save()
        # Only now: if the save fails, the repeat must still look new.
        self.authorize(increment)
        self.spending = True

    def wanted(self, may_change: bool) -> Controls:
        return self.budget.wanted(may_change)

    async def _use_reports(self) -> None:
        if not self.owns:
            self._preview()
            return
        self.record.start_if_quiet(self.clock)
        await self.save()
        if self.record.started:
            await self._report()

    def _misfit(self) -> str | None:
        return diagnostics.unbounded(self.target, self._context.settings)

    def _obstacle(self) -> str | None:
        unspent = self.authorized - self.record.ours.spent
        is_full = unspent + self.position.increment > self.position.max_unspent
        refusal = self.record.refusal if is_full else None
        return super()._obstacle() or (refusal and f"{self.label}: {refusal}")

    def _billed(self, spent: Micros) -> Micros:
        """What is served past a total budget is credited, though no report shows that."""
        record, known = self.record, self.record.known
        is_ours = known.amount == record.written and not (record.edit or record.pending)
        if self._platform.reports_served_cost and is_ours and not known.daily:
            return min(spent, max(known.amount - record.not_ours, record.carried.spent))
        return spent

    def _preview(self) -> None:
        if not self.spending or self._fault():
            return
        plan = outlook.would_write(self.budget, self.account.currency)
        if plan != self._previewed:
            self._previewed = plan
            self._log.info("preview: nothing written", target=self.label, would=plan)
