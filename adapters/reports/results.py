"""Counts one kind of result, where a report's "results" are leads here and video views there."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from adapters.reports.columns import Columns
from adapters.reports.hints import Hints
from adapters.reports.numbers import read_figures
from adapters.reports.questions import Question
from adapters.reports.roles import filled
from adapters.reports.sums import grouped
from adapters.reports.table import Table, cell_text
from adapters.reports.values import is_roas
from adapters.reports.vocabulary import is_missing, meaning_of, spelling
from adapters.reports.wording import listing, quote
from allocator.ports import InputError, Micros, format_count, format_money, to_micros

# Meta's API gives a list of counts by type, which reaches CSV as JSON or as Python prints it.
_ACTION = re.compile(r"\{(?:[^{}]|\{[^{}]*\})*\}")
_TYPE = re.compile(r"""["'](?:action_type|indicator)["']: ?u?["']([^"']+)""")
_VALUE = re.compile(r"""["']value["']: ?u?["']?([^"',}]+)""")


def unpack_actions(table: Table, columns: Columns, hints: Hints) -> Columns:
    """Turn lists of actions into counts of the chosen type, with a new column that names it."""
    at = columns.conversions
    if not any(cell.startswith("[") for cell in table.column(at)):
        return columns
    actions = [_actions(table, row, at) for row in range(len(table.rows))]
    totals: Counter[str] = Counter()
    for each in actions:
        totals.update(each)
    chosen = _choose(totals, table, columns, hints) or ""
    _write_counts(table, at, actions, chosen)
    value = columns.value
    stated = value is not None and not is_roas(table, value)
    if value is not None and stated and any(cell.startswith("[") for cell in table.column(value)):
        values = [_actions(table, row, value) for row in range(len(table.rows))]
        _write_counts(table, value, values, chosen)
    return replace(columns, result_type=table.add_column("action_type", [chosen] * len(actions)))


def fold_action_rows(table: Table, columns: Columns, hints: Hints) -> None:
    """A list of actions that was spread over rows repeats its spend on each. Keep one of them."""
    kind, count = columns.result_type, columns.conversions
    if kind is None or not spelling(table.header[kind]).endswith("actiontype"):
        return
    same = [at for at in range(len(table.header)) if at not in (kind, count, columns.value)]
    groups = grouped((tuple(row[at] for at in same), n) for n, row in enumerate(table.rows))
    if all(len({table.rows[n][kind] for n in rows}) == 1 for rows in groups.values()):
        return
    totals: Counter[str] = Counter()
    for row, each in zip(table.rows, read_figures(table, count, hints).of(table), strict=True):
        totals[row[kind]] += each
    chosen = _choose(totals, table, columns, hints) or ""
    blank = {kind: chosen, count: "0", columns.value: "0"}
    table.keep(max(rows, key=lambda n: table.rows[n][kind] == chosen) for rows in groups.values())
    table.rows = [
        row if row[kind] == chosen else tuple(blank.get(at, cell) for at, cell in enumerate(row))
        for row in table.rows
    ]
    table.warnings.append("Each action has a row that repeats the spend, which was counted once.")


def _write_counts(table: Table, at: int, actions: list[Counter[str]], chosen: str) -> None:
    table.rows = [
        (*row[:at], cell_text(format_count(counts[chosen])), *row[at + 1 :])
        for row, counts in zip(table.rows, actions, strict=True)
    ]


def _actions(table: Table, row: int, column: int) -> Counter[str]:
    cell = table.rows[row][column]
    counts: Counter[str] = Counter()
    if not (is_missing(cell) or (cell.startswith("[") and cell.endswith("]"))):
        raise table.fault(row, column, "is not a list of actions")
    for action in _ACTION.findall(cell):
        kind, value = _TYPE.search(action), _VALUE.search(action)
        try:
            counts[kind[1] if kind else ""] += to_micros(value[1] if value else 0)
        except InputError as error:
            raise table.fault(row, column, f"has a value that {error}") from None
    return counts


def rows_of_other_results(
    table: Table,
    columns: Columns,
    hints: Hints,
    options: list[str],
    spend: list[Micros],
    conversions: list[Micros],
) -> set[int]:
    """The rows that were paid to bring something else than the chosen result."""
    if columns.result_type is None:
        header = quote(table.header[columns.conversions])
        if hints.result_type and not spelling(header).endswith(spelling(hints.result_type)):
            table.warnings.append(
                f"Ignored {hints.spell('result_type')}: no column gives types for {header}."
            )
        elif "results" in meaning_of(table.header[columns.conversions]).ranks:
            table.warnings.append(
                f"No column says what kind of result {header} counts, so all are taken as one kind."
            )
        return set()
    cells = table.column(columns.result_type)
    kind_of = _one_spelling_each(cells)
    kinds = [kind_of[cell] for cell in cells]
    totals: Counter[str] = Counter()
    for kind, count in zip(kinds, conversions, strict=True):
        totals[kind] += count
    del totals[""]
    chosen = _choose(totals, table, columns, hints)
    if chosen is None or (len(+totals) <= 1 and not hints.result_type):
        return set()
    # A day with no results has no type either, so it goes the way of its option.
    aimed = {option for option, kind in zip(options, kinds, strict=True) if kind == chosen}
    elsewhere = {option for option, kind in zip(options, kinds, strict=True) if kind} - aimed
    others = {
        row
        for row, kind in enumerate(kinds)
        if kind != chosen and (kind or conversions[row] or options[row] in elsewhere)
    }
    if others:
        table.warnings.append(
            f"Counted only {quote(chosen)}. The {format_money(sum(spend[row] for row in others))} "
            "spent on other kinds of result is part of the spend, but of no conversion's cost."
        )
    return others


def _one_spelling_each(cells: list[str]) -> dict[str, str]:
    first: dict[str, str] = {}
    return {
        cell: "" if is_missing(cell) else first.setdefault(spelling(cell), cell)
        for cell in dict.fromkeys(cells)
    }


def _choose(
    totals: Mapping[str, Micros], table: Table, columns: Columns, hints: Hints
) -> str | None:
    seen = sorted((kind for kind in totals if totals[kind]), key=lambda kind: -totals[kind])
    kinds = listing((f"{quote(kind)} ({format_count(totals[kind])})" for kind in seen), 40)
    flag = hints.spell("result_type")
    if hints.result_type is None:
        if len(seen) > 1:
            header = quote(table.header[columns.conversions])
            instead = "".join(
                f"count {quote(table.header[at])} with {hints.spell('conversions_column')}, or "
                for at in filled(table, "purchases")[:1]
                if at != columns.conversions
            )
            raise Question(
                f"{header} mixes the result types {kinds}; {instead}choose one with {flag}",
                result_type=seen[0],
            )
        return next(iter(seen), None)
    wanted = spelling(hints.result_type)
    # "link_click" will do for "actions:link_click".
    matches = [kind for kind in totals if spelling(kind) == wanted] or [
        kind for kind in totals if spelling(re.split("[:.]", kind)[-1]) == wanted
    ]
    if len(matches) != 1:
        raise InputError(
            f"{flag}: {quote(hints.result_type)} is not one of the result types: {kinds or 'none'}"
        )
    return matches[0]
