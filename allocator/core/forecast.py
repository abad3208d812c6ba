"""What the rest of a campaign is likely to cost, whatever its policy. See docs/adaptive.md."""

from collections.abc import Sequence
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from allocator.core import stopping
from allocator.core.learning.curve import fit
from allocator.core.learning.estimate import belief
from allocator.core.learning.lessons import Bearings
from allocator.core.money import LARGEST, ONE, Micros
from allocator.core.state import Option, State

# An 80% interval reaches this many standard deviations each way.
_REACH = 1.2816
_DAY_SECONDS = 86_400
# With less evidence than this, a warning would be a guess.
_ENOUGH = 10 * ONE
_OUTDATED = 1.25


class Interval(NamedTuple):
    """A median and the 80% interval around it."""

    value: Micros
    low: Micros
    high: Micros

    @classmethod
    def log_normal(cls, mean: float, variance: float) -> "Interval":
        reach, most = _REACH * sqrt(variance), log(LARGEST * ONE)
        return cls(*(max(1, round(exp(min(mean + by, most)))) for by in (0, -reach, reach)))

    def rounded(self) -> "Interval":
        return Interval(*map(roughly, self))


def roughly(amount: Micros) -> Micros:
    """To four digits, as more would claim a precision that no estimate has."""
    return round(amount, 4 - len(str(amount)))


class Prospect(NamedTuple):
    """`cost` is what is still to be spent. `budget_suffices` is None while it could go either way.

    `finer_increment` is set when the increment is too coarse for BalGreedy.
    """

    expected_conversions: float = 0.0
    cost: Interval | None = None
    seconds: float | None = None
    budget_suffices: bool | None = None
    finer_increment: Micros | None = None


def has_evidence(state: State) -> bool:
    return bool((state.conversions > 0 and state.spent) or state.lessons.past[0])


def bearings_for_options(state: State) -> Bearings:
    """Those that the policy goes by, unless much has been heard since they were taken."""
    taken = state.lessons.bearings
    if state.conversions <= _OUTDATED * taken.progress:
        return taken
    return state.bearings(state.lessons.heard_at)


def next_costs(
    state: State, options: Sequence[Option], bearings: Bearings
) -> list[Interval | None]:
    """The mean cost of each option's next conversion, if it has been tried and has any left."""
    return [
        Interval.log_normal(*belief(state, option, bearings)[:2])
        if not option.exhausted and (option.spent or option.terms.prior)
        else None
        for option in options
    ]


def prospect(state: State, now: float) -> Prospect:
    terms = state.terms
    expected, rate = stopping.on_their_way(state, now)
    if state.conversions >= terms.target:
        return Prospect(expected / ONE, Interval(0, 0, 0), 0.0, True)
    cost = _cost_to_target(state, now, expected)
    left = terms.budget - state.spent
    suffices = True if cost.high <= left else False if cost.low > left else None
    if not has_evidence(state):
        # A long dry spell can show that the budget is short, but not by how much.
        return Prospect(budget_suffices=False if state.spent and suffices is False else None)
    coarse = terms.policy == "balgreedy" and state.conversions >= _ENOUGH
    finer = (
        roughly(max(1, round(ONE / rate / 4))) if coarse and rate * terms.increment > ONE else None
    )
    return Prospect(expected / ONE, cost, _seconds(state, cost, expected), suffices, finer)


def _cost_to_target(state: State, now: float, expected: float) -> Interval:
    """Extends the campaign's own cost curve, which already reflects how its policy splits money."""
    bearings, lessons = state.bearings(now), state.lessons
    curve = fit([*lessons.trail.marks, state.totals(state, now)], bearings, 1, lessons.past)
    missing = max((state.terms.target - state.conversions - expected) / ONE, 1e-9)
    mean, variance = curve.log_cost(state.terms.target / ONE - missing / 2)
    variance += float(np.log1p(bearings.dispersion / max(missing, 1)))
    return Interval.log_normal(mean + log(missing), variance)


def _seconds(state: State, cost: Interval, expected: float) -> float | None:
    terms, began, now = state.terms, state.lessons.first_increment_at, state.lessons.heard_at
    paces = [terms.tick_budget / terms.tick_seconds] if terms.tick_seconds else []
    if terms.daily_cap is not None:
        paces.append(terms.daily_cap / _DAY_SECONDS)
    if began is not None and now > began and state.spent:
        paces.append(state.spent / (now - began))
    if not paces or not min(paces):
        return None
    return cost.value / min(paces) + (terms.expected_delay_seconds or 0) * log(1 + expected / ONE)
