"""The best split of any sum within a plan's limits, and the sum that a goal needs.

Sums here are for one step of the baseline, and arrays follow `Search.names`.
"""

from collections.abc import Callable
from math import ceil, inf

import numpy as np

from allocator.core.errors import InputError
from allocator.core.models.response.bounds import rescale
from allocator.core.models.response.curves import fit_curves
from allocator.core.models.response.inputs import Objective, Range
from allocator.core.models.response.shapes import Array
from allocator.core.models.response.split import Splits
from allocator.core.money import ONE
from allocator.lab.plan.baseline import Baseline
from allocator.lab.plan.request import Request

_DRAWS = 1000
# Money moves only for a marginal return that is better by about twice this share.
_FRICTION = 0.03
_FURTHEST_DAY = 30
# Of the recent pace. A curve says nothing of the costs at less.
_LEAST_PACE = 0.1
_LARGEST_POISSON = 1e15


class Search:
    """`steps` is how many the plan lasts."""

    def __init__(self, baseline: Baseline, request: Request) -> None:
        self.request, self.names = request, list(baseline.usual)
        self.usual = np.array(list(baseline.usual.values()))
        self.highest = np.array([max(d.spend for d in baseline.results[n]) for n in self.names])
        self.curves = fit_curves(baseline.results)
        self._level = 1.0
        if not baseline.daily:
            # The model takes a period for one day, full of luck, but the account's sum is known.
            seen = [(n, d) for n, own in enumerate(baseline.results.values()) for d in own]
            fitted = sum(self.expected(np.full_like(self.usual, d.spend))[n] for n, d in seen)
            self._level = sum(day.conversions for _, day in seen) / float(fitted)
        self.steps = self._count_steps(baseline)
        if baseline.daily:
            # A lucky week fades, so the plan is made for the middle of its period.
            self.curves = self.curves.after(min(self.steps / 2, _FURTHEST_DAY))
        self._draws = self.curves.draws(_DRAWS)
        self.least = np.array([request.least.get(n, 0) for n in self.names]) / ONE / self.steps
        self.most = np.array([request.most.get(n, inf) for n in self.names]) / ONE / self.steps

    def _count_steps(self, baseline: Baseline) -> float:
        request = self.request
        if request.days and baseline.step_days:
            return request.days / baseline.step_days
        if request.budget is not None:
            return request.budget / ONE / float(self.usual.sum())
        steps = (request.target or 0) / float(self.expected(self.usual).sum())
        return ceil(steps) if baseline.daily else steps

    def as_usual(self, money: float) -> Array:
        shares: Array = self.usual * money / self.usual.sum()
        return shares

    def split(self, money: float) -> Array:
        """The user's minimums and maximums override the limit on change, as far as they must."""
        usual, change = self.as_usual(money), self.request.max_change
        most = np.maximum(np.minimum(self.most, money), self.least)
        start = rescale(usual, self.least, most, money)
        low, high = (np.clip(usual * (1 + way), self.least, most) for way in (-change, change))
        if low.sum() > money:
            low = np.minimum(low, start)
        if high.sum() < money:
            high = np.maximum(high, start)
        splits = Splits(self.curves, low, high, self.request.objective, start, _FRICTION)
        return splits.of(money)

    def expected(self, spend: Array, objective: Objective = "conversions") -> Array:
        """For one step, or for several sets of spends at once."""
        return self.curves.expected(spend, objective) * self._level

    def marginal_costs(self, spend: Array) -> list[Range | None]:
        costs = self.curves.marginal_costs(spend)
        return [cost and Range(*(each / self._level for each in cost)) for cost in costs]

    def drawn(self, spend: Array, objective: Objective = "conversions") -> Array:
        """By draw and option, the mean for the whole plan under curves that the data allow."""
        return self._draws.expected(spend, objective) * self._level * self.steps

    def outcomes(self, spend: Array, objective: Objective = "conversions") -> Array:
        """As `drawn`, with the luck of the counts."""
        means = np.minimum(self.drawn(spend), _LARGEST_POISSON)
        luck = np.random.default_rng(0).poisson(means) / np.maximum(means, 1e-300)
        outcomes: Array = self.drawn(spend, objective) * luck
        return outcomes

    def least_that(self, reaches: Callable[[Array], bool], most: float) -> float | None:
        """The least money whose split `reaches` a goal, if that is no more than `most`."""
        if not reaches(self.split(most)):
            return None
        return _bisect(lambda money: reaches(self.split(money)), most, float(self.least.sum()))

    def most_within_limits(self, most: float) -> float:
        """The most money whose split is expected to keep to the limits on CPA and ROAS."""
        if self._within_limits(most):
            return most
        floor = max(float(self.least.sum()), min(most, float(self.usual.sum())) * _LEAST_PACE)
        # Minimums on dear options can put the best average somewhere in the middle.
        for money in np.geomspace(most, floor, 24).tolist():
            if self._within_limits(money):
                return _bisect(self._within_limits, money, most)
        split, share = self.split(floor), floor / self.usual.sum()
        best = f"a CPA of about {split.sum() / self.expected(split).sum():,.2f}"
        if self.request.min_roas is not None:
            best += f" and a ROAS of about {self.expected(split, 'value').sum() / split.sum():.2f}"
        raise InputError(
            "no budget is expected to meet the limit; "
            f"even {share:.0%} of the recent pace has {best}"
        )

    def _within_limits(self, money: float) -> bool:
        split, request = self.split(money), self.request
        spend = float(split.sum())
        return bool(
            spend <= (request.max_cpa or inf) * self.expected(split).sum()
            and spend * (request.min_roas or 0) <= self.expected(split, "value").sum()
        )


def _bisect(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The point nearest to `bad` at which `holds` is still true."""
    for _ in range(30):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
