"""Puts a table's rows in time."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import TypeAlias

from adapters.reports.columns import Columns
from adapters.reports.dates import (
    EPOCH,
    ORDERS,
    Readings,
    orders_that_fit,
    read_date,
    read_hour,
    read_range_end,
)
from adapters.reports.hints import Hints
from adapters.reports.questions import Question
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_missing
from adapters.reports.wording import quote

Moments: TypeAlias = list[datetime | None]

_LOCAL_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[T ]00:00:00(?:\.0+)? ?[-+]\d\d:?\d\d")
_NUMERIC_DATE = re.compile(r"\b\d\d?[/.-]\d\d?[/.-]\d{4}\b", re.A)


def read_times(table: Table, columns: Columns, hints: Hints) -> tuple[Moments, Moments]:
    """Each row's start and last day, or None where the report does not give it."""
    if columns.time is None:
        return [None] * len(table.rows), [None] * len(table.rows)
    cells = _in_local_time(table.column(columns.time))
    if columns.end is None:
        end_cells, ends = cells, {cell: read_range_end(cell) for cell in set(cells)}
        _check_for_a_stray_range(table, columns.time, cells, ends)
    else:
        end_cells = _in_local_time(table.column(columns.end))
        ends = {cell: read_date(cell) for cell in set(end_cells)}
    order, days = _read_days(table, columns.time, cells, hints, ends.values())
    starts = [days.get(cell) for cell in cells]
    if columns.hour is not None:
        _add_hours(table, columns.hour, starts)
    return starts, [ends[cell].get(order) for cell in end_cells]


def _check_for_a_stray_range(
    table: Table, column: int, cells: list[str], ends: Mapping[str, Readings]
) -> None:
    """Among rows of days, one that spans several may well repeat their figures."""
    ranges = [cell for cell, end in ends.items() if end and end != read_date(cell)]
    if ranges and 2 * len(ranges) < sum(not is_missing(cell) for cell in ends):
        why = "is not a date but a range, unlike most rows; if it adds up others, delete it"
        raise table.fault(min(map(cells.index, ranges)), column, why)


def _in_local_time(cells: list[str]) -> list[str]:
    """Days that start at midnight in some zone keep their dates, which UTC could change."""
    days = {cell: _LOCAL_MIDNIGHT.fullmatch(cell) for cell in set(cells)}
    if not all(days.values()):
        return cells
    return [found[1] for cell in cells if (found := days[cell])]


def _add_hours(table: Table, column: int, starts: Moments) -> None:
    cells = table.column(column)
    hours = {cell: timedelta() if is_missing(cell) else read_hour(cell) for cell in set(cells)}
    for at, (start, cell) in enumerate(zip(starts, cells, strict=True)):
        if (hour := hours[cell]) is None:
            raise table.fault(at, column, "is not a time of day")
        if start and hour:
            starts[at] = start.replace(hour=0, minute=0, second=0) + hour


def _read_days(
    table: Table, column: int, cells: list[str], hints: Hints, ends: Iterable[Readings]
) -> tuple[str, dict[str, datetime]]:
    """The order of day, month and year, and each cell's date."""
    readings = {cell: read_date(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    if readings and not any(readings.values()) and (numbered := _numbered(list(readings))):
        table.warnings.append(
            f"{quote(table.header[column])} holds no dates, so its numbers give the order of "
            f"the periods. If another column has the dates, set {hints.spell('time_column')}."
        )
        return "", numbered
    orders = {hints.date_order} if hints.date_order else set(ORDERS)
    for cell, reading in readings.items():
        if not orders & reading.keys():
            why = (
                f"is not a date in {' or '.join(sorted(orders))} order; "
                f"see {hints.spell('date_order')}"
                if reading
                else f"is not a date; if the column is wrong, set {hints.spell('time_column')} "
                'to another or to "none"'
            )
            raise table.fault(cells.index(cell), column, why)
        orders &= reading.keys()
    orders = orders.intersection(*filter(None, ends)) or orders
    calendars = {
        order: {cell: reading[order] for cell, reading in readings.items()}
        for order in sorted(orders)
    }
    order = _choose_order(table, calendars, readings, hints)
    return order, calendars[order]


def _numbered(cells: list[str]) -> dict[str, datetime] | None:
    """Periods that are only counted (day 1, day 2) or only timed are laid out from 1970."""
    if all(re.fullmatch(r"\d{1,5}", cell, re.A) for cell in cells):
        return {cell: EPOCH + timedelta(days=int(cell)) for cell in cells}
    hours = {cell: EPOCH + hour for cell in cells if (hour := read_hour(cell)) is not None}
    return hours if len(hours) == len(cells) else None


def _choose_order(
    table: Table,
    calendars: dict[str, dict[str, datetime]],
    readings: Mapping[str, Readings],
    hints: Hints,
) -> str:
    """Of the orders that fit every date, the one that the file means."""
    doubtful = next((c for c in readings if len({d[c] for d in calendars.values()}) > 1), None)
    if doubtful is None:
        return next(iter(calendars))
    # Read the wrong way, days turn into months or years, and the span grows.
    orders = sorted(
        calendars, key=lambda o: max(calendars[o].values()) - min(calendars[o].values())
    )
    if orders[0] != "ymd" and "ymd" in orders:
        orders.remove("ymd")
    if "dmy" in orders and re.match(r"\d+\.\d+\.", doubtful):
        orders = ["dmy"]  # no locale puts the month first between points
    shown = _orders_shown_elsewhere(table)
    orders = [order for order in orders if order in shown] or orders
    if len(orders) > 1:
        settle = f"set {hints.spell('date_order')} to {' or '.join(sorted(orders))}"
        sequences = {tuple(sorted(readings, key=calendars[order].__getitem__)) for order in orders}
        if len(sequences) > 1:
            raise Question(
                f"dates such as {quote(doubtful)} are ambiguous between day and month; {settle}",
                date_order=orders[0],
            )
        table.warnings.append(
            f"Dates such as {quote(doubtful)} are ambiguous between day and month, and were read "
            f"as {orders[0]}. The costs are the same either way; to be sure, {settle}."
        )
    return orders[0]


def _orders_shown_elsewhere(table: Table) -> set[str]:
    """What the titles and any cells that are dates give away. Dates inside names prove nothing."""
    titles = _NUMERIC_DATE.findall(" ".join(cell for row in table.titles for cell in row))
    cells = {cell for at in range(len(table.header)) for cell in table.sample(at)}
    return orders_that_fit([*titles, *filter(_NUMERIC_DATE.fullmatch, cells)])
