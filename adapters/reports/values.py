"""What each row's conversions were worth: as stated, or else its ROAS times its spend."""

import re
from dataclasses import replace
from statistics import median

from adapters.reports.columns import Columns
from adapters.reports.hints import Hints
from adapters.reports.numbers import read_figures
from adapters.reports.table import Table
from adapters.reports.vocabulary import meaning_of
from adapters.reports.wording import quote
from allocator.ports import ONE, InputError, Micros

# Meta's API gives a ROAS as a list of one action.
_LISTED = re.compile(r"""\[\{[^{}]*["']value["']: ?u?["']?([\d.]+)[^{}]*\}\]""")
# An account whose usual ROAS is above this may well be writing percentages with no sign.
_HIGHEST_LIKELY_ROAS = 50 * ONE


def read_values(
    table: Table,
    columns: Columns,
    hints: Hints,
    spend: list[Micros],
    *,
    whole: bool,
    spend_in_micros: bool,
) -> list[Micros] | None:
    """A value column that was not asked for is no reason to refuse a report."""
    if columns.value is None:
        return None
    # Google's cost_micros stands beside a value in whole units. Snapchat's are both millionths.
    unmarked = spend_in_micros and not meaning_of(table.header[columns.spend]).in_micros
    try:
        if is_roas(table, columns.value):
            return _from_roas(table, columns.value, hints, spend)
        values = read_figures(table, columns.value, hints, whole=whole, in_micros=unmarked or None)
        values.check(table)
    except InputError as error:
        if hints.value_column:
            raise
        table.warnings.append(f"Left out the conversions' value: {error}.")
        return None
    return values.of(table)


def is_roas(table: Table, column: int) -> bool:
    return "roas" in meaning_of(table.header[column]).ranks


def _from_roas(table: Table, column: int, hints: Hints, spend: list[Micros]) -> list[Micros] | None:
    header, cells = table.header[column], table.column(column)
    bare = {cell: _bare_number(cell) for cell in set(cells)}
    rows = [(*row[:column], bare[row[column]], *row[column + 1 :]) for row in table.rows]
    plain = replace(table, rows=rows)
    figures = read_figures(plain, column, hints)
    figures.check(plain)
    ratios = [
        ratio // 100 if _is_percent(header + cell) else ratio
        for ratio, cell in zip(figures.of(plain), cells, strict=True)
    ]
    if not any(ratios):
        return None
    signed = any(map(_is_percent, [header, *bare]))
    if not (signed or hints.value_column) and median(filter(None, ratios)) > _HIGHEST_LIKELY_ROAS:
        raise InputError(
            f"{quote(header)} is so high that it may be in percent; "
            f"if it is not, name it with {hints.spell('value_column')}"
        )
    table.warnings.append(f"Took the conversions' value as {quote(header)} times the spend.")
    return [ratio * paid // ONE for ratio, paid in zip(ratios, spend, strict=True)]


def _bare_number(cell: str) -> str:
    listed = _LISTED.fullmatch(cell)
    return listed[1] if listed else cell.strip("%％xX×[] \xa0\u202f")


def _is_percent(text: str) -> bool:
    return "%" in text or "％" in text
