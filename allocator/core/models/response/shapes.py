"""The curve shapes that an option may have. All rise ever more slowly from nothing.

A shape gives conversions at `u` times the usual spend, over those at the usual spend. Its
elasticity is its slope there: at 0.6, 1% more money buys 0.6% more conversions. Shapes of equal
elasticity agree near the usual spend, and their families differ in what happens far from it.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
_Family: TypeAlias = Callable[[Array, Array], Array]

_ELASTICITIES = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.88, 0.99])
# A pure power would promise conversions at no cost from the first cent.
_SOFTENING = 0.05


def _power(u: Array, bend: Array) -> Array:
    """Always has some room left."""
    return np.expm1(np.log1p(u / _SOFTENING) * (1 - bend)) / (1 - bend)


def _power_slope(u: Array, bend: Array) -> Array:
    return np.exp(-bend * np.log1p(u / _SOFTENING)) / _SOFTENING


def _saturating(u: Array, bend: Array) -> Array:
    """Reaches ever more of the same people twice."""
    return -np.expm1(-bend * u)


def _saturating_slope(u: Array, bend: Array) -> Array:
    return bend * np.exp(-bend * u)


def _capped(u: Array, bend: Array) -> Array:
    """Nearly straight until the audience is used up, and nearly flat after."""
    return u / np.cbrt(1 + np.square(bend * u) * bend * u)


def _capped_slope(u: Array, bend: Array) -> Array:
    return np.square(np.square(1 / np.cbrt(1 + np.square(bend * u) * bend * u)))


def _bends(height: _Family, slope: _Family) -> Array:
    """The parameters that give a family each of the elasticities."""
    bends, one = np.geomspace(1e-3, 50, 2000), np.ones(1)
    elasticities = slope(one, bends) / height(one, bends)
    return np.asarray(np.interp(-_ELASTICITIES, -elasticities, bends))


_FAMILIES = [
    (height, slope, bends, height(np.ones(1), bends))
    for height, slope in [
        (_power, _power_slope),
        (_saturating, _saturating_slope),
        (_capped, _capped_slope),
    ]
    for bends in [_bends(height, slope)]
]

ELASTICITY = np.tile(_ELASTICITIES, len(_FAMILIES))
TYPICAL = 3  # the place of an ordinary power curve
FAMILY = np.repeat(np.arange(len(_FAMILIES)), len(_ELASTICITIES))


def heights(u: Array) -> Array:
    """Every shape at `u`, along a new last axis."""
    parts = [height(u[..., None], bends) / usual for height, _, bends, usual in _FAMILIES]
    return np.concatenate(parts, axis=-1)


def slopes(u: Array) -> Array:
    """Every shape's slope at `u`, along a new last axis."""
    parts = [slope(u[..., None], bends) / usual for _, slope, bends, usual in _FAMILIES]
    return np.concatenate(parts, axis=-1)
