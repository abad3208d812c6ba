"""How long conversions take to be heard of.

The delay is a mixture of exponentials whose means, the rungs, are fixed multiples of
`expected_delay`; what the shares leave over comes at once. That can take the shape of a spike with
a long tail, and lets a few running sums say exactly how much spend is still in flight.
"""

from collections.abc import Sequence
from math import exp, expm1, frexp, log
from operator import mul
from typing import TypeAlias

from msgspec import Struct, field

RUNGS = (1 / 27, 1 / 9, 1 / 3, 1.0, 3.0, 9.0, 27.0)
AS_EXPECTED = tuple(float(rung == 1) for rung in RUNGS)

# Delays are counted by their power of two. Clocks are coarse, so all below 1/16 count as one.
_SHORTEST, _BUCKETS = 1 / 16, 14
_ERAS = 24
# `expected_delay` weighs as much as this many timed conversions.
_PRIOR_COUNT = 5.0
# Taken off each rung's count in every round, so that a rung that is not needed dies out.
_TOLL = 1.0
_FIT_ROUNDS = 30
# No delay is impossible, so that one odd timestamp cannot overturn the prior.
_BLUR = 1e-4

# Counts of conversions, each with a chance for those that come at once and one for each rung.
_Rows: TypeAlias = list[tuple[int, list[float]]]


class Delay(Struct, omit_defaults=True):
    """Timed conversions, counted by their delay and by the era of their click.

    Times are in units of `expected_delay`, from the campaign's first increment.
    """

    shares: tuple[float, ...] = AS_EXPECTED
    by_delay: list[int] = field(default_factory=lambda: [0] * _BUCKETS)
    by_era: list[int] = field(default_factory=lambda: [0] * _ERAS)
    era: float = _SHORTEST
    until_refit: int = 8

    def record(self, clicked: float, now: float) -> None:
        bucket = frexp((now - clicked) / _SHORTEST)[1]
        self.by_delay[0 if bucket < 0 else bucket if bucket < _BUCKETS else -1] += 1
        while clicked >= _ERAS * self.era:
            self._double_eras()
        self.by_era[int(clicked / self.era)] += 1
        self.until_refit -= 1
        if not self.until_refit:
            self.until_refit = sum(self.by_delay) // 2
            self._refit(now)

    def _double_eras(self) -> None:
        pairs = zip(self.by_era[::2], self.by_era[1::2], strict=True)
        self.by_era = [first + second for first, second in pairs] + [0] * (_ERAS // 2)
        self.era *= 2

    def _refit(self, now: float) -> None:
        """Expectation maximisation, allowing for slow conversions that have yet to come."""
        delays = [(count, _chances(i)) for i, count in enumerate(self.by_delay) if count]
        clicks = [
            (count, _shown(now - (i + 1) * self.era, now - i * self.era))
            for i, count in enumerate(self.by_era)
            if count
        ]
        prior = [0.0, *AS_EXPECTED]
        shares = [(each + 1 / len(prior)) / 2 for each in prior]
        for _ in range(_FIT_ROUNDS):
            raw = [
                (max(0.0, share * earned - _TOLL) + _PRIOR_COUNT * hint) / (chances + _PRIOR_COUNT)
                for share, hint, earned, chances in zip(
                    shares, prior, _credit(shares, delays), _credit(shares, clicks), strict=True
                )
            ]
            total = sum(raw)
            shares = [each / total for each in raw]
        # Luck alone gains about half a nat for each free share, and a stray share on a slow rung
        # would have the campaign wait for conversions that do not exist.
        gain = _gain(shares, prior, delays) - _gain(shares, prior, clicks)
        self.shares = tuple(shares[1:]) if gain > len(RUNGS) else AS_EXPECTED


def dot(left: Sequence[float], right: Sequence[float]) -> float:
    total: float = sum(map(mul, left, right))
    return total


def _chances(bucket: int) -> list[float]:
    """Of a delay in the bucket."""
    high = _SHORTEST * 2**bucket
    low = high / 2 if bucket else 0.0
    late = [exp(-low / rung) - exp(-high / rung) + _BLUR for rung in RUNGS]
    return [_BLUR if bucket else 1.0, *late]


def _shown(youngest: float, oldest: float) -> list[float]:
    """The chances of having been heard of, for clicks spread evenly between two ages."""
    youngest = max(youngest, 0.0)
    span = max(oldest - youngest, _BLUR)
    return [1.0, *(1 + exp(-youngest / r) * expm1(-span / r) * r / span + _BLUR for r in RUNGS)]


def _credit(shares: list[float], rows: _Rows) -> list[float]:
    weights = [count / dot(shares, chances) for count, chances in rows]
    return [dot(weights, column) for column in zip(*(chances for _, chances in rows), strict=True)]


def _gain(shares: list[float], prior: list[float], rows: _Rows) -> float:
    return sum(count * log(dot(shares, each) / dot(prior, each)) for count, each in rows)
