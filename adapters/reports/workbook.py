"""Sheets of an Excel workbook."""

import io
import re
import zipfile
from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING

from adapters.reports.delimited import read_delimited
from adapters.reports.hints import Hints
from adapters.reports.limits import MAX_CELLS, MAX_WORKBOOK_BYTES, check_shape, check_size
from adapters.reports.table import Row, Sheet, Table, cell_text, find_header
from adapters.reports.vocabulary import fold, words
from adapters.reports.wording import listing, quote
from allocator.ports import InputError

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ROWS_IN_A_SHEET = 2**20
_ROW = re.compile(rb"<(?:\w+:)?row\b")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
# A row's or a cell's address, and whether the element ends there with no content.
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']([^<>]{0,200}/>)?""")
_CLAIMED_TEXTS = re.compile(rb"""uniqueCount\s*=\s*["']\+?0*(\d{1,20})""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_USE = re.compile(rb"""\bt\s*=\s*["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,9})""")


def read_xlsx(data: bytes, archive: zipfile.ZipFile, hints: Hints) -> dict[str, Table]:
    _refuse_inflation(archive)
    damage = "is a damaged workbook; export it again, or save it as CSV"
    return choose_sheets(_load(data, hints, damage), hints)


def read_xls(data: bytes, hints: Hints) -> dict[str, Table]:
    """Excel's older format, whose container also holds any workbook that has a password."""
    damage = "is a damaged or password-protected workbook; save it as xlsx or CSV"
    return choose_sheets(_load(data, hints, damage), hints)


def choose_sheets(sheets: dict[str, Sheet], hints: Hints) -> dict[str, Table]:
    """The sheets that could be the report: one, unless nothing tells them apart."""
    if hints.sheet:
        known = listing(map(quote, sheets), 20)
        sheets = {name: sheet for name, sheet in sheets.items() if fold(name) == fold(hints.sheet)}
        if not sheets:
            raise InputError(f"has no sheet {quote(hints.sheet)}; its sheets are {known}")
    sheets = {name: sheet for name, sheet in sheets.items() if sheet[0]}
    if not sheets:
        raise InputError("is empty")
    likeness = {name: find_header(rows, hints)[0] for name, (rows, _) in sheets.items()}
    names = (
        [name for name in sheets if fold(name) in words("raw_sheet")]
        or [name for name in sheets if likeness[name][0] > 2]
        or [max(sheets, key=likeness.__getitem__)]
    )
    return {name: _table(*sheets[name], hints) for name in names}


def _table(rows: list[Row], numbers: list[int], hints: Hints) -> Table:
    if len(rows[0]) == 1:  # a CSV file, opened with the wrong separator and saved
        return read_delimited("\n".join(row[0] for row in rows), hints)
    return Table.below_header(rows, numbers, hints, "row")


def _load(data: bytes, hints: Hints, damage: str) -> dict[str, Sheet]:
    """Sheets that were not asked for are left empty."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            name: _rows(book.get_sheet_by_name(name))
            if not hints.sheet or fold(name) == fold(hints.sheet)
            else ([], [])
            for name in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException:  # a panic in the library's Rust is no `Exception`
        raise InputError(damage) from None


def _rows(sheet: "CalamineSheet") -> Sheet:
    check_shape(sheet.height, sheet.height * sheet.width)
    grid = sheet.to_python(skip_empty_area=False)
    # A label merged down a column belongs to every row it spans. A figure must count only once.
    budget = MAX_CELLS
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        spanned = grid[top : bottom + 1] if budget > 0 else []
        budget -= len(spanned)
        if spanned and left < len(spanned[0]) and not _is_figure(spanned[0][left]):
            for row in spanned[1:]:
                row[left] = spanned[0][left]
    texts = (tuple(map(cell_text, row)) for row in grid)
    filled = {number: row for number, row in enumerate(texts, 1) if any(row)}
    return list(filled.values()), list(filled)


def _is_figure(value: object) -> bool:
    return bool(re.fullmatch(r"\W{0,3}[\d.,\s]+\W{0,3}", str(value)))


def _refuse_inflation(archive: zipfile.ZipFile) -> None:
    """Measure the workbook as it would be in memory, where a sheet is a full rectangle of cells
    and each use of a shared text is a copy."""
    parts = archive.infolist()
    check_size(sum(part.file_size for part in parts), MAX_WORKBOOK_BYTES, "unpacks to a size")
    cells = 0
    lengths: list[int] = []
    uses: Counter[bytes] = Counter()
    for part in parts:
        # Reading checks the declared size too, against the part's checksum.
        with archive.open(part) as stream:
            xml = stream.read(part.file_size + 1)
        if part.filename.lower().endswith("sharedstrings.xml"):
            # The library reserves room for as many texts as the file claims to have.
            check_shape(0, max(map(int, _CLAIMED_TEXTS.findall(xml)), default=0))
            lengths = [len(text) for text in _SHARED_TEXT.split(xml, MAX_CELLS)[1:]]
        elif _ROW.search(xml):
            height, width = _extent(xml)
            cells += height * width
            check_shape(height, cells)
            uses.update(_SHARED_USE.findall(xml))
    copied = sum(lengths[int(at)] * count for at, count in uses.items() if int(at) < len(lengths))
    check_size(copied, MAX_WORKBOOK_BYTES, "unpacks to a size")


def _extent(xml: bytes) -> tuple[int, int]:
    """An upper bound on a sheet's rows and columns that hold values."""
    rows = _ROW.split(xml, _ROWS_IN_A_SHEET + 1)[1:]
    if len(rows) > _ROWS_IN_A_SHEET:
        return len(rows), 0
    position = height = width = 0
    for row in rows:
        places = _PLACE.findall(row)
        position = max([position + 1, *map(int, {number for _, number, _ in places})])
        if b"v>" in row or b"t>" in row:
            # A cell need not say where it is, and then it follows the one before.
            unplaced = max(0, len(_CELL.findall(row)) - sum(bool(place[0]) for place in places))
            columns = [letters for letters, _, empty in places if unplaced or not empty]
            height = position
            width = max(width, max(map(_column_number, columns), default=0) + unplaced)
    return height, width


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))
