"""Weighs the filter's runs by what the account as a whole says.

One option's days seldom tell its shape, or whether a good week was luck. Its neighbours help: in
some accounts costs wander and in others they hold still, in some the options are far apart and in
others they are much alike. Each such *kind of account* is a prior on every option's level, shape
and wander. The kinds are weighted by how well they explain all options at once, so that where
the options do not differ, differences are put down to luck and the split stays where it is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocator.core.models.response.filtering import LEVEL_VARIANCE, NOISINESS, SPEED, FilterState
from allocator.core.models.response.shapes import ELASTICITY, FAMILY, Array


class _Levels(NamedTuple):
    """How far apart the options' log returns are at their usual spend.

    They are `balanced` if that holds of marginal returns, as after careful tuning, and not of
    average ones. Options that are `alike` share a shape too.
    """

    spread: float
    odds: float
    balanced: bool = False
    alike: bool = False


_LEVELS = [
    _Levels(0.03, 0.02, alike=True),
    _Levels(0.05, 0.04, balanced=True),
    _Levels(0.28, 0.14),
    _Levels(0.55, 0.6),
    _Levels(1.1, 0.2),
]
_FAMILY_MIXES = [((0.9, 0.06, 0.04), 0.5), ((0.34, 0.4, 0.26), 0.3), ((0.05, 0.4, 0.55), 0.2)]
_ELASTICITIES = [(0.4, 0.15), (0.68, 0.65), (0.95, 0.2)]
_ELASTICITY_SPREAD = 0.17
_SPEED_ODDS = np.array([0.05, 0.15, 0.45, 0.25, 0.1])
_NOISE_ODDS = np.array([0.2, 0.45, 0.35])
# The odds that an option is one step off its account's speed or noise, against none.
_STRAYING = 0.08


def _normalized(weights: Array) -> Array:
    normalized: Array = weights / weights.sum(axis=-1, keepdims=True)
    return normalized


def _shape_priors() -> tuple[Array, Array]:
    """Each prior over shapes, and its odds under each of `_LEVELS`."""
    priors, varied = [], []
    for mix, mix_odds in _FAMILY_MIXES:
        for centre, odds in _ELASTICITIES:
            bell = np.exp(-0.5 * np.square((ELASTICITY - centre) / _ELASTICITY_SPREAD))
            priors.append(np.array(mix)[FAMILY] * bell)
            varied.append(mix_odds * odds)
    mixed = _normalized(np.array(priors))
    overall = np.array(varied) @ mixed
    shared = 0.999 * np.eye(len(overall)) + 0.001 * overall
    if_alike = np.concatenate([np.zeros(len(mixed)), overall]) + 1e-300
    otherwise = np.concatenate([0.9 * np.array(varied), 0.1 * overall])
    odds_table = np.array([each.odds * (if_alike if each.alike else otherwise) for each in _LEVELS])
    return np.vstack([mixed, shared]), odds_table


_SHAPE_PRIORS, _SHAPE_ODDS = _shape_priors()
_WANDER_PRIORS = _normalized(
    _STRAYING ** (np.abs(SPEED - SPEED[:, None]) + np.abs(NOISINESS - NOISINESS[:, None]))
)
_LOG_ODDS = np.log(_SHAPE_ODDS)[:, :, None] + np.log(_SPEED_ODDS[SPEED] * _NOISE_ODDS[NOISINESS])
_VARIANCE = np.array([each.spread**2 for each in _LEVELS])[:, None, None, None]
_TILT = np.array([each.balanced * np.log(0.55 / ELASTICITY) for each in _LEVELS])[..., None, None]


@dataclass(frozen=True, slots=True)
class Posterior:
    """`weights` and `state` are by shape, kind of wander and option.

    Options' shapes go together, which a sum's range must allow for: `shapes_given` has the
    weights by option and shape under each prior over shapes, whose own odds are `prior_odds`.
    """

    weights: Array
    state: FilterState
    prior_odds: Array
    shapes_given: Array


def pool(state: FilterState, score: Array, start: Array, log_usual: Array) -> Posterior:
    """`start` is the level that the filter began from, and `log_usual` the log of usual spend."""
    # What the days alone say of each level, as a Gaussian factor about `start`.
    moved = state.level - start
    precision = np.maximum(1 / state.level_variance - 1 / LEVEL_VARIANCE, 0)
    pull = moved / state.level_variance
    fits, score = score, score - 0.5 * (pull * moved + np.log(state.level_variance))

    # Under each of `_LEVELS`, the account's mean return and then each option's own.
    fits = np.exp(fits - fits.max(axis=0))
    fits /= fits.sum(axis=0)
    offset = _TILT + log_usual - start - (log_usual - start).mean()
    shrink = 1 / (1 + _VARIANCE * precision)
    said = (fits * shrink * (pull - precision * offset)).sum(axis=(1, 3), keepdims=True)
    sureness = (shrink * precision).sum(axis=3, keepdims=True) + 1
    prior = offset + said / sureness
    gap = pull - precision * prior
    level, variance = prior + _VARIANCE * shrink * gap, _VARIANCE * shrink
    score = score + prior * (pull - 0.5 * precision * prior)
    score += 0.5 * (variance * gap**2 + np.log(shrink) - np.log(sureness) / len(start))

    weights, prior_odds, shapes_given = _weigh(score)
    total = weights.sum(axis=0)
    share = (weights + 1e-300) / (total + len(_LEVELS) * 1e-300)
    mean = (share * level).sum(axis=0)
    spread = (share * (variance + np.square(level - mean))).sum(axis=0)
    # The wander is known relative to the level, so it follows the level's correction.
    slope = state.covariance / state.level_variance
    pooled = FilterState(
        start + mean,
        state.wander + slope * (mean - moved),
        spread,
        slope * spread,
        state.wander_variance + slope**2 * (spread - state.level_variance),
    )
    return Posterior(total, pooled, prior_odds, shapes_given)


def _weigh(score: Array) -> tuple[Array, Array, Array]:
    """From log likelihoods by level prior, shape, wander and option, to weights by the same."""
    levels, shapes, wanders, options = score.shape
    likelihood = np.exp(score - score.max(axis=(0, 1, 2))) + 1e-100
    by_wander = (_WANDER_PRIORS @ likelihood).reshape(levels, shapes, -1)
    evidence = (_SHAPE_PRIORS @ by_wander).reshape(levels, -1, wanders, options)
    log_odds = _LOG_ODDS + np.log(evidence).sum(axis=-1)
    odds = np.exp(log_odds - log_odds.max())
    odds /= odds.sum()
    each = odds[..., None] / evidence
    back = (_SHAPE_PRIORS.T @ each.reshape(levels, -1, wanders * options)).reshape(score.shape)
    given = each.transpose(3, 1, 0, 2).reshape(options, -1, levels * wanders) @ (
        by_wander.reshape(score.shape).transpose(3, 0, 2, 1).reshape(options, -1, shapes)
    )
    shapes_given = _normalized(given.transpose(1, 0, 2) * _SHAPE_PRIORS[:, None, :] + 1e-300)
    return likelihood * (_WANDER_PRIORS.T @ back), odds.sum(axis=(0, 2)), shapes_given
