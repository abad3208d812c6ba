"""What conversions may cost from here on, given spend and conversions so far.

Conversions come as a Poisson process in money. After n have been bought, their mean cost is
c·(1 + slope·n)^power. One (slope, power) pair is a *course*, and a handful of them span costs that
are flat, that climb steadily, and that take off as an audience runs out.

Costs also jump. So at any checkpoint the history may have *broken* off its course and taken
another. Only the latest break matters to what comes next, which gives one hypothesis for each
pair of course and checkpoint:

    cost │            ╱ course since the break
         │      ┌────╯
         │  ────┘ break
         └──┴───┴───┴───┴──  checkpoints

Under each hypothesis 1/c has a Gamma posterior, so nothing is searched for or sampled.
`CostCurves` is the mixture of them all, each weighed by how well it foretold what was seen.

Arrays are indexed by history, course and stretch. Many histories are fitted at once, since a call
to NumPy costs more than the arithmetic.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocator.core.models.lifetime.statistics import PooledEstimates
from allocator.core.money import ONE

Array: TypeAlias = NDArray[np.float64]
# The log of its weight over its normaliser, its shape, its spend, and its climb.
Gamma: TypeAlias = list[float]

# The pooled rate weighs as much as this many of an option's own conversions.
_POOLED_WORTH = 2.0
# That rate is of options partly used up, so an option's first cost is likely to be lower.
_FRESH = 0.7
# Many options and a small target do not mean that each is used up after a conversion or two.
_LEAST_SHARE = 40 * ONE
_NEVER = 1e-300


class Courses(NamedTuple):
    """The courses that cost may take, each array with a row for each.

    `slope` is per even share of the campaign. `at_first` is the log of the chance of starting on
    the course, and `later` of how often in a campaign a history breaks into it. After such a break,
    the cost before it weighs as much as `worth` conversions.
    """

    slope: Array
    power: Array
    at_first: Array
    later: Array
    worth: Array

    @classmethod
    def of(cls, *rows: tuple[float, float, float, float, float]) -> Self:
        slope, power, at_first, later, worth = np.array(rows).T[:, :, None]
        return cls(slope, power, np.log(at_first), np.log(later), worth)


OF_AN_OPTION = Courses.of(
    # Straight lines, from flat to steep. A break into one is a jump, up or down.
    *((slope, 1, 0.7 / 8, 0.4 / 8, 4) for slope in (0, *np.geomspace(0.15, 60, 7))),
    # Costs that climb ever faster.
    *((slope, 4, 0.3 / 4, _NEVER, 4) for slope in (0.05, 0.15, 0.45, 1.35)),
    # An audience that begins to run out: no jump, but a sharp bend.
    *((2, power, _NEVER, 1 / 4, 16) for power in (2, 4, 8, 16)),
)
# A whole campaign's cost is gentler, since money moves away from an option that gets dear.
OF_A_CAMPAIGN = Courses.of(
    *((slope, 1, 0.85 / 6, 0.8 / 6, 8) for slope in (0, *np.geomspace(0.15, 30, 5))),
    *((slope, 4, 0.15 / 3, _NEVER, 8) for slope in (0.05, 0.15, 0.45)),
    *((2, power, _NEVER, 0.15 / 2, 16) for power in (2, 4)),
)


class Evidence(NamedTuple):
    """Running (conversions, matured spend, campaign's conversions), from zero to the present.

    `past` is the conversions and spend that a prior is worth.
    """

    points: list[tuple[float, float, float]]
    past: tuple[float, float]


class CostCurves(NamedTuple):
    """For each course and break: its weight, and the log of the present mean cost.

    `doubt` is the variance of that log, and `climb` its growth with each conversion.
    """

    weight: Array
    log_cost: Array
    doubt: Array
    climb: Array

    def moments(self, ahead: float, axis: int | tuple[int, int]) -> tuple[Array, Array]:
        """The mean and variance over `axis` of log mean cost, `ahead` conversions from now."""
        logs = self.log_cost + np.log1p(self.climb * ahead)
        weight = self.weight / self.weight.sum(axis=axis, keepdims=True)
        mean = (weight * logs).sum(axis=axis, keepdims=True)
        return mean.squeeze(axis), (weight * ((logs - mean) ** 2 + self.doubt)).sum(axis=axis)

    def by_break(self) -> list[list[Gamma]]:
        """Each break's courses as one Gamma distribution of the same mean and variance."""
        weight = self.weight.sum(axis=1)
        mean, variance = self.moments(0, axis=1)
        shape = 1 / variance
        score = np.log(weight) + shape * mean - _log_gamma_rest(shape)
        climb = (self.weight * self.climb).sum(axis=1) / weight
        gammas: list[list[Gamma]] = np.dstack([score, shape, shape * np.exp(mean), climb]).tolist()
        return gammas


class _Stretches(NamedTuple):
    """The evidence as each course sees it, with costs taken against the course's first.

    `bought` and `rise` are the conversions and the log cost at a stretch's start. `exposure` is its
    spend at the first cost, and `tilt` the log cost summed over its conversions.
    """

    bought: Array
    total: Array
    rise: Array
    exposure: Array
    tilt: Array


def fit(
    histories: Sequence[Evidence],
    courses: Courses,
    pooled: PooledEstimates,
    horizon: float,
    sharers: int,
) -> CostCurves:
    """Slopes and breaks are scaled to `horizon` conversions, shared among `sharers` histories."""
    counts, spends, progress = _side_by_side(histories)
    horizon = max(horizon, _LEAST_SHARE)
    slopes = courses.slope / max(horizon / sharers, _LEAST_SHARE)
    # Costs that vary less than exponential ones tell more, and those that vary more tell less.
    seen = _stretches(counts, spends, slopes, courses.power, trust=1 / pooled.dispersion)

    past = np.array([history.past for history in histories])[:, :, None]
    first_shape = _POOLED_WORTH + past[:, :1] / ONE
    first_spend = _POOLED_WORTH * _FRESH * ONE / pooled.rate + past[:, 1:]
    level, before = _before_breaks(seen, courses, first_shape, first_spend)

    # The first column stands for no break at all.
    worth = np.empty_like(level)
    worth[:], worth[..., :1] = courses.worth, first_shape
    odds = courses.later + np.log(_openings(progress, histories) / horizon + _NEVER)
    odds[..., :1] = courses.at_first
    shape, log_cost, after = _after_breaks(seen, level, worth)
    weight, _ = _normalise(before + odds + after, (1, 2))

    grown = 1 + slopes * counts[..., -1:]
    climb = courses.power * slopes * ONE / grown
    return CostCurves(weight, log_cost + courses.power * np.log(grown), 1 / shape, climb)


def _stretches(
    counts: Array, spends: Array, slopes: Array, power: Array, trust: float
) -> _Stretches:
    starts = counts[..., :-1]
    gained = counts[..., 1:] - starts
    dearness = power * np.log1p(slopes * (starts + np.maximum(gained - ONE, 0) / 2))
    return _Stretches(
        bought=trust / ONE * starts,
        total=trust / ONE * counts[..., -1:],
        rise=power * np.log1p(slopes * starts),
        exposure=trust * (spends[..., 1:] - spends[..., :-1]) * np.exp(-dearness),
        tilt=trust / ONE * gained * dearness,
    )


def _before_breaks(
    seen: _Stretches, courses: Courses, shape: Array, spend: Array
) -> tuple[Array, Array]:
    """The level that a course would take up at each checkpoint, and the log chance so far.

    What came before a break is explained by a single course.
    """
    shape = shape + seen.bought
    log_cost = np.log((spend + (seen.exposure.cumsum(axis=2) - seen.exposure)) / shape)
    tilt = seen.tilt.cumsum(axis=2) - seen.tilt
    weight, chance = _normalise(courses.at_first - shape * log_cost - tilt, 1)
    reached = (weight * (log_cost + seen.rise)).sum(axis=1, keepdims=True)
    return reached - seen.rise, chance + _log_gamma_rest(shape)


def _after_breaks(seen: _Stretches, level: Array, worth: Array) -> tuple[Array, Array, Array]:
    """From each checkpoint on: the posterior's shape and log cost, and the log chance of it all."""
    shape = worth + seen.total - seen.bought
    log_cost = np.log((worth * np.exp(level) + _onwards(seen.exposure)) / shape)
    chance = worth * level - shape * log_cost + _log_gamma_rest(shape) - _log_gamma_rest(worth)
    return shape, log_cost, chance - _onwards(seen.tilt)


def _onwards(values: Array) -> Array:
    return values[..., ::-1].cumsum(axis=2)[..., ::-1]


def _side_by_side(histories: Sequence[Evidence]) -> Array:
    """Shorter histories are padded with empty stretches. No total may fall."""
    length = max(len(history.points) for history in histories)
    padded = [points + points[-1:] * (length - len(points)) for points, _ in histories]
    return np.maximum.accumulate(np.array(padded, float).transpose(2, 0, 1)[:, :, None], axis=3)


def _openings(progress: Array, histories: Sequence[Evidence]) -> Array:
    """How much of the campaign passed around each checkpoint: the more, the likelier a break."""
    openings = np.zeros_like(progress[..., 1:])
    openings[..., 1:] = (progress[..., 2:] - progress[..., :-2] + ONE) / 2
    for row, history in zip(openings, histories, strict=True):
        row[:, len(history.points) - 1 :] = 0
    return openings


def _normalise(logs: Array, axis: int | tuple[int, int]) -> tuple[Array, Array]:
    """Weights that add up to 1, and the log of what they added up to."""
    largest = logs.max(axis=axis, keepdims=True)
    # The floor keeps clear of denormal numbers, which are very slow.
    weights = np.exp(np.maximum(logs - largest, -200))
    total = weights.sum(axis=axis, keepdims=True)
    return weights / total, largest + np.log(total)


def _log_gamma_rest(shape: Array) -> Array:
    """log Γ(shape) - shape·log(shape), but for a constant, by Stirling's series."""
    rest: Array = 1 / (12 * shape) - shape - np.log(shape) / 2
    return rest
