"""From a table to a history."""

from collections import defaultdict
from dataclasses import replace
from itertools import repeat

from adapters.reports.alignment import check_alignment
from adapters.reports.audit import leave_out_totals
from adapters.reports.columns import FIGURE_ROLES, Columns, choose_columns, sale_columns
from adapters.reports.currencies import has_no_fractions, keep_one_currency
from adapters.reports.hints import Hints
from adapters.reports.history import History, Period
from adapters.reports.layout import drop_notes, fill_outline, keep_one_level
from adapters.reports.micros import doubt_whole_units, spend_is_in_micros
from adapters.reports.names import name_options
from adapters.reports.numbers import Figures, read_figures
from adapters.reports.questions import asking_all_at_once
from adapters.reports.results import fold_action_rows, rows_of_other_results, unpack_actions
from adapters.reports.roles import with_role
from adapters.reports.spans import Stated, measure_spans
from adapters.reports.status import stopped_options
from adapters.reports.sums import Sums
from adapters.reports.table import Table
from adapters.reports.timeline import read_times
from adapters.reports.values import read_values
from adapters.reports.vocabulary import is_blank
from adapters.reports.wording import listing, quote
from allocator.ports import InputError, Micros, format_count


def read_report(table: Table, hints: Hints) -> History:
    _require_rows(table)
    return asking_all_at_once(lambda given: _read(table.copy(), given), hints)


def _read(table: Table, hints: Hints) -> History:
    columns = choose_columns(table, hints)
    columns = unpack_actions(table, columns, hints)
    fold_action_rows(table, columns, hints)
    fill_outline(table, columns)
    drop_notes(table, columns)
    check_alignment(table)
    whole = has_no_fractions(table, columns, hints)
    in_micros = spend_is_in_micros(table, columns, hints)
    spend = read_figures(table, columns.spend, hints, whole=whole, in_micros=in_micros)
    conversions = read_figures(table, columns.conversions, hints)
    keep_one_level(table, columns)
    matches_total = leave_out_totals(table, columns, Sums(table, spend, conversions))
    _require_rows(table)
    _check_cells(table, spend, conversions)
    unit = keep_one_currency(table, columns, spend, hints)
    if not in_micros:
        doubt_whole_units(table, columns, hints, unit)
    paid = spend.of(table)
    values = read_values(table, columns, hints, paid, whole=whole, spend_in_micros=in_micros)
    if values is None:
        columns = replace(columns, value=None)
    history = _history(table, columns, hints, paid, conversions.of(table), values)
    _warn_of_repeats(table, spend, history)
    _warn_of_thin_history(table, columns, history)
    _warn_of_rivals(table, columns, hints, history, in_micros)
    warnings = list(dict.fromkeys(table.warnings))
    return replace(history, unit=unit, warnings=warnings, matches_total=matches_total)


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


def _warn_of_repeats(table: Table, spend: Figures, history: History) -> None:
    merged = sum(map(len, history.periods.values())) < len(table.rows)
    paying = [row for row in table.rows if spend.values.get(row[spend.column])] if merged else []
    if repeats := len(paying) - len(set(paying)):
        table.warnings.append(
            f"Counted every row, though {repeats:,} of them repeat another exactly. "
            "Do two exports overlap?"
        )


def _history(
    table: Table,
    columns: Columns,
    hints: Hints,
    spend: list[Micros],
    conversions: list[Micros],
    values: list[Micros] | None,
) -> History:
    options = name_options(table, columns)
    starts, ends = read_times(table, columns, hints)
    others = rows_of_other_results(table, columns, hints, options, spend, conversions)
    rows = list(
        map(Period, starts, spend, conversions, values if values and any(values) else repeat(None))
    )
    periods = _by_option(table, columns, options, rows, others)
    paying: defaultdict[str, set[Stated]] = defaultdict(set)
    shared: dict[Stated, Stated] = {}  # one pair for each period, not one for each row
    for at, (option, start, end) in enumerate(zip(options, starts, ends, strict=True)):
        if start and spend[at] and at not in others:
            stated = start, end
            paying[option].add(shared.setdefault(stated, stated))
    spans = measure_spans(table, columns, paying, set(filter(None, starts)))
    if spans.overlap:
        periods = {name: [p._replace(start=None) for p in own] for name, own in periods.items()}
        table.warnings.append(
            "The rows each span a range of dates, and the ranges overlap, so this is no daily "
            "history. Each option's rows were added up."
        )
    elif spans.grain == "range" and any(ends):
        table.warnings.append("The rows each span a range of dates, so this is no daily history.")
    last_day = max((last for _, last in spans.dates.values()), default=None)
    stopped = stopped_options(table, columns, options, ends if spans.overlap else starts, last_day)
    return replace(
        History.from_periods(periods, columns=columns.named(table)),
        spend=sum(spend),
        grain=spans.grain,
        dates=spans.dates,
        stopped={name: word for name, word in stopped.items() if name in periods},
        other_results=_lately_in(others, options, rows),
        last_day=max(filter(None, starts)).date() if spans.grain == "day" else None,
    )


def _lately_in(chosen: set[int], options: list[str], rows: list[Period]) -> set[str]:
    """The options whose latest rows with spend are all among the `chosen`."""
    latest: dict[str, tuple[float, bool]] = {}
    for at, row in enumerate(rows if chosen else ()):
        if row.spend:
            own = (row.start.toordinal() if row.start else 0, at not in chosen)
            latest[options[at]] = max(own, latest.get(options[at], own))
    return {option for option, (_, counted) in latest.items() if not counted}


def _by_option(
    table: Table, columns: Columns, options: list[str], rows: list[Period], others: set[int]
) -> dict[str, list[Period]]:
    """`others` are the rows that were paid for another kind of result."""
    nameless = []
    periods: dict[str, list[Period]] = {}
    blanks = set() if columns.option is None else set(table.column(columns.option))
    blanks = set(filter(is_blank, blanks))
    for at, period in enumerate(rows):
        idle = not (period.spend or period.conversions)
        if columns.time is not None and not (period.start or idle):
            raise table.fault(at, columns.time, "is not a date, and the row is not a total")
        if blanks and columns.option is not None and table.rows[at][columns.option] in blanks:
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
    return periods


def _warn_of_thin_history(table: Table, columns: Columns, history: History) -> None:
    if not history.conversions:
        table.warnings.append(
            f"There are no conversions in {quote(table.header[columns.conversions])}, "
            "so there is nothing to replay."
        )
    elif not history.spend:
        table.warnings.append(
            f"{quote(table.header[columns.spend])} is zero on every row. Google Ads leaves it so "
            "in a report segmented by conversion action; export it without that segment."
        )
    elif all(len(periods) <= 1 for periods in history.periods.values()):
        table.warnings.append(
            "Each option has one period, so all its conversions cost the same. "
            "Export the report by day or hour to see costs change."
        )


def _warn_of_rivals(
    table: Table, columns: Columns, hints: Hints, history: History, in_micros: bool
) -> None:
    """Name the other columns that the user may have meant, where they would change the answer."""

    def total(column: int) -> Micros:
        scale = in_micros if column == columns.spend else None
        return sum(read_figures(table, column, hints, in_micros=scale).of(table))

    for part, roles in FIGURE_ROLES.items():
        chosen = getattr(columns, part)
        # Clicks are worth a mention only when there is nothing else to count.
        stand_ins = []
        if part == "conversions" and not history.conversions:
            stand_ins = sale_columns(table) or with_role(table, "clicks")
        others = [at for at in dict.fromkeys(with_role(table, *roles) + stand_ins) if at != chosen]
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
