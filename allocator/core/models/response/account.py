"""What an account's options have in common: weekdays, swings such as a season, and carry-over.

A small option cannot tell a swing from its own luck, and would follow it more slowly than a large
one, so the two would seem to have changed places. Taking swings out first prevents that.

Arrays are by day and option. `expected` is a rough count, from each option's average rate.
"""

from dataclasses import dataclass

import numpy as np

from allocator.core.models.response.shapes import Array

_LEAST_DAYS = 14
_DAY_NOISE = 0.1
_BLOCK_DAYS = 128

_WEEKDAY_SPREADS = np.array([0.02, 0.08, 0.2, 0.6])
_WEEKDAY_ODDS = np.array([0.35, 0.5, 0.13, 0.02])
_WEEKDAY_CHI_SQUARE = 12.6  # which seven like weekdays pass once in twenty times

# A slow swing and a quick one: the days that each is averaged over, and what a day leaves of it.
_SWING_DAYS = (10.0, 2.0)
_SWING_PERSISTENCE = np.array([0.96, 0.8])
_SWING_NOISE = 0.3  # generous, so that the largest option does not speak for all

_ELASTICITIES = np.array([0.4, 0.55, 0.7, 0.85, 1.0])
_ELASTICITY_ODDS = np.array([0.1, 0.25, 0.35, 0.2, 0.1])
_CARRIES = np.array([0.0, 0.2, 0.45])
# Options' odds of each carry in four kinds of account. The last mixes platforms that differ in it.
_CARRY_PRIORS = np.array([[98, 1, 1], [10, 80, 10], [5, 15, 80], [45, 20, 35]]) / 100
_CARRY_PRIOR_ODDS = np.array([0.6, 0.2, 0.08, 0.12])


@dataclass(frozen=True, slots=True)
class Swing:
    """How far each kind of swing has moved the log rate today, and its usual variance."""

    size: Array
    variance: Array

    def after(self, days: float) -> "Swing":
        return Swing(self.size * _SWING_PERSISTENCE**days, self.variance)

    def doubt(self, days: float) -> float:
        """The variance of what may come of it in that many days."""
        return float(self.variance @ (1 - _SWING_PERSISTENCE ** (2 * days)))


def scaled(exposure: Array, counts: Array) -> Array:
    """Rough expected counts: each option's exposure at its own average rate."""
    expected: Array = exposure * counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-9)
    return expected


def carried(heights: Array, ordinals: Array, carry: Array | float) -> Array:
    """Credits the share `carry` of each day's results to the next day, if the option runs then."""
    follows = (np.diff(ordinals) == 1).reshape(-1, *[1] * (heights.ndim - 1))
    before = np.concatenate([heights[:1], heights[:-1] * follows])
    return np.where(heights > 0, heights + carry * (before - heights), 0.0)


def rough_response(ordinals: Array, counts: Array, u: Array, heard: Array) -> tuple[float, Array]:
    """The elasticity, and each option's carry-over, that best foretell a day from those near it.

    Some reports credit a conversion to the day after its click, so that a first day looks poor.
    """
    if len(ordinals) < _LEAST_DAYS or not counts.any():
        return float(_ELASTICITY_ODDS @ _ELASTICITIES), np.zeros(u.shape[1])
    powers = u[..., None] ** _ELASTICITIES
    whole = carried(powers, ordinals, 1.0)
    exposure = powers[..., None] + (whole - powers)[..., None] * _CARRIES
    exposure = exposure.reshape(*u.shape, -1) * heard[..., None]
    near = _Neighbours(ordinals, 5.0)
    rate = counts.sum(axis=0) / np.maximum((u * heard).sum(axis=0), 1e-9) + 1e-9
    seen, ran = counts[..., None], near.around(exposure) - exposure
    means = exposure * (near.around(seen) - seen + 1) / (ran + 1 / rate[:, None]) + 1e-9
    inverse = 2 / _DAY_NOISE
    misfit = seen * np.log((seen + 1e-9) / means)
    misfit -= (seen + inverse) * np.log((seen + inverse) / (means + inverse))
    # Going by the log of the misfit spares knowing how noisy the account is.
    deviance = np.maximum(misfit.sum(axis=0), 0) + 1
    score = -0.5 * np.count_nonzero(u * heard, axis=0)[:, None] * np.log(deviance)
    fits = np.exp(score - score.max(axis=1, keepdims=True)).reshape(len(rate), -1, len(_CARRIES))
    # By kind of account, option, elasticity and carry.
    joint = (fits + 1e-100) * _ELASTICITY_ODDS[:, None] * _CARRY_PRIORS[:, None, None, :]
    evidence = joint.sum(axis=(2, 3), keepdims=True)
    log_odds = np.log(evidence).sum(axis=(1, 2, 3)) + np.log(_CARRY_PRIOR_ODDS)
    odds = np.exp(log_odds - log_odds.max())
    weights = np.tensordot(odds / odds.sum(), joint / evidence, axes=1)
    elasticity = np.average(weights.sum(axis=2) @ _ELASTICITIES, weights=counts.sum(axis=0))
    return float(elasticity), weights.sum(axis=1) @ _CARRIES


def weekday_effects(ordinals: Array, counts: Array, expected: Array) -> tuple[Array, bool]:
    """The rate on each weekday from Monday, and whether they differ by more than luck.

    They are drawn toward 1 as far as luck could explain them.
    """
    seen, due = counts.sum(axis=1), expected.sum(axis=1)
    if len(seen) < _LEAST_DAYS or not seen.any():
        return np.ones(7), False
    # Held against the days around it, so that a trend is not taken for a weekday's doing.
    near = _Neighbours(ordinals, 4.0)
    due = due * (near.around(seen) + 1) / (near.around(due) + 1) + 1e-9
    weekday = (ordinals.astype(int) - 1) % 7
    noise = _DAY_NOISE
    for _ in range(2):
        weight = 1 / (1 + noise * due)
        got, owed = (np.bincount(weekday, weight * each, 7) + 1e-9 for each in (seen, due))
        misses = np.square(seen - due * (got / owed)[weekday]) * len(seen) / (len(seen) - 10)
        excess = np.square(weight) @ (misses - due) / np.square(weight * due).sum()
        noise = max(excess, 0.0) + 3 * _DAY_NOISE / len(seen)
    variance = 1 / owed + np.square(_WEEKDAY_SPREADS)[:, None]
    score = -0.5 * (np.square(got / owed - 1) / variance + np.log(variance)).sum(axis=1)
    odds = _WEEKDAY_ODDS * np.exp(score - score.max())
    pull = 1 / np.square(_WEEKDAY_SPREADS)[:, None]
    effects: Array = odds @ ((got + pull) / (owed + pull))
    differ = (np.square(got - owed) / owed).sum() > _WEEKDAY_CHI_SQUARE
    return effects / float(effects.mean()), bool(differ)


def swings(ordinals: Array, counts: Array, expected: Array, today: int) -> tuple[Array, Swing]:
    """Each day's swing in the log rate, and what is left of it today.

    The options' misses are averaged over nearby days and added up. The sum is believed as far as
    it is larger than unrelated misses would have made it.
    """
    total, size, variance = np.zeros(len(ordinals)), np.zeros(2), np.zeros(2)
    if len(ordinals) < _LEAST_DAYS / 2:
        return total, Swing(size, variance)
    for n, width in enumerate(_SWING_DAYS):
        due = scaled(expected * np.exp(total)[:, None], counts)
        weight = due / (1 + _SWING_NOISE * due)
        ratio = (1 + _SWING_NOISE * counts) / (1 + _SWING_NOISE * due)
        # A count far above what was due weighs in by its logarithm only.
        misses = np.where(ratio > 1, np.log(ratio), ratio - 1) / _SWING_NOISE
        near = _Neighbours(ordinals, width)
        parts = near.around(misses - scaled(weight, misses))
        parts /= near.around(weight.sum(axis=1))[:, None] + 5
        swing = parts.sum(axis=1)
        swing *= max(0.0, 1 - np.square(parts).sum() / max(swing @ swing, 1e-12))
        total += swing
        size[n], variance[n] = swing[-1], np.square(swing).mean()
    return total, Swing(size, variance).after(today - ordinals[-1])


class _Neighbours:
    """Sums over nearby days, with weights that fall by a factor of e every `width` days.

    Days go in blocks that see only their own surroundings, which keeps long histories quick.
    """

    def __init__(self, ordinals: Array, width: float) -> None:
        self._blocks = []
        for first in range(0, len(ordinals), _BLOCK_DAYS):
            own = ordinals[first : first + _BLOCK_DAYS, None]
            near = slice(max(first - _BLOCK_DAYS // 2, 0), first + 3 * _BLOCK_DAYS // 2)
            distance = np.minimum(np.abs(own - ordinals[near]) / width, 50)
            self._blocks.append((near, np.exp(-distance)))

    def around(self, values: Array) -> Array:
        flat = values.reshape(len(values), -1)
        sums = [weights @ flat[near] for near, weights in self._blocks]
        return np.concatenate(sums).reshape(values.shape)
