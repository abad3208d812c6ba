"""From a table to a history."""

from dataclasses import replace

from adapters.reports.audit import leave_out_totals
from adapters.reports.columns import FIGURE_ROLES, Columns, choose_columns, with_role
from adapters.reports.currencies import has_no_fractions, keep_one_currency
from adapters.reports.hints import Hints
from adapters.reports.history import History, Period
from adapters.reports.layout import drop_notes, fill_outline, keep_one_level
from adapters.reports.names import name_options
from adapters.reports.numbers import Figures, read_figures
from adapters.reports.results import rows_of_other_results, unpack_actions
from adapters.reports.sums import Sums
from adapters.reports.table import Table
from adapters.reports.timeline import read_starts
from adapters.reports.vocabulary import is_blank, meaning_of
from adapters.reports.wording import listing, quote
from allocator.ports import ONE, InputError, Micros, format_count


def read_report(table: Table, hints: Hints) -> History:
    _require_rows(table)
    columns = choose_columns(table, hints)
    columns = unpack_actions(table, columns, hints)
    fill_outline(table, columns)
    drop_notes(table, columns)
    spend = read_figures(table, columns.spend, hints, whole=has_no_fractions(table, columns, hints))
    conversions = read_figures(table, columns.conversions, hints)
    keep_one_level(table, columns)
    matches_total = leave_out_totals(table, columns, Sums(table, spend, conversions))
    _require_rows(table)
    _check_cells(table, spend, conversions)
    unit = keep_one_currency(table, columns, spend, hints)
    periods, whole_spend = _periods(table, columns, hints, spend.of(table), conversions.of(table))
    history = History.from_periods(periods, unit=unit, columns=columns.named(table))
    _warn_of_odd_spend(table, spend, history)
    _warn_of_thin_history(table, columns, history)
    _warn_of_rivals(table, columns, hints, history)
    warnings = list(dict.fromkeys(table.warnings))
    return replace(history, spend=whole_spend, warnings=warnings, matches_total=matches_total)


def _require_rows(table: Table) -> None:
    if not table.rows:
        raise InputError("has no rows of figures below a header")


def _check_cells(table: Table, spend: Figures, conversions: Figures) -> None:
    if short := table.short_lines.intersection(table.lines):
        raise InputError(f"line {min(short)} has fewer cells than the header; is the file cut off?")
    spend.check(table)
    conversions.check(table)
    if all(row[spend.column] in spend.missing for row in table.rows):
        raise InputError(f"the column {quote(table.header[spend.column])} has no figures")
    # The platforms leave a count of zero blank, but they always write the spend.
    failed = {cell for cell in conversions.missing if not is_blank(cell)}
    for figures, missing in (spend, spend.missing), (conversions, failed):
        cells = table.column(figures.column) if missing else []
        gaps = [at for at, cell in enumerate(cells) if cell in missing]
        if gaps:
            header = quote(table.header[figures.column])
            table.warnings.append(
                f"{header} has no figure on {table.where(gaps)}; that counts as zero."
            )


def _warn_of_odd_spend(table: Table, spend: Figures, history: History) -> None:
    merged = sum(map(len, history.periods.values())) < len(table.rows)
    paying = [row for row in table.rows if spend.values.get(row[spend.column])] if merged else []
    if repeats := len(paying) - len(set(paying)):
        table.warnings.append(
            f"Counted every row, though {repeats:,} of them repeat another exactly. "
            "Do two exports overlap?"
        )
    header, amounts = table.header[spend.column], spend.values.values()
    cents_in_micros = len(amounts) > 5 and not any(amount % (10_000 * ONE) for amount in amounts)
    if cents_in_micros and not meaning_of(header).in_micros:
        table.warnings.append(
            f"Every figure in {quote(header)} is a multiple of 10,000. "
            'If they are millionths, rename the column "cost_micros".'
        )


def _periods(
    table: Table, columns: Columns, hints: Hints, spend: list[Micros], conversions: list[Micros]
) -> tuple[dict[str, list[Period]], Micros]:
    """Each option's periods, and all that the report spent."""
    options = name_options(table, columns)
    starts = read_starts(table, columns, hints)
    others = rows_of_other_results(table, columns, hints, options, spend, conversions)
    nameless = []
    periods: dict[str, list[Period]] = {}
    for at, period in enumerate(map(Period, starts, spend, conversions)):
        idle = not (period.spend or period.conversions)
        if columns.time is not None and not (period.start or idle):
            raise table.fault(at, columns.time, "is not a date, and the row is not a total")
        if columns.option is not None and is_blank(table.rows[at][columns.option]):
            if idle:
                continue
            nameless.append(at)
        own = periods.setdefault(options[at], [])
        if at not in others and (period.start or not idle):
            own.append(period)
    if nameless and columns.option is not None:
        table.warnings.append(
            f"{quote(table.header[columns.option])} is empty on {table.where(nameless)}. "
            "Those rows are not totals, so they count as options of their own."
        )
    if not periods:
        raise InputError("names no options")
    return periods, sum(spend)


def _warn_of_thin_history(table: Table, columns: Columns, history: History) -> None:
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


def _warn_of_rivals(table: Table, columns: Columns, hints: Hints, history: History) -> None:
    """Name the other columns that the user may have meant, where they would change the answer."""

    def total(column: int) -> Micros:
        return sum(read_figures(table, column, hints).of(table))

    for part, roles in FIGURE_ROLES.items():
        chosen = getattr(columns, part)
        # Clicks are worth a mention only when there is nothing else to count.
        stand_ins = ["clicks"] if part == "conversions" and not history.conversions else []
        others = [at for at in with_role(table, *roles, *stand_ins) if at != chosen]
        if getattr(hints, f"{part}_column") or not others:
            continue
        ours = total(chosen)
        rivals = [
            f"{quote(table.header[at])} ({format_count(theirs)})"
            for at in others
            if (theirs := total(at)) not in (0, ours)
        ]
        if rivals:
            table.warnings.append(
                f"To take the {part} from {listing(rivals)} instead, "
                f"set {hints.spell(f'{part}_column')}."
            )
