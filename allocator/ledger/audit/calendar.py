"""The rules of a calendar campaign, checked on its events with arithmetic of their own."""

from collections import Counter
from collections.abc import Iterator
from datetime import date

from allocator.core import events
from allocator.core.money import ONE, Micros, format_money
from allocator.core.terms import Calendar, Terms


class CalendarBooks:
    """A bidder's option is charged what it is given, and a platform's what it may come to cost."""

    def __init__(self) -> None:
        self._day: date | None = None
        self._period: events.PeriodSet | None = None
        self._plan: dict[str, events.PlannedBudget] | None = None
        self._today: Counter[str] = Counter()
        self._given: dict[date, Counter[str]] = {}
        self._spent: dict[str, Micros] = {}
        self._spent_in_period: Counter[str] = Counter()
        self._holds: dict[str, Micros] = {}
        self._authorized: Counter[str] = Counter()
        self._conversions: Counter[date] = Counter()
        self._was_taken_over = False
        self._left: dict[date, tuple[Counter[str], bool]] = {}
        self._planned_for: date | None = None

    def enter(self, event: events.Event, terms: Terms, calendar: Calendar) -> Iterator[str]:
        match event:
            case events.DayStarted():
                self._day, self._today = event.day, Counter()
                self._holds = {n: m for n, m in self._holds.items() if n not in event.parked}
            case events.DayCorrected():
                self._day = event.day
            case events.PeriodSet():
                yield from self._set_period(event, calendar)
            case events.Planned():
                self._plan, self._planned_for = event.options, event.day
                if event.day != self._day:
                    yield f"plans {event.day} on {self._day}"
            case events.Approved():
                plan = (self._plan or {}).items()
                self._plan = {
                    name: own if own.proposed is None else events.PlannedBudget(own.proposed, "")
                    for name, own in plan
                }
            case events.Reported():
                self._take_report(event)
            case events.Converted() if self._period and event.dated >= self._period.began_at:
                self._conversions[self._period.key] += event.count
            case events.Retracted() if self._period:
                self._conversions[self._period.key] -= event.count
            case events.Authorized():
                self._authorized[event.option] = event.authorized_total
                if event.amount > event.covers:
                    yield from self._check_dates(calendar)
                    yield from self._check_money(event, terms)

    def _set_period(self, event: events.PeriodSet, calendar: Calendar) -> Iterator[str]:
        old, self._period = self._period, event
        if old and old.key != event.key:
            self._left[old.key] = self._spent_in_period.copy(), self._was_taken_over
        if event.fresh:
            self._given[event.key], self._conversions[event.key] = Counter(), 0
            self._spent_in_period, self._was_taken_over = Counter(), False
            if event.key > max(self._day or date.min, calendar.start or date.min):
                yield f"renews the budget for {event.key} before that day has come"
            if old and event.key <= old.key:
                yield f"renews the budget for {event.key} a second time"
        elif old and old.key != event.key and event.key in self._left:
            self._spent_in_period, self._was_taken_over = self._left[event.key]
        self._given.setdefault(event.key, Counter())

    def _take_report(self, event: events.Reported) -> None:
        name, before = event.option, self._spent.get(event.option, 0)
        self._spent[name] = event.spent_total
        if event.period:
            self._spent_in_period[name] = event.period.spent
            self._was_taken_over |= event.period.spent > event.spent_total
        else:
            self._spent_in_period[name] += event.spent_total - before
        unspent = max(0, self._authorized[name] - event.spent_total)
        if name in self._holds:
            self._holds[name] = 0 if event.exhausted else unspent
        if event.exhausted and self._period:
            for given in (self._given[self._period.key], self._today):
                given[name] = max(0, given[name] - unspent)

    def _check_dates(self, calendar: Calendar) -> Iterator[str]:
        day = self._day or date.min
        if not (calendar.start or day) <= day <= (calendar.end or day):
            yield f"authorizes money on {day}, which is outside the campaign's dates"
        if day.weekday() not in calendar.weekdays:
            yield f"authorizes money on a {day:%A}, which is not a spending day"

    def _check_money(self, event: events.Authorized, terms: Terms) -> Iterator[str]:
        name, period, plan = event.option, self._period, self._plan
        if period is None or plan is None or name not in plan or self._planned_for != self._day:
            yield "authorizes money on a day that has no plan for it"
            return
        given, own = self._given[period.key], terms.options[name]
        if own.paces_itself:
            self._holds[name] = max(0, event.authorized_total - self._spent.get(name, 0))
            self._today[name] = event.daily_budget or 0
        else:
            given[name] += event.amount
            self._today[name] += event.amount
        today, whose = sum(self._today.values()), f"option {name!r}"
        platforms = [each for each, option in terms.options.items() if option.paces_itself]
        cost = sum(given.values())
        cost += sum(self._spent_in_period[each] + self._holds.get(each, 0) for each in platforms)
        days = period.days if self._was_taken_over else period.joined_days
        budget = terms.budget * days // max(period.whole_days, 1)
        yield from over(cost, budget, "the period's budget")
        yield from over(self._today[name], own.daily_cap, f"the daily cap of {whose}")
        if not own.paces_itself:
            yield from over(today, terms.daily_cap, "the daily cap")
        if terms.plans_options:
            yield from over(self._today[name], plan[name].budget, f"the day's plan for {whose}")
        else:
            yield from over(today, sum(each.budget for each in plan.values()), "the day's plan")
        target = -(-terms.target * days // max(period.whole_days, 1) // ONE) * ONE
        if not platforms and self._conversions[period.key] >= max(target, ONE):
            yield "authorizes money after the period's target was reached"


def over(amount: Micros, cap: Micros | None, what: str) -> Iterator[str]:
    if cap is not None and amount > cap:
        yield f"goes past {what}: {format_money(amount)} of {format_money(cap)}"
