"""The budget to have, so that the platform can never bill more than is authorized. Pure.

A total budget or spend cap is kept at other people's spend plus the authorized total. A daily
budget bounds only its own day, so the authorized total must cover the settled days as reported,
and every later day, through tomorrow, at the worst that the platform allows itself.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from msgspec.structs import replace

from adapters.platform.clock import AccountClock
from adapters.platform.model import AdObject, Controls
from adapters.platform.record import DayPeak, Record
from allocator.ports import Micros

# A smaller raise would unsettle the platform's own pacing and buy next to nothing.
_WORTH_RAISING = Fraction(1, 10)


class CeilingBudget(NamedTuple):
    """One option at one moment. `step` is the currency's smallest billable amount."""

    record: Record
    target: AdObject
    authorized: Micros
    step: Micros
    clock: AccountClock

    def wanted(self, may_change: bool = True) -> Controls:
        """The controls that spend as much as is safe."""
        if self.record.known.daily:
            return self._daily(may_change)
        return self._total(may_change)

    def unspent_needed(self) -> Micros:
        """The least unspent authorization at which the platform takes a budget that is safe."""
        record = self.record
        if record.known.daily:
            return math.ceil(2 * self.target.overdelivery * self._minimum())
        amount = record.known.amount
        if self.target.headroom:
            return self.target.headroom
        if amount == record.written and amount >= self._minimum():
            return 0
        lowest = max(self._minimum(), min(self._lowest_total(), amount))
        return max(0, lowest - record.lifetime)

    def _total(self, may_change: bool) -> Controls:
        record, amount = self.record, self.record.known.amount
        limit = self._round_down(record.not_ours + self.authorized)
        if limit < amount:
            change = limit >= self._lowest_total()
        else:
            worth = limit - amount >= (amount - record.lifetime) * _WORTH_RAISING
            change = worth and limit >= self._minimum()
        if change and may_change and limit >= self._spent_at_most() + self.target.headroom:
            return replace(record.known, amount=limit, active=True)
        # Our own ceiling exceeds the limit only once earlier spend is refunded. If it cannot be
        # lowered it may stand: the account's bill is no higher, and the next raise absorbs it.
        return replace(record.known, active=amount <= limit or amount == record.written)

    def _daily(self, may_change: bool) -> Controls:
        record, clock, factor = self.record, self.clock, self.target.overdelivery
        known, today = record.known, record.days.get(clock.day(), DayPeak())
        peak = max(today.peak, known.amount)
        used_today = factor * peak if today.ran else 0
        past = record.ours_settled + sum(
            factor * each.peak
            for day, each in record.days.items()
            if each.ran and day < clock.day()
        )
        left = (self.authorized - max(past, record.ours.spent - used_today)) / factor
        # Lowering it does not lower today's worst case, only tomorrow's.
        limit = self._round_down(min(left / 2, left - peak))
        if known.active and peak <= left and clock.day(-clock.lag) < clock.day():
            # Yesterday's reserve comes free in a few hours, long before tomorrow needs it.
            limit = max(limit, known.amount)
        if limit < min(self._minimum(), known.amount):
            # It sits out the day, with a budget low enough to start on tomorrow.
            tomorrow = self._round_down((left - used_today / factor) / 2)
            lower = may_change and self._minimum() <= tomorrow < known.amount
            return replace(known, amount=tomorrow if lower else known.amount, active=False)
        worth = limit < known.amount or limit >= known.amount * (1 + _WORTH_RAISING)
        amount = limit if may_change and worth and limit >= self._minimum() else known.amount
        return replace(known, amount=amount, active=amount <= limit)

    def _spent_at_most(self) -> Micros:
        """A floor is judged on what is really spent, which runs ahead of the reports."""
        record, amount = self.record, self.record.known.amount
        if not (self.target.headroom and record.known.active):
            return record.lifetime if self.target.headroom else 0
        # Soon after a write all that it added may be gone. Later, the reports show the pace.
        is_fresh = self.clock.now < record.pending_at + self.clock.lag
        return max(record.lifetime, amount if is_fresh else (amount + record.lifetime) // 2)

    def _minimum(self) -> Micros:
        return self._round_up(max(self.target.minimum, self.record.learnt_minimum, self.step))

    def _lowest_total(self) -> Micros:
        floor = self._round_up(self.record.lifetime * self.target.lowering_floor)
        return max(self._minimum(), floor)

    def _round_down(self, amount: Micros | Fraction) -> Micros:
        return amount // self.step * self.step

    def _round_up(self, amount: Micros | Fraction) -> Micros:
        return -self._round_down(-amount)
