"""Forecasts from Python, and the reading of the history that they and `Engine` start from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from math import isfinite
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from allocator.core.errors import InputError
from allocator.core.models.response.inputs import DayResult, Range
from allocator.core.models.response.tracking import check_tracking
from allocator.core.money import ONE

if TYPE_CHECKING:
    from adapters.reports import History

HistorySource: TypeAlias = str | PathLike[str] | Iterable[Mapping[str, Any]]

_LEARNED_DAYS = 365
_BRIEF_OUTAGE_DAYS = 7
_MOST_DAYS_AHEAD = 1000
_MOST_SPREAD_DAYS = 14
_LARGEST = 1e15


class _Row(NamedTuple):
    option: str
    day: date
    spend: float
    conversions: float
    value: float | None


def predict(
    history: HistorySource, spends: Mapping[str, Iterable[float | Decimal | str]]
) -> dict[str, Range]:
    """The conversions to expect from each option's daily `spends` on the days after `history`.

    `history` is a daily report's path, or rows with `date`, `option`, `spend` and `conversions`.
    Each answer has the expected total as `value`, and an 80% interval for the count that will be
    seen as `low` and `high`. Raises `InputError`.
    """
    import numpy as np

    from allocator.core.models.response.counts import forecast_count
    from allocator.core.models.response.curves import fit_curves

    days = read_days(history)
    plans = _plans(spends, days)
    if not any(day.spend for results in days.values() for day in results):
        raise InputError("has no day with any spend, so there is nothing to go by", "history")
    today = max(results[-1].day for results in days.values() if results) + timedelta(1)
    recent = {
        name: kept
        for name, results in days.items()
        if (kept := _recent(results, today, wanted=name in plans)) or name in plans
    }
    if not plans:
        return {}
    planned = {name: max(plan, default=0.0) for name, plan in plans.items()}
    tracking = check_tracking(recent, today)
    curves = fit_curves(recent, today, suspect=tracking.suspect, planned=planned)
    # The longer that nothing has been counted, the likelier that nothing will be.
    counted = min(1.0, _BRIEF_OUTAGE_DAYS / max(tracking.outage_days, 1))
    forecasts = {}
    for name, plan in plans.items():
        before = sum(each.spend for each in days[name][-1:] if (today - each.day).days == 1)
        option = curves.names.index(name)
        found = forecast_count(curves, option, np.array(plan), today.weekday(), before)
        forecasts[name] = found if counted == 1 else Range(found.value * counted, 0.0, found.high)
    return forecasts


def read_days(history: HistorySource) -> dict[str, list[DayResult]]:
    """Each option's days in order, from a report's path or from rows. Raises `InputError`."""
    if isinstance(history, str | PathLike):
        from adapters.reports import read_history

        report = read_history(Path(history))
        try:
            return report_days(report)
        except InputError as error:
            raise InputError(f"{fspath(history)}: {error}") from None
    if isinstance(history, Mapping | bytes) or not isinstance(history, Iterable):
        raise InputError("must be a report's path or a list of rows", "history")
    return _by_day(_row(row, f"history[{n}]") for n, row in enumerate(history))


def report_days(report: "History") -> dict[str, list[DayResult]]:
    """As `read_days`, for a report that has been read. Longer periods are spread over days."""
    rows = [row for name in report.periods for row in _report_rows(report, name)]
    if not rows:
        raise InputError("has no dates; export it again with a row for each day")
    return _by_day(rows)


def _report_rows(report: "History", option: str) -> Iterator[_Row]:
    periods = [(each.start.date(), each) for each in report.periods[option] if each.start]
    ran = report.dates.get(option)
    if not periods and ran:
        periods = [(ran.first, each) for each in report.periods[option]]
    ends = [start for start, _ in periods[1:]] + [ran.last + timedelta(1) if ran else date.min]
    for (start, period), end in zip(periods, ends, strict=False):
        month = (start.replace(day=1) + timedelta(31)).replace(day=1) - start
        longest = {"day": 1, "week": 7, "month": month.days}.get(report.grain, (end - start).days)
        days = max(min((end - start).days, longest), 1)
        spend, conversions = period.spend / ONE / days, period.conversions / ONE / days
        value = None if period.value is None else period.value / ONE / days
        # An average says nothing of how results vary, so it must not pass for months of calm.
        for day in range(max(days - _MOST_SPREAD_DAYS, 0), days):
            yield _Row(option, start + timedelta(day), spend, conversions, value)


def _by_day(rows: Iterable[_Row]) -> dict[str, list[DayResult]]:
    """Rows of one option and day are added up."""
    sums: dict[str, dict[date, tuple[float, float, float | None]]] = {}
    for row in rows:
        days = sums.setdefault(row.option, {})
        spend, conversions, value = days.get(row.day, (0.0, 0.0, None))
        if row.value is not None:
            value = (value or 0.0) + row.value
        days[row.day] = (spend + row.spend, conversions + row.conversions, value)
    last = max((day for days in sums.values() for day in days), default=date.min)
    return {
        option: [
            DayResult(day, max(spend, 0.0), max(conversions, 0.0), value, (last - day).days)
            for day, (spend, conversions, value) in sorted(days.items())
        ]
        for option, days in sums.items()
    }


def _row(row: object, where: str) -> _Row:
    if not isinstance(row, Mapping):
        raise InputError("must be a mapping with date, option, spend and conversions", where)
    if missing := [key for key in ("date", "option", "spend", "conversions") if key not in row]:
        raise InputError(f"has no {' and no '.join(missing)}", where)
    if not isinstance(row["option"], str) or not row["option"]:
        raise InputError(f"must be a name, not {row['option']!r}", f"{where}.option")
    value = row.get("value")
    # A table's empty cell arrives as NaN, which is unequal to itself.
    blank = value is None or value == "" or value != value
    return _Row(
        row["option"],
        _date(row["date"], f"{where}.date"),
        _number(row["spend"], f"{where}.spend"),
        _number(row["conversions"], f"{where}.conversions"),
        None if blank else _number(value, f"{where}.value", signed=True),
    )


def _date(given: object, where: str) -> date:
    try:
        day = datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"must be a date such as 2027-02-28, not {given!r}", where) from None
    if not 1900 <= day.year < 9000:
        raise InputError(f"{day} is not a date on which an ad can have run", where)
    return day


def _number(given: Any, where: str, *, signed: bool = False) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if isinstance(given, bool) or not isfinite(number):
        raise InputError(f"must be a number, not {given!r}", where)
    if number < 0 and not signed:
        raise InputError(f"cannot be negative, but is {given}", where)
    if abs(number) > _LARGEST:
        raise InputError(f"is too large at {given}", where)
    return number


def _plans(spends: object, days: Mapping[str, object]) -> dict[str, list[float]]:
    if not isinstance(spends, Mapping):
        raise InputError("must map each option's name to a list of daily amounts", "spends")
    plans = {}
    for name, amounts in spends.items():
        where = f"spends[{name!r}]"
        if name not in days:
            known = ", ".join(list(days)[:10]) + ", …" * (len(days) > 10)
            raise InputError(f"is not in the history, which has {known or 'no rows'}", where)
        if isinstance(amounts, str | bytes | Mapping) or not isinstance(amounts, Iterable):
            raise InputError("must be a list with an amount for each day", where)
        plans[name] = [_number(each, f"{where}[{n}]") for n, each in enumerate(amounts)]
        if len(plans[name]) > _MOST_DAYS_AHEAD:
            raise InputError(f"can cover at most {_MOST_DAYS_AHEAD} days", where)
    return plans


def _recent(results: Sequence[DayResult], today: date, *, wanted: bool) -> list[DayResult]:
    """An option that has long been off is judged by its last days, if it is asked about."""
    ran = [each.day for each in results if each.spend]
    if not ran:
        return []
    end = ran[-1] if wanted else today
    return [each for each in results if (end - each.day).days <= _LEARNED_DAYS]
