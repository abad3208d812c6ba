"""What is remembered of an object that a daily plan steers. No I/O and no clock."""

from collections.abc import Mapping
from datetime import date, timedelta

from msgspec import Struct
from msgspec.structs import replace

from adapters.platform.clock import ONE_DAY, AccountClock
from adapters.platform.model import NO_LIMIT, RESTATED_DAYS, AdTotals, Controls
from allocator.ports import ONE, Micros

PRIOR_DAYS = 90
# More than a month, and more than reports can change for.
_DAYS_KEPT = 40
_DAYS_POLLED = 2
_USUAL_DAYS = 7
_FEWEST_USUAL_DAYS = 3
# In the spend rate, each day counts this much less than the next, and the past as so many days.
_MEMORY = 0.9
_PRIOR_WEIGHT = 4
# A week's noise can hide a shortfall that is smaller than this.
_FULL_RATE = 0.9
_LOWEST_RATE = 0.1
# A plan is written in the first minutes of its day, so these say nothing of the day's budget.
_SETTLING_SECONDS = 3600


class DailyOrder(Struct):
    """An increment of a daily plan, and what was made of it.

    `spend` is the money wanted on `day`. `counted` is what the daemon had been told of the
    period's earlier days when it worked out `period_left`. `budget` is the campaign's.

    The last four are decided at the next reading. `amount` is today's budget, moved from `base`
    toward `goal`, which is the budget that should spend `anchor`.
    """

    id: str
    day: date
    first: date
    last: date
    budget: Micros
    spend: Micros
    period_left: Micros
    daily_cap: Micros | None
    counted: Micros | None
    amount: Micros | None = None
    base: Micros = 0
    goal: Micros = 0
    anchor: Micros = 0

    @property
    def allowance(self) -> Micros:
        """The most that the option may spend in the whole period."""
        return (self.counted or 0) + self.period_left


class DailyHistory(Struct):
    """`budgets` has the budget of each day that was watched, or 0 if it did not run throughout.

    `older_spend` is all from before `days`, and `older_ours` what of those days was ours.
    `previous` is the last order that was decided. `rests_on` is a day that it sits out.
    """

    days: dict[date, AdTotals] = {}
    read_at: float | None = None
    reviewed_on: date | None = None
    budgets: dict[date, Micros] = {}
    usual_rate: float = 1.0
    taken_over_on: date | None = None
    older_spend: Micros = 0
    older_ours: AdTotals = AdTotals()
    order: DailyOrder | None = None
    previous: DailyOrder | None = None
    rests_on: date | None = None
    # Whether a cap has cut its budget by more than `max_change`, and it has yet to recover.
    was_cut_hard: bool = False

    def first_day_to_read(self, clock: AccountClock) -> date:
        """The last few days at each poll, and once a day all that can still change."""
        today = clock.day()
        if self.read_at is None:
            return today - timedelta(PRIOR_DAYS)
        back = _DAYS_POLLED if self.reviewed_on == today else RESTATED_DAYS
        last_read = clock.day(self.read_at - clock.now)
        return min(today - timedelta(back), last_read - timedelta(_DAYS_POLLED))

    def is_empty_reply(self, rows: Mapping[date, AdTotals], since: date) -> bool:
        return not rows and any(each.spent for day, each in self.days.items() if day >= since)

    def has_lost_conversions(self, rows: Mapping[date, AdTotals]) -> bool:
        """One conversion can be taken back. Several that all go at once are being withheld."""
        known = sum(self.days[day].conversions for day in rows if day in self.days)
        return known > ONE and not any(each.conversions for each in rows.values())

    def take(
        self, rows: Mapping[date, AdTotals], since: date, clock: AccountClock, *, withheld: bool
    ) -> None:
        for day, totals in rows.items():
            old = self.days.get(day, AdTotals())
            self.days[day] = replace(old, spent=totals.spent) if withheld else totals
        # A day that was read and spent nothing is not the same as one that could not be read.
        day = clock.day()
        while self.taken_over_on and day >= max(self.taken_over_on, since):
            self.days.setdefault(day, AdTotals())
            day -= ONE_DAY
        self.read_at, self.reviewed_on = clock.now, clock.day()

    def forget_old_days(self, today: date) -> None:
        oldest, ours = today - timedelta(_DAYS_KEPT), self._first_day_of_ours()
        if self.order:
            # A period can be of any length, and its spend is summed from its days.
            oldest = min(oldest, self.order.first)
        for day in [day for day in self.days if day < oldest]:
            totals = self.days.pop(day)
            self.older_spend += totals.spent
            if ours and day >= ours:
                self.older_ours += totals
        self.budgets = {day: each for day, each in self.budgets.items() if day >= oldest}

    def note_budget(self, seen: Controls, clock: AccountClock) -> None:
        today = clock.day()
        if clock.now >= clock.start_of(today) + _SETTLING_SECONDS:
            ran = seen.active and seen.amount != NO_LIMIT and self.budgets.get(today) != 0
            self.budgets[today] = seen.amount if ran else 0

    def spent(self, first: date, last: date) -> Micros:
        return sum(each.spent for day, each in self.days.items() if first <= day <= last)

    def since_takeover(self) -> AdTotals:
        first = self._first_day_of_ours() or date.max
        return sum((each for day, each in self.days.items() if day >= first), self.older_ours)

    def usual_spend(self, clock: AccountClock) -> Micros:
        """The mean of the last week's spending days."""
        spends = self._last_week(clock)
        return sum(spends) // max(1, len(spends))

    def guess_rate(self, budget: Micros, clock: AccountClock) -> None:
        """Past budgets cannot be read, so the present one is taken to have held for a week.

        Both platforms keep to a budget on average, so a rate above 1 means that it was lowered.
        """
        if budget and len(self._last_week(clock)) >= _FEWEST_USUAL_DAYS:
            rate = self.usual_spend(clock) / budget
            self.usual_rate = 1.0 if rate > _FULL_RATE else rate

    def spend_rate(self, clock: AccountClock) -> float:
        """How much of its daily budget it really spends."""
        total, weight = _PRIOR_WEIGHT * self.usual_rate, float(_PRIOR_WEIGHT)
        settled = clock.settled_day
        for day, budget in sorted(self.budgets.items()):
            if budget and day <= settled and day in self.days:
                total = total * _MEMORY + self.days[day].spent / budget
                weight = weight * _MEMORY + 1
        return max(_LOWEST_RATE, total / weight)

    def _last_week(self, clock: AccountClock) -> list[Micros]:
        last = clock.settled_day
        days = (last - n * ONE_DAY for n in range(_USUAL_DAYS))
        return [self.days[day].spent for day in days if day in self.days and self.days[day].spent]

    def _first_day_of_ours(self) -> date | None:
        """Conversions that come before we have spent anything are from the owner's clicks."""
        start = self.taken_over_on
        if start is None or self.older_ours.spent:
            return start
        return min((d for d, each in self.days.items() if d >= start and each.spent), default=None)
