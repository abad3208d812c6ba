"""Decides which columns say when a row's figures fell."""

import re
from typing import NamedTuple

from adapters.reports.date_parts import join_date_parts
from adapters.reports.dates import is_only_a_date, read_date, read_hour
from adapters.reports.hints import Hints
from adapters.reports.numbers import is_number
from adapters.reports.questions import Question
from adapters.reports.roles import (
    NONE,
    OPTION_ROLES,
    filled,
    is_denied,
    named,
    unknown_columns,
    with_role,
)
from adapters.reports.table import Table
from adapters.reports.wording import listing, quote

_TIME_ROLES = ("day", "week", "month", "report_start", "period", "quarter")
# Periods start on the hour. A time such as 10:34:42 is when something was made or edited.
_ODD_MOMENT = re.compile(r"(?<![\d:+-])\d\d?:(?!00|30|15|45)\d\d")


class TimeColumns(NamedTuple):
    time: int | None = None
    hour: int | None = None
    # The last day of a row that spans several.
    end: int | None = None
    parts: tuple[int, ...] = ()


def choose_time_columns(table: Table, hints: Hints) -> TimeColumns:
    if is_denied(table, hints, "time_column"):
        return TimeColumns()
    chosen = named(table, hints, "time_column")
    known = filled(table, *_TIME_ROLES)
    hours = [at for at in filled(table, "hour") if _mostly_hours(table, at)]
    hour = chosen if chosen in hours else next(iter(hours), None)
    dated = [at for at in known + filled(table, "hour") if _mostly_dates(table, at)]
    if joined := join_date_parts(table, None if chosen in hours else chosen, dated):
        return TimeColumns(joined[0], hour, None, joined[1])
    if chosen is not None and chosen not in hours:
        time: int | None = chosen
    elif dated:
        # An hour column that spells out whole dates is finer than the day beside it.
        finer = (at for at in dated if at not in known and _changes_within_option(table, hints, at))
        time = next(finer, dated[0])
    else:
        time = _dates_under_any_header(table, hints)
    if time is None:
        undated = list(dict.fromkeys(known + filled(table, "hour")))
        if chosen is None and len(doubtful := [at for at in undated if at not in hours]) > 1:
            raise _which(table, hints, doubtful)
        time = next(iter(undated), None)
    return TimeColumns(time, None if hour == time else hour, _end_column(table, time))


def _end_column(table: Table, time: int | None) -> int | None:
    """Beside a column of days, "Reporting ends" may be the whole report's and not the row's."""
    ends = []
    if time in with_role(table, "report_start"):
        ends = filled(table, "report_end")
    elif time in with_role(table, "schedule", "hour") and time not in with_role(table, "period"):
        ends = filled(table, "schedule_end")
    return next((at for at in ends if _mostly_dates(table, at)), None)


def _which(table: Table, hints: Hints, candidates: list[int]) -> Question:
    return Question(
        f"no header is known as the time column; name it with {hints.spell('time_column')} "
        f'(perhaps {listing(quote(table.header[at]) for at in candidates)}), or give "{NONE}"',
        time_column=NONE,
    )


def _dates_under_any_header(table: Table, hints: Hints) -> int | None:
    for at in with_role(table, "schedule", "report_end"):
        if _mostly_dates(table, at) and _changes_within_option(table, hints, at):
            return at
    option = named(table, hints, "option_column")
    candidates = [
        at
        for at in unknown_columns(table)
        if at != option and _holds_periods(table, at) and _changes_within_option(table, hints, at)
    ]
    if not candidates:
        return None
    if len(candidates) > 1 or not _shared_by_options(table, hints, candidates[0]):
        raise _which(table, hints, candidates)
    table.warnings.append(
        f"No header is known as the time column, so the dates in "
        f"{quote(table.header[candidates[0]])} were used. "
        f'To choose another column, or "{NONE}", set {hints.spell("time_column")}.'
    )
    return candidates[0]


def _names_and_dates(table: Table, hints: Hints, column: int) -> set[tuple[tuple[str, ...], str]]:
    option = named(table, hints, "option_column")
    names = filled(table, *OPTION_ROLES) + ([] if option is None else [option])
    return {(tuple(row[at] for at in names), row[column]) for row in table.rows}


def _changes_within_option(table: Table, hints: Hints, column: int) -> bool:
    """Whether a date is the row's own, unlike the day that its campaign was created."""
    pairs = _names_and_dates(table, hints, column)
    return len(pairs) > len({name for name, _ in pairs})


def _shared_by_options(table: Table, hints: Hints, column: int) -> bool:
    """Options that run side by side have their periods in common, but not their ads' launches."""
    pairs = _names_and_dates(table, hints, column)
    return len({name for name, _ in pairs}) == 1 or len(pairs) > len({day for _, day in pairs})


def _some_cells(table: Table, column: int) -> list[str]:
    """Enough cells to judge a column by, without the labels and gaps of its totals."""
    cells = dict.fromkeys(table.sample(column))
    return [cell for cell in cells if any(map(str.isdigit, cell))][:40]


def _mostly_dates(table: Table, column: int) -> bool:
    cells = _some_cells(table, column)
    return bool(cells) and 2 * sum(bool(read_date(cell)) for cell in cells) >= len(cells)


def _holds_periods(table: Table, column: int) -> bool:
    # Under an unknown header, a bare number is more likely a figure than a spreadsheet's date.
    cells = _some_cells(table, column)
    dates = [c for c in cells if not (is_number(c) and c.count(".") != 2) and is_only_a_date(c)]
    return bool(dates) and 2 * len(dates) >= len(cells) and not any(map(_ODD_MOMENT.search, dates))


def _mostly_hours(table: Table, column: int) -> bool:
    cells = _some_cells(table, column)
    return 2 * sum(read_hour(cell) is not None for cell in cells) > len(cells)
