"""From a table to a history."""

from dataclasses import replace
from datetime import datetime

from adapters.reports.columns import CONVERSION_ROLES, Columns, choose_columns, with_role
from adapters.reports.currencies import has_no_fractions, keep_one_currency
from adapters.reports.hints import Hints
from adapters.reports.history import History, Period
from adapters.reports.layout import drop_notes, fill_outline, keep_one_level
from adapters.reports.names import name_options
from adapters.reports.numbers import Figures, read_figures
from adapters.reports.results import rows_of_other_results, unpack_actions
from adapters.reports.table import Table
from adapters.reports.timeline import read_starts
from adapters.reports.totals import Totals
from adapters.reports.vocabulary import is_blank, meaning_of
from adapters.reports.wording import listing, quote
from allocator.ports import ONE, InputError, Micros, format_count


def read_report(table: Table, hints: Hints) -> History:
    _require_rows(table)
    columns = choose_columns(table, hints)
    if unpack_actions(table, columns, hints):
        columns, hints = replace(columns, result_type=None), _without_result_type(hints)
    fill_outline(table, columns)
    drop_notes(table, columns)
    spend = read_figures(table, columns.spend, hints, whole=has_no_fractions(table, columns, hints))
    conversions = read_figures(table, columns.conversions, hints)
    keep_one_level(table, columns)
    matches_total = Totals(table, columns, spend.of(table), conversions.of(table)).leave_out()
    _require_rows(table)
    _check_cells(table, spend, conversions)
    unit = keep_one_currency(table, columns, spend, hints)
    periods, whole_spend = _periods(table, columns, hints, spend.of(table), conversions.of(table))
    history = History.from_periods(periods, unit=unit, columns=columns.named(table))
    _warn_of_thin_history(table, columns, hints, history)
    return replace(history, spend=whole_spend, warnings=table.warnings, matches_total=matches_total)


def _without_result_type(hints: Hints) -> Hints:
    return hints.model_copy(update={"result_type": None})


def _require_rows(table: Table) -> None:
    if not table.rows:
        raise InputError("has no rows of figures below a header")


def _check_cells(table: Table, spend: Figures, conversions: Figures) -> None:
    if short := table.short_lines.intersection(table.lines):
        raise InputError(f"line {min(short)} has fewer cells than the header; is the file cut off?")
    spend.check(table)
    conversions.check(table)
    header = quote(table.header[spend.column])
    gaps = [at for at, row in enumerate(table.rows) if row[spend.column] not in spend.values]
    if len(gaps) == len(table.rows):
        raise InputError(f"the column {header} has no figures")
    if gaps:
        table.warnings.append(
            f"{header} has no figure on {table.where(gaps)}; that counts as zero."
        )
    paying = [row for row in table.rows if spend.values.get(row[spend.column])]
    if repeats := len(paying) - len(set(paying)):
        table.warnings.append(
            f"Counted every row, though {repeats:,} of them repeat another exactly. "
            "Do two exports overlap?"
        )
    amounts = set(spend.values.values())
    in_micros = meaning_of(table.header[spend.column]).in_micros
    if not in_micros and len(amounts) > 5 and not any(a % (10_000 * ONE) for a in amounts):
        table.warnings.append(
            f"Every figure in {header} is a multiple of 10,000. "
            'If they are millionths, rename the column "cost_micros".'
        )


def _periods(
    table: Table, columns: Columns, hints: Hints, spend: list[Micros], conversions: list[Micros]
) -> tuple[dict[str, list[Period]], Micros]:
    """Each option's periods, and all that the report spent."""
    options = name_options(table, columns)
    starts = read_starts(table, columns, hints)
    others = rows_of_other_results(table, columns, hints, options, spend, conversions)
    active = [at for at in range(len(options)) if spend[at] or conversions[at]]
    _check_names_and_dates(table, columns, active, starts)
    option = columns.option
    periods: dict[str, list[Period]] = {}
    for at, period in enumerate(map(Period, starts, spend, conversions)):
        idle = not (period.spend or period.conversions)
        if idle and option is not None and is_blank(table.rows[at][option]):
            continue
        own = periods.setdefault(options[at], [])
        if at not in others and (period.start or not idle):
            own.append(period)
    if not periods:
        raise InputError("names no options")
    return periods, sum(spend)


def _check_names_and_dates(
    table: Table, columns: Columns, active: list[int], starts: list[datetime | None]
) -> None:
    if columns.time is not None:
        for at in active:
            if starts[at] is None:
                raise table.fault(at, columns.time, "is not a date, and the row is not a total")
    if columns.option is not None:
        cells = table.column(columns.option)
        if nameless := [at for at in active if is_blank(cells[at])]:
            table.warnings.append(
                f"{quote(table.header[columns.option])} is empty on {table.where(nameless)}. "
                "Those rows are not totals, so they count as options of their own."
            )


def _warn_of_thin_history(table: Table, columns: Columns, hints: Hints, history: History) -> None:
    if not history.conversions:
        table.warnings.append(
            f"There are no conversions in {quote(table.header[columns.conversions])}, "
            "so there is nothing to replay."
        )
    elif all(len(periods) <= 1 for periods in history.periods.values()):
        table.warnings.append(
            "Each option has one period, so all its conversions cost the same. "
            "Export the report by day or hour to see costs change."
        )
    if hints.conversions_column or hints.result_type:
        return
    roles = CONVERSION_ROLES if history.conversions else (*CONVERSION_ROLES, "clicks")
    rivals = {
        quote(table.header[at]): count
        for at in with_role(table, *roles)
        if at != columns.conversions
        and (count := sum(read_figures(table, at, hints).of(table))) not in (0, history.conversions)
    }
    if rivals:
        counts = listing(f"{header} ({format_count(count)})" for header, count in rivals.items())
        table.warnings.append(
            f"To count {counts} instead, set {hints.spell('conversions_column')}."
        )
