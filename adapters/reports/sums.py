"""Adds rows up, and compares sums as far as a report's rounding allows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isqrt
from typing import NamedTuple, TypeVar

from adapters.reports.numbers import Figures
from adapters.reports.table import Table
from allocator.ports import ONE, Micros

_Key = TypeVar("_Key")

_CENT = ONE // 100


class Sum(NamedTuple):
    spend: Micros
    conversions: Micros
    rows: int


class Sums:
    def __init__(self, table: Table, spend: Figures, conversions: Figures) -> None:
        self.spend, self.conversions = spend.of(table), conversions.of(table)
        self._counts, self._stated = table.column(conversions.column), conversions.values
        self._step = _CENT if any(amount % ONE for amount in self.spend) else ONE

    def of(self, rows: Sequence[int]) -> Sum:
        spend = sum(map(self.spend.__getitem__, rows))
        return Sum(spend, sum(map(self.conversions.__getitem__, rows)), len(rows))

    def is_sum(self, row: int, of: Sum) -> bool:
        """A total states no count where its rows count different things."""
        counts_agree = self._counts[row] not in self._stated or same_count(
            self.conversions[row], of
        )
        return counts_agree and self.same_spend(self.spend[row], of)

    def is_multiple(self, stated: Micros, ours: Sum) -> bool:
        """Whether we have counted the same money at two or more levels."""
        return any(self.same_spend(stated * levels, ours) for levels in (2, 3, 4))

    def same_spend(self, stated: Micros, ours: Sum) -> bool:
        # Among small whole numbers, a difference of one is another figure and not rounding.
        slack = min(_rounding(self._step, ours.rows), max(ours.spend // 200, 2 * _CENT))
        return abs(stated - ours.spend) <= slack


def same_count(stated: Micros, ours: Sum) -> bool:
    return abs(stated - ours.conversions) <= _rounding(_CENT, ours.rows)


def _rounding(step: Micros, rows: int) -> Micros:
    """How far the sum of rounded rows may stray from their rounded sum."""
    return step * (1 + isqrt(rows))


def grouped(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, list[int]]:
    groups = defaultdict(list)
    for key, row in pairs:
        groups[key].append(row)
    return groups
