"""Instance files: `{"options": {NAME: [marginal cost, …]}}`, with an optional `unit`."""

import json
from typing import Any

from adapters.reports.history import History
from adapters.reports.limits import MAX_BYTES, MEGABYTE
from adapters.reports.names import valid_names
from adapters.reports.wording import quote
from allocator.ports import Costs, InputError, Micros, format_money, to_micros

MAX_LISTED_CONVERSIONS = 5_000_000


def read_instance(document: dict[str, Any]) -> History:
    options, unit = document["options"], document.get("unit")
    if not isinstance(options, dict) or not options:
        raise InputError('"options" must map each option\'s name to a list of marginal costs')
    if not (unit is None or (isinstance(unit, str) and unit.isprintable())):
        raise InputError('"unit" must be a currency code or a word')
    instance = {
        name: Costs.from_marginal(_costs(name, costs))
        for name, costs in zip(valid_names(options), options.values(), strict=True)
    }
    spend = sum(costs.spends[-1] for costs in instance.values())
    conversions = sum(costs.counts[-1] for costs in instance.values())
    return History(instance, spend, conversions, unit=unit or None)


def _costs(option: str, costs: object) -> list[Micros]:
    if not isinstance(costs, list):
        raise InputError(f"option {quote(option)} must be a list of marginal costs")
    read: list[Micros] = []
    try:
        for cost in costs:
            read.append(to_micros(cost))
    except InputError as error:
        raise InputError(f"cost {len(read) + 1} of option {quote(option)} {error}") from None
    return read


def format_instance(history: History) -> str:
    """The text of an instance file, which reads back to the same costs."""
    count = sum(costs.available for costs in history.instance.values())
    too_large = InputError(
        f"an instance file lists every conversion, and these {count:,} would pass its limit of "
        f"{MAX_LISTED_CONVERSIONS:,} or {MAX_BYTES // MEGABYTE} MB; use the report itself instead"
    )
    if count > MAX_LISTED_CONVERSIONS:
        raise too_large
    options = ",\n".join(
        f"    {json.dumps(name)}: [{', '.join(map(_literal, costs.marginal(count)))}]"
        for name, costs in history.instance.items()
    )
    unit = f'  "unit": {json.dumps(history.unit)},\n' if history.unit else ""
    text = f'{{\n{unit}  "options": {{\n{options}\n  }}\n}}\n'
    if len(text) > MAX_BYTES:
        raise too_large
    return text


def _literal(cost: Micros) -> str:
    """A JSON number, or a string where a reader's floats would lose a digit."""
    text = format_money(cost)
    return text if len(text) <= 16 else f'"{text}"'
