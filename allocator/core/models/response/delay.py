"""Conversions that are still on their way.

Only the mean delay is known. Most shops hear of many conversions at once and of a few weeks later,
while a free trial converts after much the same wait each time. So the delay is a blend of Weibull
distributions with that mean, weighted by how well each explains the account's latest counts.
"""

from dataclasses import dataclass
from math import gamma

import numpy as np

from allocator.core.models.response.shapes import Array

_FORMS = np.array([0.35, 0.6, 1.0, 4.0])
_ODDS = np.array([0.25, 0.4, 0.25, 0.1])
_MEANS = np.array([gamma(1 + 1 / form) for form in _FORMS])
_DAY_NOISE = 0.05


@dataclass(frozen=True, slots=True)
class Delay:
    mean_days: float
    odds: Array

    def heard(self, age: Array) -> Array:
        """The share of conversions that are known `age` days after their clicks."""
        if not self.mean_days:
            return np.ones_like(age)
        return _heard(age, self.mean_days) @ self.odds


def _heard(age: Array, mean_days: float) -> Array:
    heard: Array = -np.expm1(-((age[..., None] * _MEANS / mean_days) ** _FORMS))
    return heard


def fit_delay(mean_days: float, age: Array, counts: Array, expected: Array) -> Delay:
    """The arrays are by day and option. `expected` is the final count, up to a common factor."""
    total = counts.sum(axis=1)[:, None]
    if not mean_days or not total.any():
        return Delay(mean_days, _ODDS)
    means = (expected[..., None] * _heard(age, mean_days)).sum(axis=1) + 1e-9
    means *= total.sum() / means.sum(axis=0)
    fit = total * np.log(means) - (total + 1 / _DAY_NOISE) * np.log1p(_DAY_NOISE * means)
    score = fit.sum(axis=0)
    odds = _ODDS * np.exp(score - score.max())
    return Delay(mean_days, odds / odds.sum())
