"""Each option's spend and results by local day: what the daily planner learns from."""

from collections.abc import Iterable
from datetime import date, timedelta
from math import inf
from typing import ClassVar

from msgspec import Struct, field

from allocator.core import events
from allocator.core.calendar import dates
from allocator.core.models.response.inputs import DayResult
from allocator.core.money import ONE, Micros
from allocator.core.state import Option, State
from allocator.core.terms import DayTotals

# Older days say little about today, and dropping them keeps a campaign's memory flat.
DAYS_KEPT = 120
# A day's first report, if it comes this early, is taken to finish off the day before.
_LATE_REPORT_SECONDS = 12 * 3600


class OptionDays(Struct, omit_defaults=True):
    """`dated` says that its channel gives figures by date, which then replace our own dating.

    `reported_on` is the day of its latest undated spend. `untimed` counts the conversions that
    had no click time, and `budgets` is what the campaign let the option spend.
    """

    days: dict[date, DayTotals] = field(default_factory=dict)
    dated: bool = False
    reported_on: date | None = None
    untimed: dict[date, Micros] = field(default_factory=dict)
    budgets: dict[date, Micros] = field(default_factory=dict)

    def add(
        self, day: date, spend: Micros, count: Micros, value: Micros, timed: bool = True
    ) -> None:
        old = self.days.get(day) or DayTotals(day, 0)
        if count and not timed:
            self.untimed[day] = self.untimed.get(day, 0) + count
        self.days[day] = DayTotals(
            day,
            max(0, old.spend + spend),
            max(0, (old.conversions or 0) + count),
            max(0, (old.value or 0) + value) if value else old.value,
        )

    def take_back(self, spend: Micros, count: Micros, value: Micros) -> None:
        """A restated total does not say which day was wrong, so the latest give way first."""
        for day in sorted(self.days, reverse=True):
            known = self.days[day]
            own = min(spend, known.spend), min(count, known.conversions or 0)
            worth = min(value, known.value or 0)
            self.add(day, -own[0], -own[1], -worth)
            spend, count, value = spend - own[0], count - own[1], value - worth

    def merged(self, told: DayTotals) -> DayTotals:
        """The day as it would stand. What a channel does not know came by another road."""
        old = self.days.get(told.day) or told
        return DayTotals(
            told.day,
            told.spend,
            old.conversions if told.conversions is None else told.conversions,
            old.value if told.value is None else told.value,
        )


class DailyResults(Struct, omit_defaults=True):
    VERSION: ClassVar[int] = 1

    options: dict[str, OptionDays] = field(default_factory=dict)

    def of(self, option: Option) -> OptionDays:
        return self.options.get(option.name) or self.options.setdefault(option.name, OptionDays())

    def hear(
        self,
        state: State,
        option: Option,
        event: events.OptionEvent,
        change: tuple[Micros, Micros, Micros],
    ) -> None:
        """The event has just changed the option's spend, conversions and value by `change`."""
        if option.calendar is None or state.day is None:
            return
        own = self.of(option)
        if isinstance(event, events.Converted | events.Retracted):
            day = _day_of(state, event.dated or event.at)
            if day >= oldest_kept(state.day):
                untimed = isinstance(event, events.Converted) and event.clicked_at is None
                own.add(day, *change, timed=not untimed)
        elif isinstance(event, events.Authorized) and event.daily_budget:
            is_whole = option.terms.paces_itself
            own.budgets[state.day] = event.daily_budget if is_whole else option.authorized_today
        elif isinstance(event, events.Reported) and (event.days or own.dated):
            own.dated = True
            own.days.update({each.day: own.merged(each) for each in event.days})
        elif isinstance(event, events.Reported):
            own.take_back(*(max(0, -each) for each in change))
            spend, count, value = (max(0, each) for each in change)
            is_early = event.at - state.day_began_at < _LATE_REPORT_SECONDS
            late = min(spend, option.calendar.carried)
            days_late = option.calendar.days_late
            if late and (is_early or days_late > 1) and own.reported_on != state.day and state.plan:
                moved = late, count * late // spend, value * late // spend
                own.add(
                    min(state.plan.day, state.day - days_late * dates.ONE_DAY), *moved, timed=False
                )
                spend, count, value = spend - late, count - moved[1], value - moved[2]
            own.add(state.day, spend, count, value, timed=False)
            own.reported_on = state.day

    def notice(self, state: State, event: events.CampaignEvent) -> None:
        if isinstance(event, events.DayStarted) and event.day:
            for own in self.options.values():
                # By count and not by age, so that a clock which ran ahead wipes nothing out.
                for table in (own.days, own.untimed, own.budgets):
                    for day in sorted(table)[: -DAYS_KEPT - 1]:
                        del table[day]

    def totals(self, option: Option) -> list[DayTotals]:
        """The days that are kept, in order, today included."""
        return [totals for _, totals in sorted(self.of(option).days.items())]

    def days(self, state: State, option: Option) -> list[DayResult]:
        """The days to learn from: the prior's and the campaign's own, before today."""
        today, zone = state.day or date.min, state.terms.timezone
        prior = option.terms.prior.days if option.terms.prior else ()
        found = {each.day: _result(each, (prior[-1].day - each.day).days) for each in prior}
        joined = dates.local_date(option.calendar.joined_at, zone) if option.calendar else today
        own = self.of(option)
        # A channel that gives dates has a row for every day that it has read, spend or no spend.
        unspent = {} if own.dated else {day: DayTotals(day, 0, 0) for day in own.budgets}
        if (books := option.calendar) and 0 < option.unspent <= books.unreported + books.slack:
            # The latest days of a channel that reports late are unknown, not unspent.
            known = today - books.days_late * dates.ONE_DAY
            unspent = {day: each for day, each in unspent.items() if day < known}
        for each in (unspent | own.days).values():
            # Before the campaign, no count means that nobody was counting, not that none came.
            is_counted = each.conversions is not None or each.day > joined or not own.dated
            if is_counted and (each.spend or each.day in (own.budgets if own.dated else unspent)):
                untimed = min(own.untimed.get(each.day, 0), each.conversions or 0) / ONE
                budget = own.budgets[each.day] / ONE if each.day in own.budgets else None
                found[each.day] = _result(each, inf)._replace(undated=untimed, budget=budget)
        excluded, oldest = set(_excluded_days(state)), oldest_kept(today)
        return [found[d] for d in sorted(found) if oldest <= d < today and d not in excluded]

    def recent_spend(self, state: State, option: Option, count: int) -> list[Micros]:
        """That of the last `count` spending days, the latest last."""
        calendar, own = state.terms.calendar, self.of(option).days
        if calendar is None or state.day is None:
            return []
        before = (state.day - timedelta(days=n) for n in range(7 * count, 0, -1))
        days = [day for day in before if day.weekday() in calendar.weekdays][-count:]
        return [own[day].spend if day in own else 0 for day in days]


def oldest_kept(today: date) -> date:
    return today - timedelta(days=DAYS_KEPT)


def _day_of(state: State, moment: float) -> date:
    if state.day and moment >= state.day_began_at:
        return state.day
    return dates.local_date(moment, state.terms.timezone)


def _result(totals: DayTotals, age: float) -> DayResult:
    value = None if totals.value is None else totals.value / ONE
    return DayResult(totals.day, totals.spend / ONE, (totals.conversions or 0) / ONE, value, age)


def _excluded_days(state: State) -> Iterable[date]:
    zone = state.terms.timezone
    for start, end in state.exclusions:
        first = max(dates.local_date(start, zone), oldest_kept(state.day or date.max))
        last = dates.local_date(max(start, end - 1), zone)
        yield from (first + timedelta(days=n) for n in range((last - first).days + 1))
