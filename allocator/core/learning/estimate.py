"""One option's next cost, as the adaptive policy and the forecast both see it."""

from math import exp
from typing import NamedTuple

from msgspec.structs import replace

from allocator.core.learning.curve import fit
from allocator.core.learning.lessons import Bearings, worth
from allocator.core.money import ONE
from allocator.core.state import Option, State


class Belief(NamedTuple):
    """About the log of the mean cost, after the `pending` conversions that are paid for."""

    mean: float
    variance: float
    pending: float


def belief(state: State, option: Option, bearings: Bearings) -> Belief:
    """Depends only on the option and the bearings, so it holds until one of them changes."""
    now = state.totals(option, max(option.changed_at, bearings.at))
    now = replace(now, progress=bearings.progress)
    past = worth(option.terms.prior) if option.terms.prior else (0.0, 0.0)
    curve = fit([*option.trail.marks, now], bearings, len(state.options), past)
    bought = option.conversions / ONE
    mean, variance = curve.log_cost(bought)
    pending = (option.committed - now.matured(bearings.shares)) * exp(-mean)
    if pending > 0:
        mean, _ = curve.log_cost(bought + pending)
    return Belief(mean, variance, max(0.0, pending))
