"""Refuses rows whose cells have slid sideways, which would put one figure in another's place."""

import re
from collections import Counter
from collections.abc import Sequence

from adapters.reports.labels import label_in, means_all
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_missing, meaning_of
from allocator.ports import InputError

_FIGURE = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' \xa0]*(?:[eE][-+]?\d+)? ?[^\w\s]?")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b")
_NAMING = {"option", "ad_set", "audience", "campaign", "ad", "keyword", "breakdown"}
_FURTHEST = 6


def check_alignment(table: Table) -> None:
    """A row has slid if it has words where others have figures or the reverse, and would fit
    if the rest of it were moved."""
    kinds = [_kinds(table, at) for at in range(len(table.header))]
    mixed = [at for at, kind in enumerate(kinds) if len(set(kind.values()) - {""}) > 1]
    if not mixed:
        return
    columns = (map(kind.__getitem__, table.column(at)) for at, kind in enumerate(kinds))
    shapes = list(zip(*columns, strict=True))
    counts = Counter(shapes)
    usual = [_commonest(counts, at) for at in range(len(kinds))]
    fitting = [shape for shape in counts if not _misfits(shape, usual)]
    always_ends = bool(fitting) and all(shape[-1] for shape in fitting)
    slid = {shape for shape in counts if _would_fit_if_moved(shape, usual)}
    rows = [
        at
        for at, shape in enumerate(shapes if slid else ())
        if shape in slid and _is_proof(table, at, _misfits(shape, usual), always_ends)
    ]
    if rows:
        column = _misfits(shapes[rows[0]], usual)[0]
        example = table.fault(rows[0], column, "is not like the rest of that column")
        raise InputError(
            f"the cells of {table.where(rows)} have slid sideways, out from under their headers "
            f"({example}); export the report again, or mend or delete those rows"
        )


def _kinds(table: Table, column: int) -> dict[str, str]:
    return {cell: _kind(cell) for cell in set(table.column(column))}


def _kind(cell: str) -> str:
    if _DATE.match(cell):
        return "date"
    if _FIGURE.fullmatch(cell):
        return "figure"
    return "" if is_missing(cell) or means_all(cell) else "words"


def _commonest(counts: Counter[tuple[str, ...]], column: int) -> str:
    kinds: Counter[str] = Counter()
    for shape, rows in counts.items():
        if shape[column]:
            kinds[shape[column]] += rows
    return max(kinds, key=kinds.__getitem__, default="")


def _misfits(shape: Sequence[str], usual: list[str]) -> list[int]:
    return [at for at, (a, b) in enumerate(zip(shape, usual, strict=False)) if a and b and a != b]


def _would_fit_if_moved(shape: tuple[str, ...], usual: list[str]) -> bool:
    if not (misfits := _misfits(shape, usual)):
        return False
    first = misfits[0]
    for step in range(1, _FURTHEST + 1):
        back_right = (*shape[:first], *[""] * step, *shape[first:])
        back_left = (*shape[:first], *shape[first + step :])
        if not any(shape[-step:]) and not _misfits(back_right, usual):
            return True
        if len(misfits) > 1 and misfits[-1] >= first + step and not _misfits(back_left, usual):
            return True
    return False


def _is_proof(table: Table, row: int, misfits: list[int], always_ends: bool) -> bool:
    """Some columns do mix kinds: a budget may be "Using campaign budget", and an ad's name 2."""
    cells = table.rows[row]
    roles = {at: meaning_of(table.header[at]).ranks.keys() for at in misfits}
    odd = [
        at
        for at in misfits
        # Meta writes 0 for "none" in columns of words.
        if cells[at] != "0" and not (cells[at].isdigit() and roles[at] & _NAMING)
    ]
    if not any(roles[at] - {"other_date", "option_end"} for at in odd) or any(map(label_in, cells)):
        return False
    return len(odd) > 1 or (always_ends and not cells[-1])
