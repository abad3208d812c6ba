"""Tells whether a report's money is in millionths, where its header does not say so."""

import re

from adapters.reports.columns import Columns
from adapters.reports.hints import Hints
from adapters.reports.questions import Question
from adapters.reports.roles import first_filled
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_missing, meaning_of, spelling, spellings
from adapters.reports.wording import quote

# In millionths even a very cheap impression costs more than this. In whole units only a dear
# search ad does, and only in a currency with small units.
_DEAR_IMPRESSION = 200
_SMALL_UNITS = {"JPY", "KRW", "VND", "IDR", "COP", "CLP", "HUF", "IRR", "UZS", "PYG", "KZT", "ARS"}
_CENT = 10_000
_FIELD_NAME = re.compile(r"[\w.:]*", re.A)
_WHOLE = re.compile(r"\d{1,19}(?:[.,]00?)?|\d(?:[.,]\d{1,15})?[eE]\+?[01]?\d", re.A)
_GROUPS = re.compile(r"\d{1,3}(?:[,'’\s]\d{3}){1,5}")
_GROUPS_OR_POINTS = re.compile(r"\d{1,3}(?:[.,'’\s]\d{3}){1,5}")


def spend_is_in_micros(table: Table, columns: Columns, hints: Hints) -> bool:
    header = table.header[columns.spend]
    if hints.micros is not None:
        return hints.micros
    if meaning_of(header).in_micros:
        return True
    # Fivetran's modelled tables keep the platform's headers, but have divided the spend.
    platform = spellings("micros_platform").intersection(map(spelling, table.header))
    if not (platform and spelling(header).endswith("spend") and _is_too_large(table, columns)):
        return False
    table.warnings.append(
        f"Read {quote(header)} as millionths, as the APIs of Snapchat and Reddit give it. "
        f"If that is wrong, set {_denial(hints)}."
    )
    return True


def doubt_whole_units(table: Table, columns: Columns, hints: Hints, unit: str | None) -> None:
    """Ask where an API's table is far too dear for its impressions. On less proof, only warn."""
    if hints.micros is not None:
        return
    amounts = set(_whole_numbers(table, columns.spend))
    round_cents = len(amounts) > 5 and not any(amount % _CENT for amount in amounts)
    dear = unit not in (*_SMALL_UNITS, "impressions") and _is_too_large(table, columns)
    header = quote(table.header[columns.spend])
    from_api = all(map(_FIELD_NAME.fullmatch, table.header))
    if dear and from_api and first_filled(table, "impressions") is not None:
        raise Question(
            f"the figures in {header} look like millionths, as Reddit and Yandex Direct give them; "
            f"set {hints.spell('micros')} if they are, or {_denial(hints)} if not",
            micros=True,
        )
    if round_cents or dear:
        table.warnings.append(
            f"The figures in {header} look like millionths, but were "
            f"read as they stand. If they are millionths, set {hints.spell('micros')}."
        )


def _denial(hints: Hints) -> str:
    flag = hints.spell("micros")
    return flag.replace("--", "--no-") if flag.startswith("--") else f"{flag} = false"


def _whole_numbers(table: Table, column: int) -> list[int]:
    """A sample of the column, or nothing if any of it is not a whole number."""
    cells = [cell for cell in table.sample(column) if not is_missing(cell)]
    # 12.500 may be twelve and a half, unless other cells show that the point groups thousands.
    grouped = _GROUPS_OR_POINTS if any(cell.count(".") > 1 for cell in cells) else _GROUPS
    numbers = []
    for cell in cells:
        if whole := _WHOLE.fullmatch(cell):
            numbers.append(round(float(whole[0].replace(",", "."))))
        elif grouped.fullmatch(cell):
            numbers.append(int(re.sub(r"\D", "", cell)))
        else:
            return []
    return numbers


def _is_too_large(table: Table, columns: Columns) -> bool:
    amounts = sorted(filter(None, _whole_numbers(table, columns.spend)))
    impressions = first_filled(table, "impressions")
    if amounts and impressions is not None and (shown := sum(_whole_numbers(table, impressions))):
        return sum(amounts) > _DEAR_IMPRESSION * shown
    return bool(amounts) and amounts[len(amounts) // 2] >= 50 * _CENT
