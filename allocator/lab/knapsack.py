"""The cheapest way to buy a target when costs may fall: a dynamic program over prefixes.

Done plainly it takes k·S² steps. So first find the going rate, the price per conversion at which
the options would just supply the target. A count's *excess* is what it costs beyond that rate,
measured from the option's best count. Every solution costs one constant plus its excesses, so a
solution of total excess E rules out every count whose own excess is above E. Few counts remain.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocator.core.money import Micros
from allocator.lab.outcome import TooLargeError

MAX_STEPS = 30_000_000_000
MAX_CELLS = 50_000_000

_Array: TypeAlias = NDArray[Any]


class _Row(NamedTuple):
    """The least excess for each count from `first` up."""

    first: int
    excess: _Array

    @property
    def last(self) -> int:
        return self.first + len(self.excess) - 1


def cheapest_counts(prices: Iterable[Iterable[Micros]], target: int, ceiling: Micros) -> list[int]:
    """How many to buy of each option, given its prices of 0, 1, 2… conversions.

    Neither a price nor the answer's cost may be above `ceiling`.
    """
    fits = ceiling < 2**62
    tables = [np.fromiter(own, np.int64 if fits else object) for own in prices]
    dearest = max(int(np.diff(table).max(initial=0)) for table in tables)
    if 16 * (ceiling + (dearest + 1) * target) >= 2**63:
        tables = [table.astype(object) for table in tables]  # slower, but cannot overflow
    rate = _going_rate(tables, target, dearest)
    excesses = [net - net.min() for net in (_net(table, rate) for table in tables)]
    allowed = max(1, rate // 16)
    while (counts := _solve(excesses, target, allowed)) is None:
        allowed *= 2
    return counts


def _net(prices: _Array, rate: Micros) -> _Array:
    net: _Array = prices - rate * np.arange(len(prices), dtype=prices.dtype)
    return net


def _going_rate(tables: Sequence[_Array], target: int, dearest: Micros) -> Micros:
    low, high = 0, dearest + 1
    while low < high:
        rate = (low + high) // 2
        if sum(int(_net(table, rate).argmin()) for table in tables) < target:
            low = rate + 1
        else:
            high = rate
    return low


def _solve(excesses: Sequence[_Array], target: int, allowed: Micros) -> list[int] | None:
    """The best counts, if their total excess is at most `allowed`."""
    never = allowed + 1
    rows = [_trim(_Row(0, np.minimum(excess, never)), never) for excess in excesses]
    order = sorted(range(len(rows)), key=lambda index: len(rows[index].excess))
    best = _fill([rows[index] for index in order], target, never)
    if best is None:
        return None
    counts, left = [0] * len(rows), target
    for index, before in zip(reversed(order), reversed(best[:-1]), strict=True):
        row = rows[index]
        own = np.arange(max(row.first, left - before.last), min(row.last, left - before.first) + 1)
        totals = row.excess[own - row.first] + before.excess[left - own - before.first]
        counts[index] = int(own[totals.argmin()])
        left -= counts[index]
    return counts


def _fill(rows: Sequence[_Row], target: int, never: Micros) -> list[_Row] | None:
    """For each n, the best that the first n options can do, at counts that can still hit target."""
    fewest, most = sum(row.first for row in rows), sum(row.last for row in rows)
    best = [_Row(0, np.zeros(1, rows[0].excess.dtype))]
    steps = cells = 0
    for row in rows:
        fewest, most = fewest - row.first, most - row.last
        low = max(best[-1].first + row.first, target - most)
        high = min(best[-1].last + row.last, target - fewest)
        if low > high:
            return None
        sparse, dense = sorted((best[-1], row), key=lambda each: _choices(each, never).size)
        steps += _choices(sparse, never).size * min(len(dense.excess), high - low + 1)
        cells += high - low + 1
        if steps > MAX_STEPS or cells > MAX_CELLS:
            raise TooLargeError("the optimum has too many near-equal choices at this target")
        combined = _combine(sparse, dense, low, high, never)
        if combined.excess.min() == never:
            return None
        best.append(_trim(combined, never))
    return best


def _combine(sparse: _Row, dense: _Row, low: int, high: int, never: Micros) -> _Row:
    """The min-plus convolution of two rows, for the counts from `low` to `high`."""
    excess = np.full(high - low + 1, never, dense.excess.dtype)
    for offset in _choices(sparse, never).tolist():
        shift = sparse.first + offset + dense.first - low
        start, end = max(0, shift), min(len(excess), shift + len(dense.excess))
        if start < end:
            added = dense.excess[start - shift : end - shift] + sparse.excess[offset]
            np.minimum(excess[start:end], added, out=excess[start:end])
    return _Row(low, excess)


def _choices(row: _Row, never: Micros) -> NDArray[np.intp]:
    return np.flatnonzero(row.excess < never)


def _trim(row: _Row, never: Micros) -> _Row:
    first, last = _choices(row, never)[[0, -1]].tolist()
    return _Row(row.first + first, row.excess[first : last + 1].copy())
