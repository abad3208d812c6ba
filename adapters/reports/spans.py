"""How long a report's rows last: a day, a week, a month, or a range of their own."""

import re
from calendar import monthrange
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple, TypeAlias

from adapters.reports.columns import Columns
from adapters.reports.dates import EPOCH
from adapters.reports.history import Dates, Grain
from adapters.reports.table import Table
from adapters.reports.vocabulary import meaning_of

# A row's start, and its end if the report states one.
Stated: TypeAlias = tuple[datetime, datetime | None]

_DAY = timedelta(days=1)
_MONTH_ALONE = re.compile(r"\d{4}[-/.年]\d\d?月?|\d\d?[-/.]\d{4}|[^\W\d]+\.?[ -]\d{4}")


class Spans(NamedTuple):
    """`overlap` says that an option's rows cannot be put in order."""

    grain: Grain
    # The first and last day on which each option may have spent.
    dates: dict[str, Dates]
    overlap: bool = False


def measure_spans(
    table: Table,
    columns: Columns,
    paying: Mapping[str, set[Stated]],
    starts: set[datetime],
) -> Spans:
    """`paying` has each option's periods with spend."""
    if columns.time is None or not paying:
        return Spans("total", {})
    days = sorted({start.date() for start in starts})
    periods = set[Stated]().union(*paying.values())
    lengths = {(end.date() - start.date()).days + 1 for start, end in periods if end}
    # An API may end each day at the next one's midnight.
    timed = "hour" in meaning_of(table.header[columns.time]).ranks
    next_midnight = lengths <= {1, 2} and (timed or any(b - a == _DAY for a, b in pairwise(days)))
    if lengths and not next_midnight:
        grain = _grain_of(max(lengths))  # the first and last periods may be cut short
    else:
        grain = "day" if lengths else _grain_of_starts(table, columns.time, days)
    days_of = {}
    for start, end in periods:
        last = end.date() if end and grain != "day" else _last_day(start.date(), grain)
        days_of[start, end] = start.date(), last
    ranges = {option: set(map(days_of.__getitem__, own)) for option, own in paying.items()}
    overlap = bool(lengths) and any(
        later[0] < earlier[1] for own in ranges.values() for earlier, later in pairwise(sorted(own))
    )
    if overlap or (grain != "day" and all(len(own) == 1 for own in ranges.values())):
        grain = "total"
    numbered = days[0].year == EPOCH.year and grain != "day"
    known = {} if numbered or (grain == "total" and not lengths) else ranges
    dates = {name: Dates(min(own)[0], max(last for _, last in own)) for name, own in known.items()}
    return Spans(grain, dates, overlap)


def _grain_of(days: int) -> Grain:
    return "day" if days <= 1 else "week" if days == 7 else "month" if 28 <= days <= 31 else "range"


def _grain_of_starts(table: Table, column: int, days: list[date]) -> Grain:
    roles = meaning_of(table.header[column]).ranks
    gaps = [(b - a).days for a, b in pairwise(days)]
    if days[0].year == EPOCH.year and "day" not in roles:
        return "range"  # periods that are only numbered
    if not gaps or min(gaps) > 1:
        if "week" in roles:
            return "week"
        if "month" in roles or all(map(_MONTH_ALONE.fullmatch, table.sample(column)[:20])):
            return "month" if not gaps or min(gaps) < 80 else "range"
    if not gaps:
        return "day" if roles.keys() & {"day", "hour"} or " + " in table.header[column] else "total"
    # A daily report skips the days on which nothing ran, but not most of them.
    if median_low(gaps) >= 7 and (len(gaps) > 1 or "day" not in roles):
        return _grain_of(median_low(gaps))
    return "day"


def _last_day(start: date, grain: Grain) -> date:
    if grain == "month":
        return start.replace(day=monthrange(start.year, start.month)[1])
    return start + 6 * _DAY if grain == "week" else start
