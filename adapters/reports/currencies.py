"""Finds the unit of a report's spend. Units never mix."""

import re

from adapters.reports.columns import Columns
from adapters.reports.hints import Hints
from adapters.reports.numbers import Figures
from adapters.reports.questions import Question
from adapters.reports.table import Table
from adapters.reports.vocabulary import currency_of, fold, is_missing, meaning_of
from adapters.reports.wording import counted, listing, quote
from allocator.ports import InputError

# Currencies whose reports have no fractions, so that 1,234 and 1.234 are both over a thousand.
_WHOLE = {"JPY", "KRW", "VND", "CLP"}
_USUAL = {"$": "USD", "¥": "JPY"}


def has_no_fractions(table: Table, columns: Columns, hints: Hints) -> bool:
    codes = {_stated(table, columns), hints.currency and hints.currency.upper()}
    if columns.currency is not None:
        codes.update(map(currency_of, set(table.sample(columns.currency))))
    codes.update("JPY" for cell in table.sample(columns.spend) if re.search("[¥￥円]", cell))
    known = set(filter(None, codes))
    return bool(known) and known <= _WHOLE


def keep_one_currency(table: Table, columns: Columns, spend: Figures, hints: Hints) -> str | None:
    """The unit, if the file or the user gives one. Rows in other currencies are left out."""
    if "impressions" in meaning_of(table.header[columns.spend]).ranks:
        return "impressions"
    wanted = hints.currency and _code(hints.currency)
    stated = _stated(table, columns)
    codes = _row_currencies(table, columns, spend)
    found = sorted(set(codes) - {""})
    if len(found) > 1:  # an account that spent nothing mixes nothing
        paid = {code for code, amount in zip(codes, spend.of(table), strict=True) if amount}
        found = sorted(paid - {""}) or found
    if len(found) <= 1:
        unit = stated or next((code for code in found if currency_of(code)), None)
        if stated and found and currency_of(found[0]) and found[0] != stated:
            table.warnings.append(f"The header says {stated}, but the rows say {found[0]}.")
        if wanted and unit and wanted != unit:
            raise InputError(
                f"is in {quote(unit)}, but {hints.spell('currency')} is {quote(wanted)}"
            )
        return unit or wanted
    if wanted not in found:
        raise Question(
            f"mixes the currencies {listing(map(quote, found), 20)}; "
            f"choose one with {hints.spell('currency')}",
            currency=found[0],
        )
    table.keep(at for at, code in enumerate(codes) if code == wanted)
    table.warnings.append(
        f"Left out {counted(len(codes) - len(table.rows), 'row')} not in {quote(wanted)}."
    )
    return wanted


def _code(text: str) -> str:
    return currency_of(text) or fold(text).upper().strip(". ")[:20]


def _row_currencies(table: Table, columns: Columns, spend: Figures) -> list[str]:
    """From the currency column, or else the sign beside the figure; "" where neither says."""
    named = [""] * len(table.rows) if columns.currency is None else table.column(columns.currency)
    texts = (
        [
            spend.signs.get(cell, "") if is_missing(name) else name
            for name, cell in zip(named, table.column(columns.spend), strict=True)
        ]
        if spend.signs
        else named
    )
    codes = {text: "" if is_missing(text) else _code(text) for text in set(texts)}
    # A shared sign beside the code that it usually means is that currency.
    usual = {sign: code for sign, code in _USUAL.items() if code in codes.values()}
    return [usual.get(codes[text], codes[text]) for text in texts]


def _stated(table: Table, columns: Columns) -> str | None:
    """From the spend's header, or a title such as "Currency: EUR"."""
    if code := meaning_of(table.header[columns.spend]).currency:
        return code
    for title in table.titles:
        label, _, value = ":".join(filter(None, title)).partition(":")
        if "currency" in meaning_of(label).ranks and (code := currency_of(value.strip(": "))):
            return code
    return None
