"""How long conversions take to be heard of.

The delay is a mixture of exponentials whose means, the scales, are fixed multiples of
`expected_delay`; what the shares leave over comes at once. That can take the shape of a spike with
a long tail, and lets a few running sums say exactly how much spend is still in flight.
"""

from collections.abc import Sequence
from math import exp, expm1, frexp, log
from operator import mul
from typing import TypeAlias

from msgspec import Struct, field

DELAY_SCALES = (1 / 27, 1 / 9, 1 / 3, 1.0, 3.0, 9.0, 27.0)
AS_EXPECTED = tuple(float(scale == 1) for scale in DELAY_SCALES)

# Delays are counted by their power of two. Clocks are coarse, so all below 1/16 count as one.
_SHORTEST, _BUCKETS = 1 / 16, 14
_ERAS = 24
_FEWEST = 16
# `expected_delay` weighs as much as this many timed conversions.
_PRIOR_COUNT = 5.0
_PRIOR = [0.0, *AS_EXPECTED]
# In nats: a fit must make the data about 150 times as likely to replace a simpler one.
_CONVINCING = 5.0
_FIT_ROUNDS = 25
# No delay is impossible, so that one odd timestamp cannot overturn the prior.
_BLUR = 1e-4

# Counts of conversions, each with a chance for those that come at once and one for each scale.
_Rows: TypeAlias = list[tuple[int, list[float]]]


class DelayMixture(Struct, omit_defaults=True):
    """Timed conversions, counted by their delay and by the era of their click.

    `waited` adds up the delays in each bucket. Times are in units of `expected_delay`, from the
    campaign's first increment.
    """

    shares: tuple[float, ...] = AS_EXPECTED
    by_delay: list[int] = field(default_factory=lambda: [0] * _BUCKETS)
    waited: list[float] = field(default_factory=lambda: [0.0] * _BUCKETS)
    by_era: list[int] = field(default_factory=lambda: [0] * _ERAS)
    era: float = _SHORTEST
    until_refit: int = _FEWEST
    refit_by: float = 4.0

    def record(self, clicked: float, now: float) -> None:
        bucket = frexp((now - clicked) / _SHORTEST)[1]
        bucket = 0 if bucket < 0 else bucket if bucket < _BUCKETS else -1
        self.by_delay[bucket] += 1
        self.waited[bucket] += now - clicked
        while clicked >= _ERAS * self.era:
            self._double_eras()
        self.by_era[int(clicked / self.era)] += 1
        self.until_refit -= 1
        if not self.until_refit or now > self.refit_by:
            # Fitting is slow, so it is done only when the count or the time has grown by half.
            self.until_refit = max(_FEWEST, sum(self.by_delay) // 2)
            self.refit_by = max(self.refit_by, 1.5 * now)
            self._refit(now)

    def _double_eras(self) -> None:
        pairs = zip(self.by_era[::2], self.by_era[1::2], strict=True)
        self.by_era = [first + second for first, second in pairs] + [0] * (_ERAS // 2)
        self.era *= 2

    def _refit(self, now: float) -> None:
        """Allows for the slow conversions of recent clicks, which have yet to come."""
        delays = [
            (count, _chances(i, self.waited[i] / count))
            for i, count in enumerate(self.by_delay)
            if count
        ]
        clicks = [
            (count, _shown(now - (i + 1) * self.era, now - i * self.era))
            for i, count in enumerate(self.by_era)
            if count
        ]
        # A stray share on a slow scale would have the campaign wait for conversions that do not
        # exist, and truncated data hardly rule one out. So each has to earn its place.
        best, gain = _PRIOR, 0.0
        for scales in range(DELAY_SCALES.index(1) + 1, len(DELAY_SCALES) + 1):
            shares = _fit(scales, delays, clicks)
            own_gain = _gain(shares, delays) - _gain(shares, clicks)
            if own_gain > gain + _CONVINCING:
                best, gain = shares, own_gain
            elif DELAY_SCALES[scales - 1] > 1:
                break
        self.shares = tuple(best[1:])


def dot(left: Sequence[float], right: Sequence[float]) -> float:
    total: float = sum(map(mul, left, right))
    return total


def _fit(scales: int, delays: _Rows, clicks: _Rows) -> list[float]:
    """Expectation maximisation over the first `scales`, and the share that comes at once."""
    shares = [1 / (scales + 1)] * (scales + 1)
    for _ in range(_FIT_ROUNDS):
        credits = zip(
            shares, _PRIOR, _credit(shares, delays), _credit(shares, clicks), strict=False
        )
        raw = [
            (share * earned + _PRIOR_COUNT * hint) / (chances + _PRIOR_COUNT)
            for share, hint, earned, chances in credits
        ]
        total = sum(raw)
        shares = [each / total for each in raw]
    return shares + [0.0] * (len(DELAY_SCALES) - scales)


def _chances(bucket: int, mean: float) -> list[float]:
    """Of a delay in the first bucket, and for the others the density at their mean delay.

    A whole bucket's chance would flatter slow scales, as recent clicks cannot have filled it.
    """
    if not bucket:
        return [1.0, *(-expm1(-_SHORTEST / scale) for scale in DELAY_SCALES)]
    return [_BLUR, *(exp(-mean / scale) * mean / scale + _BLUR for scale in DELAY_SCALES)]


def _shown(youngest: float, oldest: float) -> list[float]:
    """The chances of having been heard of, for clicks spread evenly between two ages."""
    youngest = max(youngest, 0.0)
    span = max(oldest - youngest, _BLUR)
    return [
        1.0,
        *(1 + exp(-youngest / r) * expm1(-span / r) * r / span + _BLUR for r in DELAY_SCALES),
    ]


def _credit(shares: list[float], rows: _Rows) -> list[float]:
    weights = [count / dot(shares, chances) for count, chances in rows]
    return [dot(weights, column) for column in zip(*(chances for _, chances in rows), strict=True)]


def _gain(shares: list[float], rows: _Rows) -> float:
    return sum(count * log(dot(shares, each) / dot(_PRIOR, each)) for count, each in rows)
