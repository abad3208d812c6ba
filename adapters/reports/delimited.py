"""CSV and its kin, with any separator and any line end."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from sys import intern

from adapters.reports.hints import Hints
from adapters.reports.limits import check_shape
from adapters.reports.table import HEADER_SEARCH_ROWS, Row, Table, find_header
from allocator.ports import InputError

_SEPARATORS = ",;\t|^~\x1f:"
_HEAD = 262_144


def read_delimited(text: str, hints: Hints) -> Table:
    declared = re.match(r'"?sep=([^\r\n"])', text, re.I)
    separator = declared[1] if declared else _find_separator(text[:_HEAD], hints)
    check_shape(max(text.count("\n"), text.count("\r")), text.count(separator))
    rows, lines = _split(text, separator)
    table = Table.below_header(rows, lines, hints)
    table.separator = separator
    _check_widths(table, rows[len(table.titles) + 1 :])
    return table


def _find_separator(head: str, hints: Hints) -> str:
    def likeness(separator: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(InputError):
            for row, _, _ in islice(_records(head, separator, strict=False), HEADER_SEARCH_ROWS):
                rows.append(row)
        return find_header(rows, hints)[0]

    best = max((each for each in _SEPARATORS if each in head), key=likeness, default=",")
    # Spaces part the words of every title too, so they count only when nothing else does.
    return " " if not likeness(best)[0] and likeness(" ")[0] > 2 and best not in head else best


def _records(text: str, separator: str, *, strict: bool) -> Iterator[tuple[Row, int, int]]:
    """Each row that is not empty, with its first and last line."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    first = 1
    try:
        for cells in reader:
            if len(cells) == 1 and cells[0].count(separator) > 2:
                # A spreadsheet that opened the file with the wrong separator quotes whole lines.
                cells = next(csv.reader([" ".join(cells[0].splitlines())], delimiter=separator))
            # Names, dates and zeros repeat, so sharing them saves most of the memory.
            if any(row := tuple(map(intern, map(str.strip, cells)))):
                yield row, first, reader.line_num
            first = reader.line_num + 1
    except csv.Error:
        raise _open_quote(first) from None


def _split(text: str, separator: str) -> tuple[list[Row], list[int]]:
    try:
        records = list(_records(text, separator, strict=True))
    except InputError:
        # Text after a closing quote does no harm, unless the quotes have swallowed other rows.
        records = list(_records(text + "\n\n", separator, strict=False))
        if spanning := next((first for _, first, last in records if last > first), None):
            raise _open_quote(spanning) from None
    return [record[0] for record in records], [record[1] for record in records]


def _open_quote(line: int) -> InputError:
    return InputError(f"line {line}: a quotation mark is never closed, or a cell is far too long")


def _check_widths(table: Table, rows: list[Row]) -> None:
    """Refuse a row whose cells cannot be trusted to be under their headers."""
    width = len(table.header)
    widths = Counter(map(len, rows))
    if set(widths) <= {width}:
        return
    usual = max(widths, key=lambda each: (widths[each], each == width))
    # Some programs drop the empty cells at the end of each row.
    trimmed = all(row[-1] for row in rows) and widths[usual] < len(rows) - 1
    short = []
    for at, row in enumerate(rows):
        if len(row) > max(width, usual) or any(row[width:]):
            raise InputError(
                f"{table.where([at])} has {len(row)} cells but the header has {width}; "
                "a cell that holds the separator needs quotation marks"
            )
        if len(row) < min(width, usual) and not trimmed:
            short.append(at)
    table.short_lines = {table.lines[at] for at in short}
