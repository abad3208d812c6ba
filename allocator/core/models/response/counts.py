"""The count that will be seen from a plan of several days: its mean, and its 80% interval."""

import numpy as np

from allocator.core.models.response import shapes
from allocator.core.models.response.account import carried
from allocator.core.models.response.curves import Curves
from allocator.core.models.response.filtering import NOISE, PERSISTENCE, WANDER
from allocator.core.models.response.inputs import Range
from allocator.core.models.response.shapes import Array

_PATHS = 4000
_HELD = 0.8
_LARGEST_POISSON = 1e15


def forecast_count(
    curves: Curves,
    option: int,
    spends: Array,
    first_weekday: int,
    spend_before: float | None = None,
) -> Range:
    """`spends` are for the day of the curves and those after it.

    The day before is taken to be like the first, unless `spend_before` is given.
    """
    before = spends[:1].sum() if spend_before is None else spend_before
    days = np.arange(len(spends) + 1)
    heights = shapes.heights(np.append(before, spends) / curves.usual_spend[option])
    swings = np.exp([curves.swing.after(day).size.sum() for day in days[:-1]])
    common = curves.weekdays[(first_weekday + days[:-1]) % 7] * swings
    exposure = carried(heights, days.astype(float), curves.carry[option])[1:] * common[:, None]
    weights, state = curves.posterior.weights[..., option], curves.posterior.state.of(option)
    mean = 0.0
    for ahead, heights in enumerate(exposure):
        then = state.after(ahead)
        mean += heights @ (weights * np.exp(then.mean + then.variance / 2)[..., 0]).sum(axis=1)

    rng = np.random.default_rng(0)
    runs = rng.choice(weights.size, _PATHS, p=weights.ravel() / weights.sum())
    shape, kind = np.unravel_index(runs, weights.shape)
    run = (shape, kind, 0)
    slope = (state.covariance / state.level_variance)[run]
    unexplained = np.maximum(state.wander_variance[run] - slope * state.covariance[run], 0)
    error = rng.normal(0, np.sqrt(state.level_variance[run]))
    level = state.level[run] + error
    wander = state.wander[run] + slope * error + rng.normal(0, np.sqrt(unexplained))
    kept, noise = PERSISTENCE[kind, 0], NOISE[kind, 0]
    step = np.sqrt(WANDER[kind, 0] * (1 - kept**2))
    means = np.zeros(_PATHS)
    for heights in exposure:
        means += heights[shape] * np.exp(level + wander) * rng.gamma(1 / noise, noise)
        wander = kept * wander + rng.normal(0, step)
    doubt = curves.swing.doubt(len(spends) / 2)
    means *= rng.lognormal(-doubt / 2, np.sqrt(doubt), _PATHS)
    low, high = _interval(np.sort(rng.poisson(np.minimum(means, _LARGEST_POISSON))))
    return Range(float(mean), float(min(low, mean)), float(max(high, mean)))


def _interval(counts: np.ndarray) -> tuple[int, int]:
    """Whole counts seldom hold exactly 80%, so this takes the ends that come nearest to it."""
    tail = round(len(counts) * (1 - _HELD) / 2)
    low, high = int(counts[tail]), int(counts[-tail - 1])
    ends = [(a, b) for a in (low, low + 1) for b in (high, high - 1) if a <= b]
    return min(ends, key=lambda e: abs(((counts >= e[0]) & (counts <= e[1])).mean() - _HELD))
