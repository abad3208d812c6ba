"""An account's fitted response curves, and what can be asked of them.

Spend is for one day, as an array whose last axis follows `Curves.names`. Answers are for an
average weekday, and intervals hold 80%.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from allocator.core.models.response import shapes
from allocator.core.models.response.account import Swing
from allocator.core.models.response.filtering import run_filter
from allocator.core.models.response.inputs import DayResult, Objective, Range
from allocator.core.models.response.observations import observe
from allocator.core.models.response.order_values import fit_order_values
from allocator.core.models.response.pooling import Posterior, pool
from allocator.core.models.response.shapes import Array
from allocator.core.models.response.tracking import check_tracking

_DRAWS = 300
# With less than this, a comparison of splits would only repeat the prior.
_LEAST_CONVERSIONS, _LEAST_DAYS = 10, 7


@dataclass(frozen=True, slots=True)
class Draws:
    """Sets of curves that the data allow. Arrays are by draw and option."""

    usual_spend: Array
    shape: np.ndarray
    rate: Array
    order_value: Array

    def expected(self, spend: ArrayLike, objective: Objective = "conversions") -> Array:
        """What `spend` returns under each draw, along a new first axis."""
        return self._scaled(shapes.heights(np.asarray(spend) / self.usual_spend), objective)

    def marginal(self, spend: ArrayLike, objective: Objective = "conversions") -> Array:
        slopes = shapes.slopes(np.asarray(spend) / self.usual_spend)
        return self._scaled(slopes, objective) / self.usual_spend

    def _scaled(self, table: Array, objective: Objective) -> Array:
        rate = self.rate * self.order_value if objective == "value" else self.rate
        return np.moveaxis(table[..., np.arange(rate.shape[1]), self.shape] * rate, -2, 0)


@dataclass(frozen=True)
class Curves:
    """Arrays are by option. `conversions` and `days` are how many were learned from.

    `order_value` is 1 throughout unless `has_value`. `pending` is the conversions that past spend
    has yet to be credited with. `weekdays` multiply the rate, from Monday on. `swing` is
    what has lately moved all options alike, and `carry` the share credited a day late.
    """

    names: tuple[str, ...]
    usual_spend: Array
    conversions: Array
    days: Array
    order_value: Array
    order_value_variance: Array
    has_value: bool
    weekdays: Array
    weekdays_differ: bool
    pending_exposure: Array
    posterior: Posterior
    swing: Swing
    carry: Array

    def after(self, days: float) -> "Curves":
        """The curves as they are expected to be that many days on."""
        later = replace(self.posterior, state=self.posterior.state.after(days))
        return replace(self, posterior=later, swing=self.swing.after(days))

    def expected(self, spend: ArrayLike, objective: Objective = "conversions") -> Array:
        """Each option's conversions, or their value."""
        heights = shapes.heights(np.asarray(spend) / self.usual_spend)
        return self._blend(heights, objective)

    def marginal(self, spend: ArrayLike, objective: Objective = "conversions") -> Array:
        """What one more unit of money would return in each option."""
        slopes = shapes.slopes(np.asarray(spend) / self.usual_spend)
        return self._blend(slopes, objective) / self.usual_spend

    @property
    def pending(self) -> Array:
        return self._blend(self.pending_exposure, "conversions")

    def expected_ranges(
        self, spend: ArrayLike, objective: Objective = "conversions"
    ) -> list[Range]:
        """The intervals are for the mean. They leave out the luck of any one day."""
        return _ranges(self.expected(spend, objective), self._draws.expected(spend, objective))

    def total_range(self, spend: ArrayLike, objective: Objective = "conversions") -> Range:
        """As `expected_ranges`, for the sum over options."""
        drawn = self._draws.expected(spend, objective).sum(axis=1, keepdims=True)
        return _ranges(self.expected(spend, objective).sum(keepdims=True), drawn)[0]

    def hopeful_marginal(self, spend: ArrayLike) -> Array:
        """The upper end of the interval for `marginal` conversions."""
        return np.asarray(np.quantile(self._draws.marginal(spend), 0.9, axis=0))

    def marginal_costs(self, spend: ArrayLike) -> list[Range | None]:
        """What each option's next conversion would cost, or None where nothing tells."""
        returns = _ranges(self.marginal(spend), self._draws.marginal(spend))
        told = (self.days > 0) & (self.conversions.sum() > 0)
        return [
            Range(1 / each.value, 1 / each.high, 1 / max(each.low, each.value / 1000))
            if known and each.value > 0
            else None
            for each, known in zip(returns, told, strict=True)
        ]

    def gain(
        self, split: ArrayLike, over: ArrayLike, objective: Objective = "conversions"
    ) -> Range | None:
        """How much more `split` returns than `over`, as a fraction. Either may hold many days."""
        if self.conversions.sum() < _LEAST_CONVERSIONS or self.days.max() < _LEAST_DAYS:
            return None
        before = self.expected(over, objective).sum()
        if not before or (objective == "value" and not self.has_value):
            return None
        new, old = (
            self._draws.expected(each, objective).reshape(_DRAWS, -1).sum(axis=1, keepdims=True)
            for each in (split, over)
        )
        mean = self.expected(split, objective).sum() / before
        return _ranges(np.array([mean - 1]), new / old - 1)[0]

    def draws(self, count: int, seed: int = 0) -> Draws:
        rng, size = np.random.default_rng(seed), (count, len(self.names))
        posterior, options = self.posterior, np.arange(len(self.names))
        prior = _choose(posterior.prior_odds[None], np.zeros(count, int), rng)
        given = posterior.shapes_given
        shape = _choose(given, prior[:, None] * len(options) + options, rng)
        by_wander = posterior.weights.transpose(0, 2, 1) + 1e-300
        wander = _choose(by_wander, shape * len(options) + options, rng)
        mean = posterior.state.mean[shape, wander, options] + self.swing.size.sum()
        spread = np.sqrt(posterior.state.variance[shape, wander, options])
        error = np.sqrt(self.order_value_variance) * rng.standard_normal(size)
        order_value = self.order_value * np.exp(error - self.order_value_variance / 2)
        rate = np.exp(mean + spread * rng.standard_normal(size))
        return Draws(self.usual_spend, shape, rate, order_value)

    @cached_property
    def _draws(self) -> Draws:
        return self.draws(_DRAWS)

    @cached_property
    def _rates(self) -> Array:
        """By option and shape: the shape's odds times the mean rate that goes with it."""
        state = self.posterior.state
        means = np.exp(state.mean + state.variance / 2 + self.swing.size.sum())
        rates: Array = (self.posterior.weights * means).sum(axis=1).T
        return rates

    def _blend(self, table: Array, objective: Objective) -> Array:
        blended: Array = np.einsum("...ks,ks->...k", table, self._rates)
        return blended * self.order_value if objective == "value" else blended


def fit_curves(
    days: Mapping[str, Sequence[DayResult]],
    today: date | None = None,
    *,
    mean_delay_days: float = 0.0,
    suspect: Collection[date] | None = None,
    planned: Mapping[str, float] | None = None,
) -> Curves:
    """The curves of one or more options on `today`, which defaults to the day after the last.

    `suspect` days are not learned from; by default they are those that `check_tracking` finds.
    An option that has never spent is taken to be an ordinary one at its `planned` daily spend.
    """
    if today is None:
        last = max((each.day for results in days.values() for each in results), default=date.min)
        today = last + timedelta(1)
    if suspect is None:
        suspect = check_tracking(days, today, mean_delay_days).suspect
    given = np.array([(planned or {}).get(name, 0.0) for name in days], dtype=float)
    seen = observe(days, today, suspect, mean_delay_days, given)

    # Half a conversion keeps an account that has had none from a rate of zero.
    spent = (seen.exposure.mean(axis=-1) * seen.usual_spend).sum()
    log_usual = np.log(seen.usual_spend)
    start = log_usual + np.log((seen.counts.sum() + 0.5) / (spent or seen.usual_spend.sum())) - 0.3
    state, score = run_filter(seen, start, today.toordinal())
    values = fit_order_values(seen.ordinals, seen.counts, seen.value)
    order_value, variance = values or (np.ones(len(days)), np.zeros(len(days)))
    return Curves(
        names=tuple(days),
        usual_spend=seen.usual_spend,
        conversions=seen.counts.sum(axis=0),
        days=(seen.spend > 0).sum(axis=0),
        order_value=order_value,
        order_value_variance=variance,
        has_value=values is not None,
        weekdays=seen.weekdays,
        weekdays_differ=seen.weekdays_differ,
        swing=seen.swing,
        carry=seen.carry,
        pending_exposure=seen.pending,
        posterior=pool(state, score, start, log_usual),
    )


def _choose(weights: Array, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random place along the last axis of `weights`, for each of the `rows` of its other axes."""
    width = weights.shape[-1]
    edges = weights.reshape(-1, width).cumsum(axis=1)
    # Row n covers the numbers from n to n + 1, so that one search serves them all.
    edges = edges / edges[:, -1:] + np.arange(len(edges))[:, None]
    found = np.searchsorted(edges.ravel(), rows + rng.random(rows.shape))
    chosen: np.ndarray = np.clip(found - rows * width, 0, width - 1)
    return chosen


def _ranges(means: Array, drawn: Array) -> list[Range]:
    lows, highs = np.quantile(drawn, [0.1, 0.9], axis=0)
    columns = np.array([means, np.minimum(lows, means), np.maximum(highs, means)])
    return [Range(*each) for each in columns.T.tolist()]
