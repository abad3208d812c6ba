"""Puts a table's rows in time."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from adapters.reports.columns import Columns
from adapters.reports.dates import EPOCH, ORDERS, Readings, orders_that_fit, read_date, read_hour
from adapters.reports.hints import Hints
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_missing
from adapters.reports.wording import quote
from allocator.ports import InputError

_NUMERIC_DATE = re.compile(r"\b\d\d?[/.-]\d\d?[/.-]\d{4}\b", re.A)


def read_starts(table: Table, columns: Columns, hints: Hints) -> list[datetime | None]:
    """Each row's start, or None where it has no date."""
    if columns.time is None:
        return [None] * len(table.rows)
    cells = table.column(columns.time)
    days = _read_days(table, columns.time, cells, hints)
    starts = [days.get(cell) for cell in cells]
    if columns.hour is None:
        return starts
    cells = table.column(columns.hour)
    hours = {cell: timedelta() if is_missing(cell) else read_hour(cell) for cell in set(cells)}
    for at, (start, cell) in enumerate(zip(starts, cells, strict=True)):
        if (hour := hours[cell]) is None:
            raise table.fault(at, columns.hour, "is not a time of day")
        if start and hour:
            starts[at] = start.replace(hour=0, minute=0, second=0) + hour
    return starts


def _read_days(table: Table, column: int, cells: list[str], hints: Hints) -> dict[str, datetime]:
    readings = {cell: read_date(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    if readings and not any(readings.values()) and (numbered := _numbered(list(readings))):
        table.warnings.append(
            f"{quote(table.header[column])} holds no dates, so its numbers give the order of "
            f"the periods. If another column has the dates, set {hints.spell('time_column')}."
        )
        return numbered
    orders = {hints.date_order} if hints.date_order else set(ORDERS)
    for cell, reading in readings.items():
        if not orders & reading.keys():
            why = (
                f"is not a date in {' or '.join(sorted(orders))} order; "
                f"see {hints.spell('date_order')}"
                if reading
                else f"is not a date; if the column is wrong, set {hints.spell('time_column')}"
            )
            raise table.fault(cells.index(cell), column, why)
        orders &= reading.keys()
    calendars = {
        order: {cell: reading[order] for cell, reading in readings.items()}
        for order in sorted(orders)
    }
    return _choose_calendar(table, calendars, readings, hints)


def _numbered(cells: list[str]) -> dict[str, datetime] | None:
    """Periods that are only counted (day 1, day 2) or only timed are laid out from 1970."""
    if all(re.fullmatch(r"\d{1,5}", cell, re.A) for cell in cells):
        return {cell: EPOCH + timedelta(days=int(cell)) for cell in cells}
    hours = {cell: EPOCH + hour for cell in cells if (hour := read_hour(cell)) is not None}
    return hours if len(hours) == len(cells) else None


def _choose_calendar(
    table: Table,
    calendars: dict[str, dict[str, datetime]],
    readings: Mapping[str, Readings],
    hints: Hints,
) -> dict[str, datetime]:
    """Of the orders that fit every date, the one that the file means."""
    doubtful = next((c for c in readings if len({d[c] for d in calendars.values()}) > 1), None)
    if doubtful is None:
        return next(iter(calendars.values()))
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
            raise InputError(
                f"dates such as {quote(doubtful)} are ambiguous between day and month; {settle}"
            )
        table.warnings.append(
            f"Dates such as {quote(doubtful)} are ambiguous between day and month, and were read "
            f"as {orders[0]}. The costs are the same either way; to be sure, {settle}."
        )
    return calendars[orders[0]]


def _orders_shown_elsewhere(table: Table) -> set[str]:
    """What the titles and any cells that are dates give away. Dates inside names prove nothing."""
    titles = _NUMERIC_DATE.findall(" ".join(cell for row in table.titles for cell in row))
    cells = {cell for at in range(len(table.header)) for cell in table.sample(at)}
    return orders_that_fit([*titles, *filter(_NUMERIC_DATE.fullmatch, cells)])
