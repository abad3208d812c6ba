"""Follows each option's conversion rate through its days, under every shape and kind of wander.

It is a Kalman filter on the log of the rate, whose state is a lasting level and a wander that
reverts. Counts are not Gaussian, and a few a week are far from it, so each day's update takes the
rate as gamma-distributed, for which a Poisson count has an exact answer (West, Harrison and Migon,
1985). That also makes the variances depend on the counts alone, so all shapes share them.

Arrays are by shape, kind of wander and option, or by the last two.
"""

from dataclasses import dataclass, fields

import numpy as np

from allocator.core.models.response.observations import Observations
from allocator.core.models.response.shapes import TYPICAL, Array

# The wander's standard deviation in the long run, and how much of it is left after a day.
_WANDERS = [(0.03, 0.97), (0.2, 0.97), (0.38, 0.97), (0.75, 0.975), (0.7, 0.85)]
# The variance of a day's own luck.
_NOISES = [0.005, 0.07, 0.35]

SPEED = np.repeat(np.arange(len(_WANDERS)), len(_NOISES))
NOISINESS = np.tile(np.arange(len(_NOISES)), len(_WANDERS))
WANDER = np.array([spread**2 for spread, _ in _WANDERS])[SPEED, None]
PERSISTENCE = np.array([kept for _, kept in _WANDERS])[SPEED, None]
NOISE = np.array(_NOISES)[NOISINESS, None]

# Wide, as `pooling` puts what the account says of levels in its place.
LEVEL_VARIANCE = 0.6
# Beyond this, Poisson luck is the least of a day's noise, and counts are scaled down to it.
_MOST_DAILY_COUNT = 200
_GROUP = 50  # options at a time, so that the arrays stay in the processor's cache


@dataclass(frozen=True, slots=True)
class FilterState:
    """What is believed of the log rate on one day."""

    level: Array
    wander: Array
    level_variance: Array
    covariance: Array
    wander_variance: Array

    def after(self, days: float) -> "FilterState":
        kept = PERSISTENCE**days
        variance = WANDER + kept**2 * (self.wander_variance - WANDER)
        return FilterState(
            self.level, kept * self.wander, self.level_variance, kept * self.covariance, variance
        )

    def of(self, option: int) -> "FilterState":
        return FilterState(*(getattr(self, each.name)[..., [option]] for each in fields(self)))

    @property
    def mean(self) -> Array:
        return self.level + self.wander

    @property
    def variance(self) -> Array:
        return self.level_variance + 2 * self.covariance + self.wander_variance


def run_filter(seen: Observations, start: Array, today: int) -> tuple[FilterState, Array]:
    """Today's state, and the log likelihood of each run. `start` is each option's likely level."""
    gaps = np.diff(seen.ordinals, append=today).tolist()
    groups = [slice(first, first + _GROUP) for first in range(0, len(start), _GROUP)]
    parts = [_run(seen.counts[:, own], seen.exposure[:, own], start[own], gaps) for own in groups]
    *moments, score = (np.concatenate(each, -1, dtype=float) for each in zip(*parts, strict=True))
    return FilterState(*moments), score


def _run(seen: Array, given: Array, start: Array, gaps: list[float]) -> tuple[np.ndarray, ...]:
    """The fields of `FilterState`, and then the log likelihood."""
    days, options, shapes = given.shape
    kinds = (len(SPEED), options)
    daily = seen.sum(axis=0) / np.maximum((seen > 0).sum(axis=0), 1)
    thinning = 1 / np.maximum(daily / _MOST_DAILY_COUNT, 1)
    thinned, expected = seen * thinning, given * (np.exp(start) * thinning)[:, None]
    # Single precision halves the time, and levels counted from `start` are small enough for it.
    exposure = np.ascontiguousarray(expected.transpose(0, 2, 1), np.float32)[:, :, None, :]
    counts = np.repeat(thinned[:, None, :].astype(np.float32), len(SPEED), axis=1)
    fading = {gap: np.full(kinds, PERSISTENCE**gap, np.float32) for gap in set(gaps)}
    lasting, noise = np.full(kinds, WANDER, np.float32), np.full(kinds, NOISE, np.float32)

    level, wander, score = np.zeros((3, shapes, *kinds), np.float32)
    level_variance = np.full(kinds, LEVEL_VARIANCE, np.float32)
    covariance, wander_variance = np.zeros_like(lasting), lasting
    variances = np.empty((days, *kinds))
    for day, (count, gap) in enumerate(zip(counts, gaps, strict=True)):
        with_level, with_wander = level_variance + covariance, wander_variance + covariance
        # The day's noise has a mean of one, so it adds nothing to the expected count.
        doubt = with_level + with_wander
        variance = variances[day] = doubt + noise
        log_rate = level + wander
        log_rate += doubt / 2
        foretold = np.exp(log_rate)
        foretold *= exposure[day]
        foretold *= variance
        typical = foretold[TYPICAL] / (1 + foretold[TYPICAL])
        np.log1p(foretold, out=foretold)
        log_rate *= count
        log_rate -= (count + 1 / variance) * foretold
        score += log_rate

        evidence = variance * count
        step = np.log1p(evidence) + variance / 2 * evidence / (1 + evidence) - foretold
        level += step * (with_level / variance)
        step *= with_wander / variance
        wander += step
        kept = fading[gap]
        wander *= kept
        # A day with no conversions is informative too, so this goes by the count it implies.
        implied = typical * (1 + evidence)
        learned = implied / ((1 + implied) * variance)
        level_variance = level_variance - with_level**2 * learned
        covariance = kept * (covariance - with_level * with_wander * learned)
        wander_variance = lasting + kept**2 * (wander_variance - with_wander**2 * learned - lasting)

    # The rest of the negative binomial's likelihood, which the loop does not need.
    by_shape = np.einsum("tk,tks->sk", thinned, np.log(expected + 1e-300))[:, None, :]
    ways = _log_gamma(counts + 1 / variances) - _log_gamma(1 / variances)
    by_wander = (ways + counts * np.log(variances)).sum(axis=0)
    likelihood = score + by_shape + by_wander
    return start + level, wander, level_variance, covariance, wander_variance, likelihood


def _log_gamma(x: Array) -> Array:
    """Up to a constant, by Stirling's series two steps up, where it is good to 0.0003."""
    z = x + 2
    return (z - 0.5) * np.log(z) - z + 1 / (12 * z) - np.log(x * (x + 1))
