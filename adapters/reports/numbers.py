"""Figures as any locale writes them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

from adapters.reports.hints import Hints
from adapters.reports.questions import Question
from adapters.reports.table import Table
from adapters.reports.vocabulary import currency_of, is_missing, meaning_of
from adapters.reports.wording import quote
from allocator.ports import ONE, InputError, Micros, to_micros

# Almost every cell: digits, with decimals that cannot be a group of thousands.
_PLAIN = re.compile(r"(\d{1,12})(?:[.,](\d{1,2}|\d{4,6}))?", re.A)
# Most of the rest, such as $1,234.50, which only a decimal point fits.
_PRICED = re.compile(r"([$£€]?)([1-9]\d{0,2}(?:,\d{3}){0,3}|0)\.(\d\d)", re.A)
_DRESSED = re.compile(
    r"(?P<before>\D{0,6}?) ?(?P<number>\d(?:[\d.,' ]{0,40}\d)?|(?<![A-Za-z])[.,]\d{1,30})"
    r"(?P<exponent>[eE][-+]?\d{1,3})? ?(?P<after>\D{0,6})",
    re.A,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
# Dutch, German and Swiss prices have a dash for no cents: 20,- or 20.--
_NO_CENTS = re.compile(r"(?<=\d)([.,])--?(?!\d)")
_OTHER_MARK = {".": ",", ",": "."}
_LOCALES = {".": ("en_US", "en_IN"), ",": ("de_DE",)}
_SHAPE = str.maketrans("0123456789", "1" * 10)
_BARE = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_LOOKALIKES = str.maketrans("’−", "'-")


@dataclass
class Figures:
    """A column of sums or counts, looked up by a cell's text."""

    column: int
    values: dict[str, Micros] = field(default_factory=dict)
    # The currency sign or code written in a cell, where there is one.
    signs: dict[str, str] = field(default_factory=dict)
    missing: set[str] = field(default_factory=set)
    faults: dict[str, InputError] = field(default_factory=dict)

    def of(self, table: Table) -> list[Micros]:
        """Each row's figure, with zero for a cell that holds none."""
        value, column = self.values.get, self.column
        return [value(row[column], 0) for row in table.rows]

    def check(self, table: Table) -> None:
        """Raise for the first cell that is still in the table and could not be read."""
        for at, cell in enumerate(table.column(self.column) if self.faults else ()):
            if cell in self.faults:
                why = self.faults[cell]
                fault = table.fault(at, self.column, str(why))
                raise Question(str(fault), **why.assumed) if isinstance(why, Question) else fault


def read_figures(
    table: Table, column: int, hints: Hints, *, whole: bool = False, in_micros: bool | None = None
) -> Figures:
    """`whole` says that the column has no fractions. `in_micros` overrides its header."""
    figures = Figures(column)
    if in_micros is None:
        in_micros = meaning_of(table.header[column]).in_micros
    cells = dict.fromkeys(table.column(column))
    dressed = []
    for cell in cells:
        if (plain := _PLAIN.fullmatch(cell)) and not in_micros:
            figures.values[cell] = int(plain[1] + (plain[2] or "").ljust(6, "0"))
        elif (priced := _PRICED.fullmatch(cell)) and not in_micros:
            figures.values[cell] = int(priced[2].replace(",", "") + priced[3]) * (ONE // 100)
            if priced[1]:
                figures.signs[cell] = priced[1]
        elif is_missing(cell):
            figures.missing.add(cell)
        else:
            dressed.append(cell)
    mark: str | None = hints.decimal_mark
    if not mark and any(_EITHER_WAY.fullmatch(_digits(cell)) for cell in dressed):
        mark = _decimal_mark(table, column, cells, whole or in_micros)
        mark = mark or _customary_mark(table, column, list(cells), hints)
    for cell in dressed:
        try:
            number, sign = _parse(cell, mark, hints)
            if number is None:
                figures.missing.add(cell)
            else:
                figures.values[cell] = to_micros(number / ONE if in_micros else number)
            if sign:
                figures.signs[cell] = sign
        except InputError as error:
            figures.faults[cell] = error
    return figures


def is_number(cell: str) -> bool:
    """Whether a cell looks like a figure of any kind, a percentage included."""
    if _PRICED.fullmatch(cell):
        return True
    found = _DRESSED.fullmatch(_tidy(cell))
    affixes = (found["before"] + found["after"]).strip("+-%<> ") if found else None
    return affixes is not None and (not affixes or currency_of(affixes) is not None)


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    if "-" in cell:
        cell = _NO_CENTS.sub(r"\g<1>00", cell)
    # Spreadsheets mark a number as text with a leading apostrophe, or as ="12".
    return cell.lstrip("'=").strip('"')


def _digits(cell: str) -> str:
    found = _DRESSED.fullmatch(_tidy(cell))
    return found["number"] if found and not found["exponent"] else ""


def _parse(cell: str, mark: str | None, hints: Hints) -> tuple[Decimal | None, str]:
    text = _tidy(cell)
    if text.endswith("-") and currency_of(text.strip("- ")) is not None:  # an accountant's zero
        return None, ""
    found = _DRESSED.fullmatch(text)
    affixes = (found["before"] + found["after"]) if found else ""
    sign = affixes.strip("+-() ")
    if not found or (sign and currency_of(sign) is None):
        raise InputError("is not a number")
    digits = found["number"]
    if not _EITHER_WAY.fullmatch(digits):
        mark = _shown_mark(digits) or "."
    elif found["exponent"]:
        mark = digits[-4]
    elif not mark:
        raise Question(
            "could have a decimal mark or a thousands mark; "
            f'give the decimal mark, "." or ",", with {hints.spell("decimal_mark")}',
            decimal_mark=".",
        )
    number = _ungroup(digits, mark).scaleb(int((found["exponent"] or "e0")[1:]))
    return -number if "-" in affixes or "(" in affixes else number, sign


def _ungroup(digits: str, mark: str) -> Decimal:
    if not _is_well_formed(digits.translate(_SHAPE), mark):
        raise InputError("is not a number")
    return Decimal(digits.translate(_BARE[mark]))


@lru_cache(maxsize=1024)
def _is_well_formed(shape: str, mark: str) -> bool:
    """Whether some locale groups digits this way. Asking by shape spares most of the calls."""
    group = _OTHER_MARK[mark]
    grouped = re.sub("[' ]", group, shape)
    if group not in grouped:
        return grouped.count(mark) <= 1
    from babel.numbers import NumberFormatError, parse_decimal

    for locale in _LOCALES[mark]:
        with suppress(NumberFormatError, ArithmeticError):
            parse_decimal(grouped, locale, strict=True)
            return True
    return False


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that a number's own shape proves, if any."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    return _OTHER_MARK[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


def _marks_in(cells: Iterable[str], whole: bool) -> set[str]:
    numbers = [_digits(cell) for cell in cells if is_number(cell)]
    # A date such as 01.02.2026 is not a number with thousands marks.
    shown = {_shown_mark(n) for n in numbers if not re.fullmatch(r"\d+\.\d\d?\.\d+", n)}
    marks = {mark for mark in shown if mark}
    if whole and not marks:
        return {_OTHER_MARK[found[1]] for found in map(_EITHER_WAY.fullmatch, numbers) if found}
    return marks


def _decimal_mark(table: Table, column: int, cells: Iterable[str], whole: bool) -> str | None:
    """What 1,234 means here: from the column itself, else the other figures, else any column."""
    marks = _marks_in(cells, whole or _counts_events(table.header[column]))
    roles = [meaning_of(header).ranks.keys() for header in table.header]
    amounts = {"spend", "conversions", "results", "value"}
    figures = [at for at, role in enumerate(roles) if role & amounts]
    unnamed = [at for at, role in enumerate(roles) if role <= {"impressions", "clicks", "roas"}]
    for witnesses in figures, unnamed:
        if marks:
            break
        for other in witnesses:
            marks |= _marks_in(set(table.sample(other)), _counts_events(table.header[other]))
    return marks.pop() if len(marks) == 1 else None


def _customary_mark(table: Table, column: int, cells: list[str], hints: Hints) -> str | None:
    """With no proof in the file, how such files are usually written. The user is told."""
    doubtful = {cell: found[1] for cell in cells if (found := _EITHER_WAY.fullmatch(_digits(cell)))}
    example, written = next(iter(doubtful.items()))
    # Prices are not written to three places, and no format writes 1.200 beside a bare 950.
    priced = _digits(example) != _tidy(example)
    padded = any(c.endswith("0") for c in doubtful) and any(c.isdigit() and c != "0" for c in cells)
    if len(set(doubtful.values())) == 1 and (priced or padded):
        mark = _OTHER_MARK[written]
    elif table.separator == ",":
        mark = "."
    else:
        return None
    table.warnings.append(
        f"Read {quote(example)} in {quote(table.header[column])} with {quote(mark)} as the decimal "
        f"mark. If that is wrong, set {hints.spell('decimal_mark')}."
    )
    return mark


def _counts_events(header: str) -> bool:
    return bool(meaning_of(header).ranks.keys() & {"impressions", "clicks"})
