"""Shares a day's money so that the next unit would return as much in every option.

This is water-filling. Each option's marginal return is tabulated between its bounds and joined by
straight lines. For any price, each option takes the money on which it returns more than that, and
the price at which they take the day's money between them is found by bisection.
"""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from allocator.core.models.response.curves import Curves
from allocator.core.models.response.inputs import Objective
from allocator.core.models.response.shapes import Array

# Closer together at the low end, where curves bend most.
_WIDE = np.expm1(np.linspace(0, 6, 65))[:, None] / np.expm1(6)
_NARROW = np.linspace(0, 1, 9)[:, None]


class Splits:
    """The best split between `least` and `most`, for any amount of money.

    With `present`, money leaves an option or joins it only if that beats the price by the share
    `friction`, so that budgets do not twitch with each day's luck.
    """

    def __init__(
        self,
        curves: Curves,
        least: Array,
        most: Array,
        objective: Objective = "conversions",
        present: Array | None = None,
        friction: float = 0.0,
    ) -> None:
        self.least, self.most = least, most
        steps = (
            _WIDE if (most - least > 2 * np.maximum(least, curves.usual_spend)).any() else _NARROW
        )
        if present is None:
            knots, favour = least + (most - least) * steps, np.ones((len(steps), 1))
        else:
            middle = np.clip(present, least, most)
            knots = np.vstack([least + (middle - least) * steps, middle + (most - middle) * steps])
            favour = np.repeat([1 + friction, 1 - friction], len(steps))[:, None]
        returns = np.log(curves.marginal(knots, objective) * favour + 1e-300)
        self._widths = np.diff(knots, axis=0)
        self._tops = returns[:-1]
        self._drops = np.maximum(-np.diff(returns, axis=0), 1e-9)
        self._prices = np.unique([self._tops, self._tops - self._drops])

    def of(self, money: float) -> Array:
        """It sums to `money`, or comes as close as the bounds allow."""
        low, high = -1, len(self._prices)
        more, less = self.most, self.least
        if money >= more.sum() or money <= less.sum():
            return (more if money >= more.sum() else less).copy()
        while high - low > 1:
            middle = (low + high) // 2
            taken = np.clip((self._tops - self._prices[middle]) / self._drops, 0, 1)
            split = self.least + (self._widths * taken).sum(axis=0)
            if split.sum() > money:
                low, more = middle, split
            else:
                high, less = middle, split
        share = float((money - less.sum()) / (more.sum() - less.sum()))
        return np.clip(less + share * (more - less), self.least, self.most)


def best_split(
    curves: Curves,
    money: float,
    least: ArrayLike = 0.0,
    most: ArrayLike = inf,
    objective: Objective = "conversions",
) -> Array:
    """The split of one day's `money` that is expected to return most, within the bounds."""
    lows = np.zeros(len(curves.names)) + np.asarray(least, dtype=float)
    highs = np.maximum(np.minimum(np.asarray(most, dtype=float), money), lows)
    rough = Splits(curves, lows, highs, objective).of(money)
    # Wide bounds make for a coarse table, so a second one is drawn up around the answer.
    reach = 0.2 * rough + 0.02 * money / len(rough)
    lows, highs = np.maximum(lows, rough - reach), np.minimum(highs, rough + reach)
    return Splits(curves, lows, highs, objective).of(money)
