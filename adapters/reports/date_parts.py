"""Puts together a date that is split over columns: a year, a month and a day, or some of them."""

import re
from collections.abc import Callable
from datetime import date
from typing import TypeAlias

from adapters.reports.dates import read_date, read_month
from adapters.reports.roles import filled
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_missing
from adapters.reports.wording import quote

_Parts: TypeAlias = dict[str, int]
_Reader: TypeAlias = Callable[[str], _Parts | None]

# For a report that gives no year: a leap year only if it needs one, so that no day is missing.
_PLAIN_YEAR, _LEAP_YEAR = 2001, 2000


def _number(part: str, pattern: str, most: int) -> _Reader:
    def read(cell: str) -> _Parts | None:
        found = re.fullmatch(pattern, cell, re.I | re.A)
        return {part: int(found[1])} if found and 1 <= int(found[1]) <= most else None

    return read


def _month(cell: str) -> _Parts | None:
    return {"month": month} if (month := read_month(cell)) else None


def _month_of_a_year(cell: str) -> _Parts | None:
    start = next(iter(read_date(cell).values()), None)
    return {"year": start.year, "month": start.month} if start and start.day == 1 else None


def _named_month_and_number(cell: str) -> tuple[int, int] | None:
    """A spreadsheet shortens both 5 January and January 2026 like this: 5-Jan, Jan-26."""
    words = sorted(re.split(r"[-/. ']+", cell.strip(".")))
    if len(words) != 2 or not re.fullmatch(r"\d\d?", words[0], re.A) or words[1][:1].isdigit():
        return None
    return (month, int(words[0])) if (month := read_month(words[1])) else None


def _day_of_a_month(cell: str) -> _Parts | None:
    found = _named_month_and_number(cell)
    return {"month": found[0], "day": found[1]} if found else None


def _month_and_short_year(cell: str) -> _Parts | None:
    found = _named_month_and_number(cell)
    return {"month": found[0], "year": 2000 + found[1]} if found else None


# Each kind of column: the role of its header, and how its cells read.
_READERS: dict[str, tuple[str, _Reader]] = {
    "year": ("year", _number("year", r"((?:19|20)\d\d)(?:\.0| ?[年년])?", 2199)),
    "month": ("month", _month),
    "month of a year": ("month", _month_of_a_year),
    "month and short year": ("month", _month_and_short_year),
    "day": ("day", _number("day", r"(\d\d?)(?:\.0| ?[日일]|st|nd|rd|th)?", 31)),
    "day of a month": ("day", _day_of_a_month),
    "week": ("week", _number("week", r"(?:w|week |kw ?)?(\d\d?)(?:\.0)?", 53)),
    "quarter": ("quarter", _number("quarter", r"[qt]?(\d)", 4)),
}
# The finest that the report allows comes first.
_FORMS = (
    ("year", "month", "day"),
    ("month of a year", "day"),
    ("month and short year", "day"),
    ("year", "day of a month"),
    ("month", "day"),
    ("day of a month",),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
    ("month and short year",),
    ("month",),
)


def join_date_parts(
    table: Table, chosen: int | None, dated: list[int]
) -> tuple[int, tuple[int, ...]] | None:
    """Add a column of whole dates, and give its place and those of its parts.

    `chosen` is the time column that the user named, and `dated` are those with whole dates.
    """
    found = {part: at for part in _READERS if (at := _find(table, part)) is not None}
    form = next((form for form in _FORMS if found.keys() >= set(form)), None)
    if form is None:
        return None
    places = tuple(found[part] for part in form)
    changing = [at for at in dated if at not in places and len(set(table.sample(at)) - {""}) > 1]
    if chosen not in places and (chosen is not None or changing):
        return None
    written = list(zip(*map(table.column, places), strict=True))
    numbers = {cells: _numbers(form, cells) for cells in set(written)}
    whole = [parts for parts in numbers.values() if parts]
    if not whole:
        return None
    if "year" not in whole[0]:
        _supply_years(table, whole, table.header[places[0]])
    texts = {cells: _spell(parts, cells) for cells, parts in numbers.items()}
    header = " + ".join(table.header[at] for at in places)
    return table.add_column(header, map(texts.__getitem__, written)), places


def _find(table: Table, part: str) -> int | None:
    role, read = _READERS[part]
    for at in filled(table, role):
        cells = [cell for cell in table.sample(at) if not is_missing(cell)]
        readable = {cell for cell in set(cells) if read(cell)}
        if 2 * sum(cell in readable for cell in cells) > len(cells):
            return at
    return None


def _numbers(form: tuple[str, ...], cells: tuple[str, ...]) -> _Parts | None:
    parts: _Parts = {}
    for kind, cell in zip(form, cells, strict=True):
        if (found := _READERS[kind][1](cell)) is None:
            return None
        parts |= found
    return parts


def _supply_years(table: Table, dates: list[_Parts], header: str) -> None:
    """The report is taken to begin after its longest run of missing months."""
    months = sorted({parts["month"] for parts in dates})
    first = max(months, key=lambda month: (month - months[months.index(month) - 1]) % 12)
    titled = re.findall(r"\b20\d\d\b", " ".join(cell for row in table.titles for cell in row))
    leap = any((parts["month"], parts.get("day")) == (2, 29) for parts in dates)
    year = int(titled[0]) if titled else _LEAP_YEAR - (first > 2) if leap else _PLAIN_YEAR
    for parts in dates:
        parts["year"] = year + (parts["month"] < first)
    table.warnings.append(
        f"{quote(header)} gives no year, so the report was taken to begin in {year}-{first:02} "
        "and to last a year at most. If it is longer, add a column of years."
    )


def _spell(parts: _Parts | None, cells: tuple[str, ...]) -> str:
    """A row with no whole date keeps its label, such as "Total", or else its gap."""
    if parts is None:
        labels = [cell for cell in cells if not is_missing(cell) and not cell[0].isdigit()]
        odd = [cell for cell in labels if read_month(cell) is None]
        return odd[0] if odd else "" if any(map(is_missing, cells)) else " ".join(cells)
    year = parts["year"]
    if "week" in parts:
        monday = date.fromisocalendar(year, 1, 1).toordinal() + 7 * (parts["week"] - 1)
        return f"{date.fromordinal(monday)} - {date.fromordinal(monday + 6)}"
    if "quarter" in parts:
        return f"Q{parts['quarter']} {year}"
    return f"{year}-{parts['month']:02}" + (f"-{parts['day']:02}" if "day" in parts else "")
