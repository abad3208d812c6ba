"""A campaign's spend and results by day and option, for charts and spreadsheets."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from pydantic import BaseModel

from allocator.core.calendar import dates
from allocator.core.campaign import Campaign
from allocator.core.money import ONE, Micros, format_count, format_money
from allocator.core.state import State
from allocator.core.terms import DayTotals
from allocator.core.text import for_spreadsheet
from allocator.service.views.pacing import first_day
from allocator.service.views.reading import Turns

# More colours than this cannot be told apart, so the smaller options are drawn as one.
_SERIES = 7
_LONGEST_PERIOD_DRAWN = 400
_COLUMNS = ("option", "spend", "conversions", "value", "currency")

ByOption = Mapping[str, Sequence[DayTotals]]


@dataclass(slots=True)
class Totals:
    """In whole units, for a chart: floats are exact enough."""

    spent: float = 0.0
    conversions: float = 0.0
    value: float = 0.0

    def add(self, day: DayTotals) -> None:
        self.spent += day.spend / ONE
        self.conversions += (day.conversions or 0) / ONE
        self.value += (day.value or 0) / ONE


class Series(BaseModel):
    """One with no name is all the other options together."""

    name: str | None
    days: list[Totals]


class PacingDay(BaseModel):
    """Running totals at the day's end. `spent` is None where it is not known."""

    day: date
    planned: float
    spent: float | None


class DailyReport(BaseModel):
    days: list[date]
    earliest: date
    excluded: list[date]
    series: list[Series]
    options: dict[str, Totals]
    pacing: list[PacingDay]


async def read_days(campaign: Campaign) -> ByOption:
    found, turns = {}, Turns()
    for option in list(campaign.state.options.values()):
        found[option.name] = campaign.learned.daily.totals(option)
        await turns.rest()
    return found


def daily_report(state: State, kept: ByOption, start: date, end: date) -> DailyReport:
    """The range is cut to the days that are kept."""
    today = state.day or end
    earliest = min((days[0].day for days in kept.values() if days), default=today)
    days = _each_day(max(start, min(earliest, today)), min(end, today))
    wanted, options = set(days), {name: Totals() for name in kept}
    for name, own in kept.items():
        for each in own:
            if each.day in wanted:
                options[name].add(each)
    room = _SERIES + (len(kept) == _SERIES + 1)
    largest = set(sorted(options, key=lambda name: -options[name].spent)[:room])
    series = [_series(name, days, [own]) for name, own in kept.items() if name in largest]
    if others := [own for name, own in kept.items() if name not in largest]:
        series.append(_series(None, days, others))
    return DailyReport(
        days=days,
        earliest=earliest,
        excluded=[day for day in days if _is_excluded(state, day)],
        series=series,
        options=options,
        pacing=_pacing(state, kept, earliest),
    )


def days_csv(unit: str, kept: ByOption, start: date, end: date) -> str:
    """In the columns that `prior` and `allocator backtest` read."""
    rows = sorted(
        [str(each.day), *_cells(name, each.spend, each.conversions or 0, each.value or 0, unit)]
        for name, own in kept.items()
        for each in own
        if start <= each.day <= end
    )
    return _csv([["date", *_COLUMNS], *rows])


def totals_csv(unit: str, totals: Iterable[tuple[str, Micros, Micros, Micros]]) -> str:
    return _csv([_COLUMNS, *(_cells(*each, unit) for each in totals)])


def _cells(option: str, spent: Micros, count: Micros, value: Micros, unit: str) -> list[str]:
    figures = format_money(spent), str(format_count(count)), format_money(value)
    return [for_spreadsheet(option), *figures, for_spreadsheet(unit)]


def _csv(rows: Iterable[Sequence[str]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(rows)
    return out.getvalue()


def _series(name: str | None, days: list[date], options: Iterable[Sequence[DayTotals]]) -> Series:
    sums = {day: Totals() for day in days}
    for own in options:
        for each in own:
            if each.day in sums:
                sums[each.day].add(each)
    return Series(name=name, days=list(sums.values()))


def _pacing(state: State, kept: ByOption, earliest: date) -> list[PacingDay]:
    """Counted back from the books' own total, so that the line ends on the figure above it."""
    period, calendar, today = state.period, state.terms.calendar, state.day
    if not (period and calendar and today):
        return []
    first, by_day = first_day(state, period), defaultdict[date, Micros](int)
    for own in kept.values():
        for each in own:
            by_day[each.day] += each.spend
    spent, running = state.in_period.spent, {}
    for day in reversed(_each_day(max(first, min(earliest, today)), min(today, period.last))):
        running[day], spent = spent / ONE, max(0, spent - by_day[day])
    daily = state.budget / ONE / max(1, dates.spending_days(first, period.last, calendar.weekdays))
    drawn_from = max(first, min(today, period.last) - timedelta(_LONGEST_PERIOD_DRAWN))
    days = _each_day(
        drawn_from, min(period.last, drawn_from + timedelta(2 * _LONGEST_PERIOD_DRAWN))
    )
    return [
        PacingDay(
            day=day,
            planned=daily * dates.spending_days(first, day, calendar.weekdays),
            spent=running.get(day, 0.0 if day < earliest and not spent else None),
        )
        for day in days
    ]


def _is_excluded(state: State, day: date) -> bool:
    zone = state.terms.timezone
    began, ended = (dates.start_of_day(each, zone) for each in (day, day + dates.ONE_DAY))
    return any(start < ended and began < end for start, end in state.exclusions)


def _each_day(first: date, last: date) -> list[date]:
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]
