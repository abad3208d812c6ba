"""What the next conversion may cost, given a trail of spend and conversions.

Conversions come as a Poisson process in money. Cost climbs along a straight line in the number
bought, at an unknown slope, and at any mark it may have broken off and begun a new line. Given a
slope and the latest break, the rate has a Gamma posterior; a `Curve` is the mixture of them all.
"""

from collections.abc import Sequence
from math import lgamma
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocator.core.learning.lessons import Bearings
from allocator.core.learning.trail import Mark
from allocator.core.money import ONE

Array: TypeAlias = NDArray[np.float64]

# By how many times its first cost an option's cost climbs over a fair share of the campaign.
_CLIMBS = np.array([0.0, *np.geomspace(0.1, 100, 9)])[:, None]
# The pooled rate weighs as much as this many of an option's own conversions.
_PRIOR_SHAPE = 2.0
_BREAKS_PER_CAMPAIGN = 0.3
_LEAST_DISPERSION = 0.1


class Curve(NamedTuple):
    """A row for each slope and a column for each break. `cost` is of the first conversion."""

    weight: Array
    shape: Array
    cost: Array
    slopes: Array

    def log_cost(self, bought: float) -> tuple[float, float]:
        """The mean and variance of the log of the mean cost, once `bought` have been."""
        logs = np.log(self.cost * (1 + self.slopes * bought))
        mean = float(np.vdot(self.weight, logs))
        return mean, float(np.vdot(self.weight, (logs - mean) ** 2 + 1 / self.shape))


def fit(
    marks: Sequence[Mark], bearings: Bearings, sharers: int, past: tuple[float, float] = (0, 0)
) -> Curve:
    """`marks` end with the present totals. `sharers` is how many options share the campaign."""
    trust = 1 / max(bearings.dispersion, _LEAST_DISPERSION)
    horizon = max(bearings.progress + bearings.remaining, ONE * sharers)
    points = [(m.conversions / ONE, m.matured(bearings.shares), m.progress) for m in marks]
    counts, spends, progress = np.maximum.accumulate([(0.0, 0.0, 0.0), *points]).T
    starts, gained = counts[:-1], counts[1:] - counts[:-1]
    slopes = _CLIMBS * (sharers * ONE / horizon)
    dearness = 1 + slopes * (starts + np.maximum(gained - 1, 0) / 2)
    exposure = (trust * (spends[1:] - spends[:-1]) / dearness).cumsum(axis=1)
    tilt = (trust * gained * np.log(dearness)).cumsum(axis=1)

    prior_shape = np.full(len(starts), _PRIOR_SHAPE)
    prior_spend = _PRIOR_SHAPE * ONE / bearings.rate / (1 + slopes * starts)
    prior_shape[0] += past[0] / ONE
    prior_spend[:, 0] += past[1]

    shape = prior_shape + trust * (counts[-1] - starts)
    spend = prior_spend + _from_each(exposure)
    score = _evidence(prior_shape, prior_spend, shape, spend) - _from_each(tilt)
    if len(starts) > 1:
        before = _evidence(
            prior_shape[:1],
            prior_spend[:, :1],
            prior_shape[0] + trust * starts[1:],
            prior_spend[:, :1] + exposure[:, :-1],
        )
        before = np.logaddexp.reduce(before - tilt[:, :-1]) - np.log(len(slopes))
        odds = _BREAKS_PER_CAMPAIGN * (progress[2:] - progress[:-2] + ONE) / (2 * horizon)
        score[:, 1:] += before + np.log(odds)
    weight = np.exp(score - score.max())
    return Curve(weight / weight.sum(), shape, spend / shape, slopes)


def _from_each(running: Array) -> Array:
    """Turns sums up to the end of each stretch into sums from its start onwards."""
    rest = np.repeat(running[:, -1:], running.shape[1], axis=1)
    rest[:, 1:] -= running[:, :-1]
    return rest


def _evidence(prior_shape: Array, prior_spend: Array, shape: Array, spend: Array) -> Array:
    gammas = np.array(list(map(lgamma, shape.tolist()))) - list(map(lgamma, prior_shape.tolist()))
    evidence: Array = prior_shape * np.log(prior_spend) - shape * np.log(spend) + gammas
    return evidence
