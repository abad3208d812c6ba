"""What the rest of a campaign is likely to cost, whatever its policy. See docs/adaptive.md."""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from allocator.core import stopping
from allocator.core.learning.curve import fit
from allocator.core.learning.estimate import belief
from allocator.core.money import LARGEST, ONE, Micros
from allocator.core.state import Option, State

# An 80% interval reaches this many standard deviations each way.
_REACH = 1.2816
_DAY_SECONDS = 86_400
# With less evidence than this, a warning would be a guess.
_ENOUGH = 10 * ONE


class Interval(NamedTuple):
    """A median and the 80% interval around it."""

    value: Micros
    low: Micros
    high: Micros

    @classmethod
    def log_normal(cls, mean: float, variance: float, plus: Micros = 0) -> "Interval":
        reach, most = _REACH * sqrt(variance), log(LARGEST * ONE)
        return cls(*(round(exp(min(mean + by, most))) + plus for by in (0, -reach, reach)))


class Forecast(NamedTuple):
    """`cost` is what is still to be spent. `budget_suffices` is None while it could go either way.

    `coarse` says that an increment is too large for BalGreedy to tell the options apart.
    """

    expected_conversions: float
    cost: Interval | None
    seconds: float | None
    budget_suffices: bool | None
    coarse: bool


def next_cost(state: State, option: Option) -> Interval | None:
    """The mean cost of the option's next conversion, if there is anything to judge it by."""
    if option.exhausted or not (option.spent or option.terms.prior):
        return None
    if not (state.conversions > 0 or state.lessons.past[0]):
        return None
    mean, variance, _ = belief(state, option)
    return Interval.log_normal(mean, variance)


def forecast(state: State, now: float) -> Forecast:
    terms = state.terms
    expected, rate = stopping.on_their_way(state, now)
    if state.conversions >= terms.target:
        return Forecast(expected / ONE, Interval(0, 0, 0), 0.0, True, False)
    cost = _cost_to_target(state, now, expected)
    left = terms.budget - state.spent
    suffices = True if cost.high <= left else False if cost.low > left else None
    if not rate or not (state.spent or state.lessons.past[0]):
        # A long dry spell can show that the budget is short, but not by how much.
        return Forecast(
            0.0, None, None, False if state.spent and suffices is False else None, False
        )
    coarse = terms.policy == "balgreedy" and state.conversions >= _ENOUGH
    coarse = coarse and rate * terms.increment > ONE
    return Forecast(expected / ONE, cost, _seconds(state, now, cost, expected), suffices, coarse)


def _cost_to_target(state: State, now: float, expected: float) -> Interval:
    """Extends the campaign's own cost curve, which already reflects how its policy splits money."""
    bearings, lessons = state.bearings(now), state.lessons
    curve = fit([*lessons.trail.marks, state.totals(state, now)], bearings, 1, lessons.past)
    missing = max((state.terms.target - state.conversions - expected) / ONE, 1e-9)
    mean, variance = curve.log_cost(state.terms.target / ONE - missing / 2)
    variance += float(np.log1p(bearings.dispersion / max(missing, 1)))
    return Interval.log_normal(mean + log(missing), variance)


def _seconds(state: State, now: float, cost: Interval, expected: float) -> float | None:
    terms, began = state.terms, state.lessons.first_increment_at
    paces = [terms.tick_budget / terms.tick_seconds] if terms.tick_seconds else []
    if terms.daily_cap is not None:
        paces.append(terms.daily_cap / _DAY_SECONDS)
    if began is not None and now > began and state.spent:
        paces.append(state.spent / (now - began))
    if not paces or not min(paces):
        return None
    return cost.value / min(paces) + (terms.expected_delay_seconds or 0) * log(1 + expected / ONE)
