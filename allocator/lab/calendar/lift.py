"""What another split of each day's money would have brought, and how sure that is.

Each option's *real* count for the day is scaled along its curve, from the money that it had to the
money that the policy gave it. The policy had not seen that count. So a lucky past earns it nothing,
as it would if it were marked against the very estimates that it chose by. The curves supply only
their shape, and the range holds the doubt about that shape and the luck in the counts.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from allocator.core.models.response import shapes
from allocator.core.models.response.curves import fit_curves
from allocator.core.models.response.inputs import Objective, Range
from allocator.core.models.response.shapes import Array
from allocator.core.models.response.tracking import check_tracking
from allocator.lab.calendar.replay import Grid
from allocator.lab.subject import Days, between

_DRAWS = 900
# A curve is fitted around an option's usual spend, which changes over the years.
_DAYS_TO_A_FIT = 150
# Platforms spend more on days of high demand, which makes a report's curves look steeper than they
# are. An account's mean elasticity starts to be doubted at the first of these, and is not believed
# above the second.
_STEEP = (0.7, 0.85)


class Effect(NamedTuple):
    """`conversions` and `value` are what the policy would have had, by day and option."""

    lift: Range
    conversions: Array
    value: Array


def estimate(grid: Grid, days: Days, budgets: Array, objective: Objective) -> Effect:
    results = grid.value if objective == "value" else grid.conversions
    scale, gains = np.ones_like(budgets), np.zeros(_DRAWS)
    for rows in np.array_split(np.arange(len(budgets)), ceil(len(budgets) / _DAYS_TO_A_FIT)):
        scale[rows], drawn = _stretch(grid, days, rows, budgets, results)
        # In order, since a wrong idea of the curves would be wrong in every stretch alike.
        gains += np.sort(drawn)
    daily = (results * (scale - 1)).sum(axis=1)
    luck = np.sqrt(np.square(np.diff(daily)).sum() / 2)
    gains += np.random.default_rng(0).normal(0, luck, _DRAWS)
    value, (low, high) = daily.sum(), np.quantile(gains, [0.1, 0.9])
    lift = np.array([value, min(low, value), max(high, value)]) / results.sum()
    return Effect(Range(*lift.tolist()), grid.conversions * scale, grid.value * scale)


def _stretch(
    grid: Grid, days: Days, rows: np.ndarray, budgets: Array, results: Array
) -> tuple[Array, Array]:
    """For some days: the factor on each real count, and the whole gain under each draw."""
    first, last = grid.dates[rows[0]], grid.dates[rows[-1]]
    scale = np.ones((len(rows), len(grid.names)))
    if not (own := between(days, first, last)):
        return scale, np.zeros(_DRAWS)
    suspect = check_tracking(own, last + last.resolution).suspect
    curves = fit_curves(own, suspect=suspect)
    columns = np.flatnonzero([name in own for name in grid.names])
    block = np.ix_(rows, columns)
    real, given = (
        shapes.heights(each[block] / curves.usual_spend) for each in (grid.spend, budgets)
    )
    # A burst of duplicates, or a count on a day with no spend, is not the money's doing.
    believed = np.array([grid.dates[at] not in suspect for at in rows])[:, None, None]
    ratios = np.divide(given, real, out=np.ones_like(real), where=believed & (real > 0))
    drawn = curves.draws(_DRAWS).shape
    options = np.arange(len(columns))
    luck = np.random.default_rng(1).random((_DRAWS, 1))
    # Flatter, the nearer the whole account looks to a straight line.
    weights = curves.conversions + 1e-9
    doubt = np.interp(np.average(shapes.ELASTICITY[drawn].mean(0), weights=weights), _STEEP, (0, 1))
    drawn = _flatter(drawn, (luck < doubt) & (shapes.ELASTICITY[drawn] > _STEEP[1]))
    odds = (drawn[..., None] == np.arange(ratios.shape[-1])).mean(axis=0)
    scale[:, columns] = (ratios * odds).sum(axis=-1)
    # The range also allows for a milder case, which cannot be told from the report.
    drawn = _flatter(drawn, (luck > 2 / 3) & (shapes.ELASTICITY[drawn] > _STEEP[0]))
    by_shape = np.einsum("tk,tks->ks", results[block], ratios - 1)
    return scale, by_shape[options, drawn].sum(axis=1)


def _flatter(drawn: np.ndarray, where: np.ndarray) -> np.ndarray:
    """A family's shapes are numbered from flat to steep."""
    return np.where(where, drawn - 1, drawn)
