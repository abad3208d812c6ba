"""Tables in HTML or in Excel 2003's XML, which platforms hand out under the name .xls."""

import re
from html.parser import HTMLParser

from adapters.reports.limits import check_shape
from adapters.reports.table import Sheet, cell_text
from allocator.ports import InputError

_START = re.compile(r"\s*<(?:\?xml|!doctype|html|head|meta|body|table|(?:ss:)?workbook)\b", re.I)
_WIDEST = 16_384


def is_markup(text: str) -> bool:
    return bool(_START.match(text))


def read_markup(text: str) -> dict[str, Sheet]:
    check_shape(0, text.count("<"))
    parser = _Tables()
    parser.feed(text)
    if parser.open_tables:
        raise InputError("is cut off in the middle of a table; export it again")
    if not parser.sheets:
        raise InputError("is a web page or XML with no table in it")
    return parser.sheets


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.sheets: dict[str, Sheet] = {}
        self.open_tables = 0
        self._name = ""
        self._sheet: Sheet = ([], [])
        self._row: list[str] = []
        self._rows = self._cells = 0
        # The open cell: its text, whether that is a typed number, and the columns it also covers.
        self._text: list[str] | None = None
        self._typed = False
        self._covers = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key.removeprefix("ss:"): value or "" for key, value in attrs}
        match tag.removeprefix("ss:"):
            case "worksheet":
                self._name = given.get("name", "")
            case "table":
                self.open_tables += 1
                name = self._name or f"Table {len(self.sheets) + 1}"
                self._sheet = self.sheets[name] = ([], [])
                self._name, self._rows = "", 0
            case "tr" | "row":
                self._end_row()
                self._rows += 1
            case "td" | "th" | "cell":
                self._end_cell()
                self._pad(_count(given.get("index")) - 1 - len(self._row))
                self._covers = _count(given.get("mergeacross")) or _count(given.get("colspan")) - 1
                self._text, self._typed = [], False
            case "data":
                self._typed = given.get("type") == "Number"

    def handle_endtag(self, tag: str) -> None:
        match tag.removeprefix("ss:"):
            case "td" | "th" | "cell":
                self._end_cell()
            case "table":
                self._end_row()
                self.open_tables = max(0, self.open_tables - 1)

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        self.handle_data(data.removeprefix("CDATA["))

    def _pad(self, cells: int) -> None:
        self._cells += max(0, cells)
        check_shape(self._rows, self._cells)
        self._row += [""] * cells

    def _end_cell(self) -> None:
        if self._text is not None:
            text = "".join(self._text).strip()
            number = self._typed and re.fullmatch(r"\d+\.\d+", text)
            self._row.append(cell_text(float(text)) if number else text)
            self._pad(self._covers)
        self._text = None

    def _end_row(self) -> None:
        self._end_cell()
        if any(self._row):
            self._sheet[0].append(tuple(self._row))
            self._sheet[1].append(self._rows)
        self._row = []


def _count(text: str | None) -> int:
    return min(int(text), _WIDEST) if text and re.fullmatch(r"\d{1,9}", text, re.A) else 0
