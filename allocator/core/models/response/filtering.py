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
from allocator.core.models.response.shapes import Array

# The wander's standard deviation in the long run, and how much of it is left after a day.
_WANDERS = [(0.03, 0.97), (0.2, 0.97), (0.38, 0.97), (0.75, 0.975), (0.7, 0.85)]
# The variance of a day's own luck.
_NOISES = [0.01, 0.07, 0.35]

SPEED = np.repeat(np.arange(len(_WANDERS)), len(_NOISES))
NOISINESS = np.tile(np.arange(len(_NOISES)), len(_WANDERS))
WANDER = np.array([spread**2 for spread, _ in _WANDERS])[SPEED, None]
PERSISTENCE = np.array([kept for _, kept in _WANDERS])[SPEED, None]
NOISE = np.array(_NOISES)[NOISINESS, None]

# Wide, as `pooling` puts what the account says of levels in its place.
LEVEL_VARIANCE = 0.6


@dataclass(frozen=True, slots=True)
class State:
    """What is believed of the log rate on one day."""

    level: Array
    wander: Array
    level_variance: Array
    covariance: Array
    wander_variance: Array

    def after(self, days: float) -> "State":
        kept = PERSISTENCE**days
        variance = WANDER + kept**2 * (self.wander_variance - WANDER)
        return State(
            self.level, kept * self.wander, self.level_variance, kept * self.covariance, variance
        )

    def of(self, option: int) -> "State":
        return State(*(getattr(self, each.name)[..., [option]] for each in fields(self)))

    @property
    def mean(self) -> Array:
        return self.level + self.wander

    @property
    def variance(self) -> Array:
        return self.level_variance + 2 * self.covariance + self.wander_variance


def run_filter(seen: Observations, start: Array, today: int) -> tuple[State, Array]:
    """Today's state, and the log likelihood of each run. `start` is each option's likely level."""
    days, options, shapes = seen.exposure.shape
    kinds = (len(SPEED), options)
    exposure = np.ascontiguousarray(seen.exposure.transpose(0, 2, 1))[:, :, None, :]
    counts = np.repeat(seen.counts[:, None, :], len(SPEED), axis=1)
    gaps = np.diff(seen.ordinals, append=today).tolist()
    fading = {gap: np.broadcast_to(PERSISTENCE**gap, kinds).copy() for gap in set(gaps)}
    lasting, noise = (np.broadcast_to(each, kinds).copy() for each in (WANDER, NOISE))

    level, wander = np.broadcast_to(start, (shapes, *kinds)).copy(), np.zeros((shapes, *kinds))
    level_variance, covariance = np.full(kinds, LEVEL_VARIANCE), np.zeros(kinds)
    wander_variance = lasting
    score, variances = np.zeros_like(level), np.empty((days, *kinds))
    for day, (count, gap) in enumerate(zip(counts, gaps, strict=True)):
        with_level, with_wander = level_variance + covariance, wander_variance + covariance
        variance = variances[day] = with_level + with_wander + noise
        # The day's noise has a mean of one, so it adds nothing to the expected count.
        log_rate = level + wander
        log_rate += (variance - noise) / 2
        foretold = np.exp(log_rate)
        foretold *= exposure[day]
        foretold *= variance
        np.log1p(foretold, out=foretold)
        log_rate *= count
        score += log_rate
        score -= (count + 1 / variance) * foretold

        evidence = variance * count
        learned = count / (1 + evidence)
        step = np.log1p(evidence) + variance**2 * learned / 2 - foretold
        level += step * (with_level / variance)
        step *= with_wander / variance
        wander += step
        kept = fading[gap]
        wander *= kept
        level_variance = level_variance - with_level**2 * learned
        covariance = kept * (covariance - with_level * with_wander * learned)
        wander_variance = lasting + kept**2 * (wander_variance - with_wander**2 * learned - lasting)

    # The rest of the negative binomial's likelihood, which the loop does not need.
    score += np.einsum("tk,tks->sk", seen.counts, np.log(seen.exposure + 1e-300))[:, None, :]
    ways = _log_gamma(counts + 1 / variances) - _log_gamma(1 / variances)
    score += (ways + counts * np.log(variances)).sum(axis=0)
    return State(level, wander, level_variance, covariance, wander_variance), score


def _log_gamma(x: Array) -> Array:
    """Up to a constant, by Stirling's series two steps up, where it is good to 0.0003."""
    z = x + 2
    return (z - 0.5) * np.log(z) - z + 1 / (12 * z) - np.log(x * (x + 1))
