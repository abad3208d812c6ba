"""A day's possible overdelivery, as a claim on what the period has left. Pure.

A day can bill a multiple of its highest budget. Early in a period there is money for that many
times over, and the claim changes nothing. In the last days it binds:

- No budget is set whose worst day would not fit in what is left.
- The budget that stands at midnight counts toward the new day's highest. So the evening before
  is the last chance to cut it, and is used if the day has spent more than was expected.
- To spare both of those, budgets start to come down a few days ahead, within `max_change`.

Spend that the reports do not show yet is counted at the pace of a worst day. Options of one
campaign pool what they have left, so that one's busy day is met from another's quiet one.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from adapters.platform.clock import DAY_SECONDS, ONE_DAY, AccountClock
from adapters.platform.daily.history import DailyHistory, DailyOrder
from adapters.platform.model import AdObject
from adapters.platform.record import DayPeak, Record
from allocator.ports import Micros, Schedule

# The glide uses this much of `max_change`, which leaves the rest for days that spend too much.
_GLIDE_SHARE = 0.9
# The last day but one may spend this many times the usual with no cut in the evening.
_BUSY_DAY = 1.25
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
        return self.worst_at((self.record.days.get(day) or DayPeak(self.record.known.amount)).peak)

    def worst_at(self, budget: Micros) -> Micros:
        return round(self.target.overdelivery * min(budget, self.target.campaign_budget or budget))

    @property
    def earlier_order(self) -> DailyOrder:
        """The last one that shared out the same budget, or else the present one."""
        order, before = self.order, self.history.previous
        is_alike = before and (before.first, before.budget) == (order.first, order.budget)
        return before if before and is_alike else order

    def left(self, until: float) -> Micros:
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
        return self.order.allowance - used

    def glide(self, schedule: Schedule, rate: float) -> Micros:
        """The highest budget from which small daily cuts keep each later day within its limit."""
        today = self.clock.day()
        days = spending_days(schedule, today, self.order.last)
        keep = 1 - _GLIDE_SHARE * schedule.max_change
        needed = factor = float(self.target.overdelivery)
        if days > 1:
            # In today's budgets: the days on the way down, and the last two at the same budget.
            needed = rate * sum(keep**n for n in range(days - 2))
            needed += (min(factor, _BUSY_DAY * rate) + factor) * keep ** (days - 2)
        return int(max(0, self.left(self.clock.start_of(today))) / needed)


class Limits(NamedTuple):
    """The highest daily budgets to keep today, to raise to, and to have standing at midnight.

    `is_covered` says that today's worst case fits, and `is_running_out` that the money could be
    gone before the next poll.
    """

    today: Micros
    raised: Micros
    tomorrow: Micros
    is_covered: bool
    is_running_out: bool


def share_out(claims: Sequence[Claim], poll_seconds: float) -> list[Limits]:
    """Each gets the part of what they have left together that it has of their worst day."""
    clock, order = claims[0].clock, claims[0].order
    today = clock.day()
    morning, midnight = clock.start_of(today), clock.start_of(today + ONE_DAY)
    # On a period's last day, what comes after midnight is another period's.
    next_poll = min(clock.now + poll_seconds, clock.start_of(max(order.last, today) + ONE_DAY))
    left, tonight, soon = (sum(c.left(at) for c in claims) for at in (morning, midnight, next_poll))
    # Shares shift daily, and an option elsewhere may still bill on the share that it had.
    gained = max(0, sum(c.order.allowance - c.earlier_order.allowance for c in claims))
    worst = [max(1, each.worst_day(today)) for each in claims]
    standing = [max(1, each.worst_at(each.record.known.amount)) for each in claims]
    limits = []
    for claim, peak, own in zip(claims, worst, standing, strict=True):
        cap, factor = claim.order.daily_cap, claim.target.overdelivery
        room = _least(left * peak // sum(worst), cap)
        raised = _least(room, (left - gained) * peak // sum(worst), claim.earlier_order.daily_cap)
        later = _least((tonight - gained) * own // sum(standing), cap)
        most, most_raised, most_later = (int(each / factor) for each in (room, raised, later))
        limits.append(Limits(most, most_raised, most_later, peak <= room, soon < 0))
    return limits


def _least(*amounts: Micros | None) -> Micros:
    return max(0, min(each for each in amounts if each is not None))
