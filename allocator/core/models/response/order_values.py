"""What a conversion of each option is worth, unmoved by one huge order.

A day's value counts toward its option only up to what that many ordinary orders could come to.
The rest is shared by all options alike, except for the largest single excess, which is taken for
a one-off. Each option's mean is then drawn toward the account's, the more so the fewer its orders.
"""

import numpy as np

from allocator.core.models.response.shapes import Array

_MEMORY_DAYS = 60
_LEAST_DAYS = 4  # with orders, for an option's own median to be trusted
_CAP = 3.0  # standard deviations
_SPREADS = np.array([0.05, 0.2, 0.5, 1.0])  # of log value between options
_SPREAD_ODDS = np.array([0.25, 0.3, 0.35, 0.1])


def fit_order_values(ordinals: Array, counts: Array, value: Array) -> tuple[Array, Array] | None:
    """Each option's mean value and the variance of its log, or None if no value was seen."""
    known = (counts > 0) & ~np.isnan(value)
    counts, value = np.where(known, counts, 0.0), np.where(known, value, 0.0)
    paid = value > 0
    if not paid.any():
        return None
    each = value / np.where(known, counts, 1.0)
    typical = np.full(counts.shape[1], _lower_median(each[paid]))
    for option in np.flatnonzero(paid.sum(axis=0) >= _LEAST_DAYS):
        typical[option] = _lower_median(each[paid[:, option], option])
    deviations = np.abs(np.log((each / typical)[paid])) * np.sqrt(counts[paid])
    variation = (1.5 * np.median(deviations) * len(deviations) + 0.7 * 5) / (len(deviations) + 5)
    variation = max(variation, 0.3)
    capped = np.minimum(value, typical * (counts + _CAP * variation * np.sqrt(counts)))
    excess = value - capped
    shared = 1 + (excess.sum() - excess.max()) / capped.sum()

    weight = np.exp((ordinals - ordinals[-1]) / _MEMORY_DAYS)
    orders, worth = weight @ counts, weight @ capped
    overall = worth.sum() / orders.sum()
    logs = np.log((worth + 0.1 * overall) / (orders + 0.1) / overall)
    error = variation**2 / (orders + 1e-9)
    between = np.square(_SPREADS)[:, None]
    total = between + error
    centre = (logs / total).sum(axis=1, keepdims=True) / (1 / total).sum(axis=1, keepdims=True)
    score = -0.5 * (np.square(logs - centre) / total + np.log(total)).sum(axis=1)
    odds = _SPREAD_ODDS * np.exp(score - score.max())
    odds /= odds.sum()
    mean = odds @ (centre + (logs - centre) * between / total)
    variance = odds @ (between * error / total) + variation**2 / (1 + orders.sum())
    means = np.exp(mean)
    return means * shared * worth.sum() / (orders @ means), variance


def _lower_median(values: Array) -> float:
    """Of two orders, one of them huge, the ordinary one."""
    return float(np.sort(values)[(len(values) - 1) // 2])
