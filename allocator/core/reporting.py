"""Turns what channels and sources tell into events, keeping only what is news."""

from collections.abc import Iterable, Mapping
from datetime import date
from operator import attrgetter

from allocator.core import events
from allocator.core.errors import InputError
from allocator.core.messages import Report
from allocator.core.models.daily import oldest_kept
from allocator.core.models.learned import Learned
from allocator.core.money import Micros
from allocator.core.news import Conversion
from allocator.core.state import Option, State
from allocator.core.terms import DayTotals, Terms

# Overdelivery is recorded as reported, but this many budgets on one option is a unit mistake.
_ABSURD_BUDGETS = 100

# The event's fields between `source` and `worth` are the conversion's own of the same names, so
# a new one needs only declaring in both. Passing them by keyword would slow a batch by a tenth.
_FIELDS = events.Converted.__struct_fields__
_carried = attrgetter(*_FIELDS[_FIELDS.index("source") + 1 : _FIELDS.index("worth")])


def converted(terms: Terms, conversion: Conversion, source: str, now: float) -> events.Converted:
    new = conversion
    worth = None if new.value is None else terms.worth(new.value, new.currency)
    fields = (now, new.option, new.id, new.count, source, *_carried(new), worth)
    return events.Converted(*fields)


def check(state: State, report: Report) -> None:
    if not 0 <= report.spent_total <= _ABSURD_BUDGETS * state.terms.budget:
        raise InputError(f"must be from 0 to {_ABSURD_BUDGETS} times the budget", "spent_total")
    for field in ("conversions_total", "value_total", "daily_budget"):
        if (getattr(report, field) or 0) < 0:
            raise InputError("must not be negative", field)
    if any(min(day.spend, day.conversions or 0, day.value or 0) < 0 for day in report.days):
        raise InputError("must hold no negative figure", "days")


def news_in(
    state: State, learned: Learned, option: Option, report: Report, now: float, by: str | None
) -> events.Reported | None:
    """A report whose spend is below the ledger's was overtaken by a later one, unless restated."""
    current = report.restated or report.spent_total >= option.spent
    spent = report.spent_total if current else option.spent
    exhausted = bool(current and report.exhausted and not option.exhausted)
    count = _changed(report.conversions_total, option.reported_conversions, report.restated)
    # Refunds lower the value, which a report that is certainly the newest may say unasked.
    may_fall = report.restated or report.spent_total > option.spent
    value = _changed(report.value_total, option.reported_value, may_fall)
    days: tuple[DayTotals, ...] = ()
    period, budget = None, None
    if option.calendar and current:
        days, period = _dated(state, learned, option, report.days) if report.days else ((), None)
        budget = _changed(report.daily_budget, option.calendar.account_budget, may_fall=True)
    # Later increments may have caught up with an overdelivery, which the same total shows.
    caught_up = current and option.overdelivered > max(0, spent - option.authorized_total)
    moved = spent != option.spent or (count, value, budget) != (None, None, None)
    if not (moved or exhausted or caught_up or days):
        return None
    fell_at = None if count is None else report.converted_at_spend
    return events.Reported(
        now, option.name, spent, count, fell_at, exhausted, value, days, period, budget, by
    )


def recount(state: State, learned: Learned, option: Option, now: float) -> events.Reported | None:
    """The period's dates have changed, and may take in days that were reported before."""
    if not (option.calendar and option.calendar.read_through):
        return None
    if not (period := _dated(state, learned, option, ())[1]):
        return None
    days, totals = _in_period(state, learned.daily.of(option).days), option.calendar.period
    count = max(period.conversions, sum(each.conversions or 0 for each in days))
    value = max(period.value, sum(each.value or 0 for each in days))
    if (period.spent, count, value) == (option.spent_in_period, totals.conversions, totals.value):
        return None
    period = events.DatedTotals(period.spent_today, period.spent, count, value)
    return events.Reported(now, option.name, option.spent, period=period)


def _in_period(state: State, days: Mapping[date, DayTotals]) -> list[DayTotals]:
    first = state.period.first if state.period else date.max
    return [each for day, each in days.items() if first <= day <= (state.day or date.min)]


def _changed(told: Micros | None, known: Micros | None, may_fall: bool) -> Micros | None:
    is_old = told is None or told == known or (told < (known or 0) and not may_fall)
    return None if is_old else told


def _dated(
    state: State, learned: Learned, option: Option, days: Iterable[DayTotals]
) -> tuple[tuple[DayTotals, ...], events.DatedTotals | None]:
    """The days that have changed, and what the present day and period then come to."""
    if not (option.calendar and state.period and (today := state.day)):
        return (), None
    if "daily" in learned.failures:
        # The totals, and a stop's confirmation with them, must reach the books all the same.
        return (), None
    own, totals = learned.daily.of(option), option.calendar.period
    told = {each.day: each for each in days if oldest_kept(today) <= each.day <= today}
    changed = tuple(each for day, each in told.items() if own.merged(each) != own.days.get(day))
    spent, count, value = option.spent - totals.base, totals.conversions, totals.value
    for each in changed:
        if each.day >= state.period.first:
            old, new = own.days.get(each.day) or DayTotals(each.day, 0), own.merged(each)
            spent += new.spend - old.spend
            count += (new.conversions or 0) - (old.conversions or 0)
            value += (new.value or 0) - (old.value or 0)
    known = own.days | told
    # The running figure misses days that came while the books were in another period. The sum
    # misses those that are too old to be kept.
    listed = sum(each.spend for each in _in_period(state, known))
    spent_today = known[today].spend if today in known else 0
    return changed, events.DatedTotals(spent_today, max(spent, listed), count, value)
