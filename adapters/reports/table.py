"""A report as a header and rows of text, whatever format it came in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Self, TypeAlias

from adapters.reports.hints import Hints
from adapters.reports.limits import check_shape
from adapters.reports.vocabulary import meaning_of, spelling
from adapters.reports.wording import counted, listing, quote
from allocator.ports import InputError

Row: TypeAlias = tuple[str, ...]
# A sheet's rows that are not empty, and the number of each.
Sheet: TypeAlias = tuple[list[Row], list[int]]

HEADER_SEARCH_ROWS = 100
SAMPLE_ROWS = 2000


@dataclass
class Table:
    """Rows are as wide as the header. `lines` holds each one's place in the file."""

    header: Row
    rows: list[Row]
    lines: list[int]
    titles: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What the file's format calls a place in it.
    place: str = "line"
    separator: str | None = None
    # Lines with fewer cells than the rest: harmless in a footer, a loss in a row of data.
    short_lines: set[int] = field(default_factory=set)

    @classmethod
    def below_header(
        cls, rows: Sequence[Row], lines: Sequence[int], hints: Hints, place: str = "line"
    ) -> Self:
        """From all of a file's rows that are not empty."""
        if not rows:
            raise InputError("is empty")
        at = find_header(rows, hints)[1]
        header = rows[at]
        width = len(header)
        check_shape(len(rows), len(rows) * width)
        body = [
            row if len(row) == width else (row + ("",) * width)[:width] for row in rows[at + 1 :]
        ]
        table = cls(header, body, list(lines[at + 1 :]), list(rows[:at]), place=place)
        if at:
            first = next(filter(None, rows[0]))
            table.warnings.append(
                f"Left out {counted(at, 'row')} above the header, starting with {quote(first)}."
            )
        return table

    def column(self, index: int) -> list[str]:
        return list(map(itemgetter(index), self.rows))

    def sample(self, index: int) -> list[str]:
        """A column's cells from rows spread over the whole table."""
        return [row[index] for row in self.rows[:: len(self.rows) // SAMPLE_ROWS + 1]]

    def copy(self) -> Self:
        """Reading replaces a table's rows and never edits them, so they can be shared."""
        return replace(self, warnings=list(self.warnings))

    def add_column(self, header: str, cells: Iterable[str]) -> int:
        self.header += (header,)
        self.rows = [(*row, cell) for row, cell in zip(self.rows, cells, strict=True)]
        return len(self.header) - 1

    def keep(self, rows: Iterable[int]) -> None:
        kept = list(rows)
        self.rows = [self.rows[row] for row in kept]
        self.lines = [self.lines[row] for row in kept]

    def where(self, rows: Sequence[int]) -> str:
        numbers = listing(str(self.lines[row]) for row in rows)
        return f"{self.place}{'s' if len(rows) > 1 else ''} {numbers}"

    def fault(self, row: int, column: int, why: str) -> InputError:
        cell, header = quote(self.rows[row][column]), quote(self.header[column])
        return InputError(f"{self.where([row])}: {cell} in column {header} {why}")


def find_header(rows: Sequence[Row], hints: Hints) -> tuple[tuple[int, int], int]:
    """How much the likeliest row looks like a header, and which row that is."""
    columns = hints.option_column, hints.time_column, hints.spend_column, hints.conversions_column
    named = {spelling(name) for name in columns if name}

    def likeness(row: Row) -> tuple[int, int]:
        cells = [cell for cell in row[:SAMPLE_ROWS] if cell]
        roles = {role for cell in cells for role in meaning_of(cell).ranks}
        known = len(roles) + 2 * len(named.intersection(map(spelling, cells)))
        # One known word is as likely to be a title, or an option called "Audience".
        if known > 1 and len(cells) > 1:
            return known, 0
        return 0, sum(not cell[0].isdigit() for cell in cells)

    scores = [likeness(row) for row in rows[:HEADER_SEARCH_ROWS]]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def cell_text(value: object) -> str:
    """A typed cell of a workbook or of JSON, as text that can be read only one way."""
    if not isinstance(value, float):
        return "" if value is None else str(value).strip()
    if value.is_integer():
        return str(int(value))
    text = repr(value)
    # 1.234 could be taken for a thousand and more; 1.2340 cannot.
    return text + "0" if text[-4:-3] == "." else text
