"""Finds the options that a report shows as switched off."""

from datetime import date, datetime

from adapters.reports.columns import Columns
from adapters.reports.dates import read_date
from adapters.reports.table import Table
from adapters.reports.vocabulary import spelling, spellings


def stopped_options(
    table: Table,
    columns: Columns,
    options: list[str],
    starts: list[datetime | None],
    last_day: date | None,
) -> dict[str, str]:
    """Each with the report's word for it.

    A row is stopped if any of its statuses says so, since a paused campaign stops its ad sets.
    An option is stopped if all its latest rows are, since one running ad keeps an ad set going.
    """
    words = {
        (at, cell): cell
        for at in columns.statuses
        for cell in set(table.column(at))
        if spelling(cell) in spellings("stopped")
    }
    for at in columns.option_ends:
        words |= {(at, c): f"ended {c}" for c in set(table.column(at)) if _is_before(c, last_day)}
    places = list(dict.fromkeys(at for at, _ in words))
    if not words:
        return {}
    latest: dict[str, datetime] = {}
    for option, start in zip(options, starts, strict=True):
        if start:
            latest[option] = max(start, latest.get(option, start))
    stopped, running = {}, set()
    for row, option, start in zip(table.rows, options, starts, strict=True):
        if start == latest.get(option):
            if word := next(filter(None, (words.get((at, row[at])) for at in places)), None):
                stopped[option] = word
            else:
                running.add(option)
    return {option: word for option, word in stopped.items() if option not in running}


def _is_before(cell: str, day: date | None) -> bool:
    """Whichever way round its day and month are."""
    readings = read_date(cell).values()
    return bool(day and readings and all(each.date() < day for each in readings))
