"""CallTurns the money that a plan wants spent today into the amount to write. Pure."""

import math
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from adapters.platform.clock import DAY_SECONDS, ONE_DAY
from adapters.platform.daily.claim import Claim, Limits, spending_days
from adapters.platform.daily.history import DailyOrder
from adapters.platform.model import NO_LIMIT, Controls
from allocator.ports import Micros, Schedule

# The poll that may cut tomorrow's budget falls within this long of midnight.
EVENING_SECONDS = 900
# Rounding moves a plan by this much, even one that waits for approval.
_SAME_PLAN = 0.01
# `max_change` lets any option move by 1% of the day's money, which can be twice the usual.
_ROUTINE_MOVE = 0.025
# An object that spends little of its budget may start to spend it all.
_MOST_TIMES_THE_PLAN = 2
_LONGEST_GAP_DAYS = 30
# A budget that a cap has cut below this share of its goal goes back at once, not over a week.
_TOO_FAR_TO_CLIMB = 0.25
# In so many last days of a period, it is the glide that brings budgets down.
_GLIDE_DAYS = 7


class DailyBudget(NamedTuple):
    """One option at one moment. `step` is the currency's smallest amount."""

    claim: Claim
    limits: Limits
    schedule: Schedule
    step: Micros
    min_change: float

    def decided(self, standing: Micros) -> DailyOrder:
        """The order with its amount, which is chosen once and then only ever cut by a cap.

        `standing` is what the object spends in a day as it is, which a first plan moves from.
        """
        order, before = self.claim.order, self.claim.history.previous
        known = self.claim.record.known
        is_same_day = before is not None and before.day == order.day
        base = before.base if before and is_same_day else known.amount
        anchor, goal = (before.anchor, before.goal) if before else (standing, known.amount)
        is_same = abs(order.spend - anchor) <= _SAME_PLAN * anchor
        if not known.daily:
            is_kept = before is not None and is_same_day and is_same
            amount = min(known.amount, self._total_limit()) if is_kept else self._total()
        elif before and is_same_day and is_same and order.daily_cap == before.daily_cap:
            amount = known.amount if before.amount is None else before.amount
        else:
            if not self.schedule.approve_changes:
                goal = self._goal()
            elif not is_same:
                goal = self._approved(goal, anchor)
            amount = self._step_toward(goal, base, anchor)
        anchor = anchor if is_same else order.spend
        return replace(order, amount=amount, base=base, goal=goal, anchor=anchor)

    def capped(self) -> Micros:
        """The decided amount, or less if a worst day would no longer fit."""
        claim, clock = self.claim, self.claim.clock
        known, today = claim.record.known, clock.day()
        amount = known.amount if claim.order.amount is None else claim.order.amount
        if not known.daily or today > claim.order.last:
            return amount
        limit, tomorrow = self.limits.today, today + ONE_DAY
        runs_tomorrow = (
            tomorrow <= claim.order.last and tomorrow.weekday() in self.schedule.weekdays
        )
        if runs_tomorrow and clock.seconds_to_midnight <= EVENING_SECONDS:
            limit = min(limit, self.limits.tomorrow)
        return amount if self._in_effect(amount) <= limit else self._round_down(limit)

    def wanted(self, may_change: bool) -> Controls:
        claim, known = self.claim, self.claim.record.known
        amount = self.capped()
        is_too_low = amount < min(self._minimum(), known.amount)
        if not self._is_a_day_to_run():
            return replace(known, active=False)
        amount = amount if may_change and not is_too_low else known.amount
        if is_too_low or self.must_rest():
            return replace(known, amount=amount, active=False)
        # A budget that cannot be cut yet may run on, as `must_rest` watches it, but not start.
        is_covered = self.limits.is_covered or not known.daily
        may_start = self._is_decided and amount <= self.capped() and is_covered
        return replace(known, amount=amount, active=claim.record.may_be_active or may_start)

    def must_rest(self) -> bool:
        claim, today = self.claim, self.claim.clock.day()
        if claim.history.rests_on == today:
            return True
        if today > claim.order.last:
            return False
        known, cap = claim.record.known, claim.order.daily_cap
        if known.daily:
            return self.limits.is_running_out
        # A total has no daily limit, so only a pause can keep a day near its cap.
        is_at_cap = cap is not None and claim.history.spent(today, today) >= cap
        return is_at_cap or (known.amount > self._total_limit() and self.limits.is_running_out)

    @property
    def _is_decided(self) -> bool:
        return (
            self.claim.order.amount is not None and self.claim.order.day == self.claim.clock.day()
        )

    def _is_a_day_to_run(self) -> bool:
        """Judged here too, so that it holds while the daemon cannot plan or send a stop."""
        order, schedule, today = self.claim.order, self.schedule, self.claim.clock.day()
        # A new period's first plan may be late. Its first day has all of that period's money.
        last = min(order.last + ONE_DAY, schedule.end or date.max)
        return order.spend > 0 and today <= last and today.weekday() in schedule.weekdays

    def _rate(self) -> float:
        return self.claim.history.spend_rate(self.claim.clock)

    def _goal(self) -> Micros:
        spend, amount = self.claim.order.spend, self.claim.record.known.amount
        return min(round(spend / self._rate()), max(amount, _MOST_TIMES_THE_PLAN * spend))

    def _approved(self, goal: Micros, anchor: Micros) -> Micros:
        """The budget moves as the operator saw the spend move, in one edit that needs no other."""
        if goal == NO_LIMIT or not anchor:
            return self._goal()
        change, wanted = self.schedule.max_change, goal * self.claim.order.spend / anchor
        if self._jump(anchor):
            return self._round_down(wanted)
        least, most = self._round_up(goal * (1 - change)), self._round_down(goal * (1 + change))
        return min(most, max(least, self._round_down(wanted)))

    def _step_toward(self, goal: Micros, base: Micros, anchor: Micros) -> Micros:
        claim, before = self.claim, self.claim.history.previous
        known, change = claim.record.known, self.schedule.max_change
        glide = claim.glide(self.schedule, self._rate())
        if goal == known.amount and self._in_effect(goal) <= glide:
            return goal
        amount = min(goal, glide)
        is_new = before is None and not known.active
        jump = self._jump(anchor)
        is_stranded = claim.history.was_cut_hard and base < _TOO_FAR_TO_CLIMB * amount
        if not (is_new or jump > 0 or is_stranded):
            amount = min(amount, self._round_down(base * (1 + change)))
        # A spend limit of the owner's may be far above anything that the ad set spends.
        is_slack = claim.target.campaign_budget and (before is None or base == NO_LIMIT)
        if not (is_new or is_slack or jump < 0):
            amount = max(amount, self._round_up(base * (1 - change)))
        amount = min(amount, max(known.amount, self.limits.today if jump else self.limits.raised))
        is_small = abs(amount - known.amount) < min(self.min_change, change / 2) * known.amount
        if is_small and known.amount <= glide:
            return known.amount
        return max(self._round_down(amount), min(self._minimum(), known.amount))

    def _jump(self, anchor: Micros) -> int:
        """The sign of a move in the plan past `max_change`, which a cap or an operator has made."""
        order, before, schedule = self.claim.order, self.claim.history.previous, self.schedule
        days = max(1, (order.day - before.day).days) if before else 1
        change = schedule.max_change + 2 * _SAME_PLAN
        days_money = order.budget / max(1, spending_days(schedule, order.first, order.last))
        if abs(order.spend - anchor) <= _ROUTINE_MOVE * days_money * days:
            return 0
        is_up = order.spend > anchor * (1 + change) ** min(days, _LONGEST_GAP_DAYS)
        is_down = order.spend < anchor * max(0.0, 1 - change) ** days
        if before and before.budget == order.budget:
            # The plan also swings as a period ends and the next begins, for no such reason.
            is_ending = spending_days(schedule, order.day, order.last) <= _GLIDE_DAYS
            if is_ending or (is_up and before.first != order.first):
                return 0
        return is_up - is_down

    def _total(self) -> Micros:
        """A total that the platform paces gets every day to its end, and a bare limit only one."""
        claim, clock, target = self.claim, self.claim.clock, self.claim.target
        history, amount, today = claim.history, claim.record.known.amount, clock.day()
        spent = history.older_spend + history.spent(date.min, today - ONE_DAY)
        days = 1.0
        if target.paced and target.ends_at:
            days = max(days, (target.ends_at - clock.start_of(today)) / DAY_SECONDS)
        limit = self._total_limit()
        wanted = self._round_down(min(limit, spent + claim.order.spend * days))
        if amount <= limit and abs(wanted - amount) < self.min_change * (amount - spent):
            return amount
        most_spent = spent + max(claim.order.spend, history.spent(today, today))
        floor = max(self._minimum(), self._round_up(most_spent * float(target.lowering_floor)))
        return wanted if wanted > amount else min(amount, max(wanted, floor))

    def _total_limit(self) -> Micros:
        history, order = self.claim.history, self.claim.order
        earlier = history.older_spend + history.spent(date.min, order.first - ONE_DAY)
        return self._round_down(earlier + order.allowance)

    def _in_effect(self, amount: Micros) -> Micros:
        return min(amount, self.claim.target.campaign_budget or amount)

    def _minimum(self) -> Micros:
        claim = self.claim
        return self._round_up(max(claim.target.minimum, claim.record.learnt_minimum, self.step))

    def _round_down(self, amount: float) -> Micros:
        return math.floor(amount) // self.step * self.step

    def _round_up(self, amount: float) -> Micros:
        return -self._round_down(-amount)
