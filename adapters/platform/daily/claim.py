"""A day's possible overdelivery, as a claim on what the period has left. Pure.

A day can bill a multiple of its highest budget. Early in a period there is money for that many
times over, and the claim changes nothing. In the last days it binds:

- No budget is set whose worst day would not fit in what is left.
- The budget that stands at midnight counts toward the new day's highest. So the evening before
  is the last chance to cut it, and is used if the day has spent more than was expected.
- To spare both of those, budgets start to come down a few days ahead, within `max_change`.

Spend that the reports do not show yet is counted at the pace of a worst day.
"""

from datetime import date
from typing import NamedTuple

from adapters.platform.clock import DAY_SECONDS, ONE_DAY, AccountClock
from adapters.platform.daily.history import DailyHistory, DailyOrder
from adapters.platform.model import AdObject
from adapters.platform.record import DayPeak, Record
from allocator.ports import Micros, Schedule

# The glide uses this much of `max_change`, which leaves the rest for days that spend too much.
_GLIDE_SHARE = 0.8
# The last day but one may spend this many times the usual with no cut in the evening.
_BUSY_DAY = 1.3
# A total budget has no worst day, so its unreported hours count at this multiple of the plan.
_TOTAL_PACE = 2


def spending_days(schedule: Schedule, first: date, last: date) -> int:
    days = (first + n * ONE_DAY for n in range((last - first).days + 1))
    return sum(day.weekday() in schedule.weekdays for day in days)


class Claim(NamedTuple):
    """One option at one moment."""

    record: Record
    history: DailyHistory
    order: DailyOrder
    target: AdObject
    clock: AccountClock

    def worst_day(self, day: date) -> Micros:
        """The most that the day can bill."""
        if not self.record.known.daily:
            return _TOTAL_PACE * self.order.spend
        noted = self.record.days.get(day) or DayPeak(self.record.known.amount)
        peak = min(noted.peak, self.target.campaign_budget or noted.peak)
        return round(self.target.overdelivery * peak)

    def left(self, until: float, allowance: Micros | None = None) -> Micros:
        """The least that will be left of the period's money at a moment."""
        clock, first = self.clock, self.order.first
        last = clock.day(until - clock.now - 1)
        used = self.history.spent(first, last)
        unseen_from = (self.history.read_at or clock.now) - clock.lag
        day = max(first, clock.day(unseen_from - clock.now))
        while day <= last:
            noted = self.record.days.get(day)
            if noted.ran if noted else self.record.may_be_active:
                start, end = clock.start_of(day), clock.start_of(day + ONE_DAY)
                share = max(0.0, min(end, until) - max(start, unseen_from)) / DAY_SECONDS
                worst = self.worst_day(day)
                used += max(0, min(round(worst * share), worst - self.history.spent(day, day)))
            day += ONE_DAY
        return (self.order.allowance if allowance is None else allowance) - used

    def room(self, day: date, order: DailyOrder | None = None) -> Micros:
        """The most that the day may bill, by our order or by an earlier one."""
        order = order or self.order
        left = max(0, self.left(self.clock.start_of(day), order.allowance))
        return left if order.daily_cap is None else min(left, order.daily_cap)

    def limit(self, day: date, order: DailyOrder | None = None) -> Micros:
        """The highest daily budget whose worst case the day can pay for."""
        return int(self.room(day, order) / self.target.overdelivery)

    def glide(self, schedule: Schedule, rate: float) -> Micros:
        """The highest budget from which small daily cuts keep each later day within its limit."""
        today = self.clock.day()
        days = spending_days(schedule, today, self.order.last)
        if days < 2:
            return self.limit(today)
        keep = 1 - _GLIDE_SHARE * schedule.max_change
        factor = float(self.target.overdelivery)
        # In today's budgets: the days on the way down, and the last two at the same budget.
        needed = rate * sum(keep**n for n in range(days - 2))
        needed += (min(factor, _BUSY_DAY * rate) + factor) * keep ** (days - 2)
        return int(max(0, self.left(self.clock.start_of(today))) / needed)

    def is_running_out(self, poll_seconds: float) -> bool:
        """Whether the money could be gone before the next poll."""
        if self.history.read_at is None:
            return False
        clock, cap = self.clock, self.order.daily_cap
        if not self.record.known.daily and cap and self.history.spent(clock.day(), date.max) >= cap:
            return True
        # On a period's last day, what comes after midnight is another period's.
        end = clock.start_of(max(self.order.last, clock.day()) + ONE_DAY)
        return self.left(min(clock.now + poll_seconds, end)) < 0
