"""How well the model foretold the report's own later weeks, from the days before each."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from allocator.core.models.response.counts import forecast_count
from allocator.core.models.response.curves import fit_curves
from allocator.core.models.response.inputs import Range
from allocator.lab.subject import Days, between, spending_days

_WEEK, _DAY = timedelta(days=7), timedelta(days=1)
_FORTNIGHT, _MEMORY = timedelta(days=14), timedelta(days=90)
_MOST_WEEKS, _MOST_OPTIONS = 26, 12


class WeekForecast(NamedTuple):
    """One option's week. `naive` is its spend at the last fortnight's cost per conversion."""

    week: date
    option: str
    expected: Range
    naive: float
    seen: float


class Accuracy(NamedTuple):
    """The errors are the sum of the misses over the sum of the counts."""

    forecasts: list[WeekForecast]
    weeks: int
    error: float
    naive_error: float
    within_range: float


def check_forecasts(days: Days) -> Accuracy | None:
    dates = spending_days(days)
    starts = [dates[-1] + _DAY - n * _WEEK for n in range(1, (dates[-1] - dates[0]).days // 7 + 2)]
    running = set(dates)
    starts = [
        start
        for start in starts
        if start - dates[0] >= _FORTNIGHT and any(start + n * _DAY in running for n in range(7))
    ]
    # Spread over the whole report, as the lift is.
    chosen = starts[:: -(-len(starts) // _MOST_WEEKS) or 1]
    forecasts = [each for start in reversed(chosen) for each in _forecast_week(days, start)]
    if not (seen := sum(each.seen for each in forecasts)):
        return None
    held = [each.expected.low <= round(each.seen) <= each.expected.high for each in forecasts]
    return Accuracy(
        forecasts,
        weeks=len({each.week for each in forecasts}),
        error=sum(abs(each.expected.value - each.seen) for each in forecasts) / seen,
        naive_error=sum(abs(each.naive - each.seen) for each in forecasts) / seen,
        within_range=sum(held) / len(held),
    )


def _forecast_week(days: Days, start: date) -> Iterator[WeekForecast]:
    past = between(days, start - _MEMORY, start - _DAY)
    lately = between(past, start - _FORTNIGHT, start - _DAY)
    week = between(days, start, start + _WEEK - _DAY)
    spent = {name: sum(each.spend for each in week[name]) for name in week if name in lately}
    if not spent:
        return
    curves = fit_curves(past, start)
    for name in sorted(spent, key=spent.__getitem__, reverse=True)[:_MOST_OPTIONS]:
        spends = np.zeros(7)
        for each in week[name]:
            spends[(each.day - start).days] = each.spend
        expected = forecast_count(curves, curves.names.index(name), spends, start.weekday())
        rate = sum(d.conversions for d in lately[name]) / sum(d.spend for d in lately[name])
        seen = sum(each.conversions for each in week[name])
        yield WeekForecast(start, name, expected, rate * spent[name], seen)
