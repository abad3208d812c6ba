"""Undoes what a report does for the eye: footers, repeated headers, labels written only once."""

from itertools import pairwise

from adapters.reports.columns import Columns
from adapters.reports.labels import label_in, means_all
from adapters.reports.numbers import is_number
from adapters.reports.table import Row, Table
from adapters.reports.vocabulary import is_blank, meaning_of
from adapters.reports.wording import counted, listing, quote
from allocator.ports import InputError


def fill_outline(table: Table, columns: Columns) -> None:
    """Repeat the names and dates that a pivot table writes only on a group's first row."""
    places = columns.dimensions
    outer = [at for at in places[:-1] if _has_gaps_and_no_runs(table.column(at))]
    if not outer:
        return
    rows, filled, headings = [], [], []
    above = dict.fromkeys(outer, "")
    for number, row in enumerate(table.rows):
        first = next((at for at in places if row[at]), None)
        if first is not None and not any(map(label_in, row[: first + 1])):
            above.update({at: row[at] for at in outer if at >= first})
            if first in above:
                headings.append(tuple(above[at] for at in outer if at <= first))
            if any(above[at] for at in outer if at < first):
                row = tuple(above.get(at) or cell for at, cell in enumerate(row))
                filled.append(number)
        rows.append(row)
    # In an outline no group starts twice, and no two rows are about the same thing.
    if filled and _distinct(headings) and _distinct([tuple(r[at] for at in places) for r in rows]):
        table.rows = rows
        table.warnings.append(
            f"Took the missing names or dates from the row above on {table.where(filled)}."
        )


def _has_gaps_and_no_runs(cells: list[str]) -> bool:
    return "" in cells and not any(a and a == b for a, b in pairwise(cells))


def _distinct(rows: list[Row]) -> bool:
    return len(set(rows)) == len(rows)


def drop_notes(table: Table, columns: Columns) -> None:
    """Leave out the rows that are not figures: units, footers, the header again."""
    spends = table.column(columns.spend)
    words = {cell for cell in set(spends) if not _is_figure(cell)}
    wordy = [
        at
        for at, cell in enumerate(spends if words else ())
        if cell in words and not is_number(table.rows[at][columns.conversions])
    ]
    last_figures = len(table.rows) - 1
    for at in reversed(wordy):
        last_figures -= at == last_figures
    notes = [at for at in wordy if _is_note(table, at, columns, at > last_figures)]
    if notes:
        first = next(filter(None, table.rows[notes[0]]), "")
        table.warnings.append(
            f"Left out {counted(len(notes), 'row')} with no figures ({table.where(notes)}), "
            f"starting with {quote(first)}."
        )
        table.keep(sorted(set(range(len(table.rows))).difference(notes)))


def _is_figure(cell: str) -> bool:
    return cell.replace(".", "").isdigit() or is_number(cell)


def _is_note(table: Table, at: int, columns: Columns, at_foot: bool) -> bool:
    row = table.rows[at]
    filled = sum(map(bool, row))
    if row == table.header:
        return True
    if filled > 1 and _has_digit(row[columns.spend] + row[columns.conversions]):
        return False  # a figure that cannot be read is an error, not a note
    if sum(bool(meaning_of(cell).ranks) for cell in row) > 2:
        raise InputError(
            f"{table.where([at])} starts a second table with other columns; "
            "keep one table to a file"
        )
    if columns.option is not None and is_blank(row[columns.option]):
        return True
    if at_foot and table.lines[at] in table.short_lines:
        return True
    if columns.time is not None:
        return filled == 1 or not _has_digit(row[columns.time])
    return at_foot and filled <= 2


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def keep_one_level(table: Table, columns: Columns) -> None:
    """Where campaigns, ad sets and ads each have rows, the same money is listed at every level."""
    if columns.level is None or columns.option is None:
        return
    cells = table.column(columns.level)
    roles = meaning_of(table.header[columns.option]).ranks.keys()
    own = {cell for cell in set(cells) if meaning_of(cell).ranks.keys() & roles}
    kept = [at for at, cell in enumerate(cells) if cell in own or not cell]
    # A pivot table has levels too, but its upper ones are subtotals of finer rows.
    texts = {table.rows[row][at] for row in kept for at in columns.dimensions}
    pivot = any(map(means_all, texts))
    if own and not pivot and (others := sorted(set(cells) - own - {""})):
        table.keep(kept)
        table.warnings.append(
            f"Left out the rows whose {quote(table.header[columns.level])} is "
            f"{listing(map(quote, others))}, which repeat the same spend at another level."
        )
