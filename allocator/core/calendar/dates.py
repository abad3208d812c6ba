"""Arithmetic on local days and on periods."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from allocator.core.terms import Calendar

DAY_SECONDS = 86_400
ONE_DAY = timedelta(days=1)


def local_date(moment: float, timezone: str) -> date:
    return datetime.fromtimestamp(moment, ZoneInfo(timezone)).date()


def start_of_day(day: date, timezone: str) -> float:
    return datetime.combine(day, time(), ZoneInfo(timezone)).timestamp()


def end_of_day(now: float, timezone: str) -> float:
    """The next local midnight, however many hours this day has."""
    midnight = datetime.combine(local_date(now, timezone) + ONE_DAY, time(), ZoneInfo(timezone))
    # A few zones once turned their clocks back across midnight, and so had two.
    return (
        midnight.timestamp() if midnight.timestamp() > now else midnight.replace(fold=1).timestamp()
    )


def spending_days(first: date, last: date, weekdays: Collection[int]) -> int:
    """How many there are from `first` to `last`, both included."""
    weeks, rest = divmod(max(0, (last - first).days + 1), 7)
    return weeks * len(weekdays) + sum((first.weekday() + n) % 7 in weekdays for n in range(rest))


def whole_period(calendar: Calendar, day: date) -> tuple[date, date]:
    """The first and last day of the month, or of the week from Monday, that holds `day`."""
    if calendar.period == "week":
        monday = day - timedelta(days=day.weekday())
        return monday, monday + timedelta(days=6)
    first = day.replace(day=1)
    return first, (first + timedelta(days=31)).replace(day=1) - ONE_DAY
