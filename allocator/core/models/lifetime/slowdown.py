"""Stopping in time: not paying again for conversions that are already on their way.

Money in flight is expected to convert at the recent rate, and a campaign waits once what it has
seen and expects covers the target. That trades time for money: the last conversion is heard of
about `expected_delay` × ln(conversions on their way) after spending stops.

It reads only campaign-wide sums, so it works with any policy and at any number of options.
"""

from math import ceil, sqrt

from allocator.core.events import Phase
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.money import ONE
from allocator.core.state import State

# A tick closes only part of the gap, which leaves time for news to correct the estimate: the part
# of `expected_delay` that it lasts, within these limits.
_LEAST_PART, _LARGEST_PART = 1 / 16, 1 / 2
# A wait ends at a gap of this many standard errors, or the state would flicker at every increment.
_RESUME_ERRORS = 0.2


def on_their_way(state: State, costs: LifetimeCosts, now: float) -> tuple[float, float]:
    """The conversions paid for but not yet heard of, and the rate that they are reckoned at."""
    delay = state.terms.expected_delay_seconds
    matured = costs.matured(state, now)
    count, spend = costs.recent(state.included_conversions, matured)
    rate = count / (spend + state.terms.increment)
    if not delay:
        return 0.0, rate
    unspent = min(state.committed - state.spent, costs.authorized_lately(now, delay))
    return rate * (state.included_spend - matured + unspent), rate


def increments_wanted(state: State, costs: LifetimeCosts, now: float) -> int:
    """How many increments this tick should hand out. Zero means that the campaign waits.

    What is expected fades with time, so a campaign that is short of its target always goes on.
    """
    terms = state.terms
    most = terms.tick_budget // terms.increment
    if not terms.expected_delay_seconds:
        return most
    expected, rate = on_their_way(state, costs, now)
    if not expected:
        return most
    gap = terms.target - state.conversions - expected
    if state.phase is Phase.WAITING and gap < _RESUME_ERRORS * sqrt(expected * ONE):
        return 0
    part = min(max(terms.tick_seconds / terms.expected_delay_seconds, _LEAST_PART), _LARGEST_PART)
    return max(0, min(most, ceil(part * gap / (rate * terms.increment))))


def enough_for_now(state: State, costs: LifetimeCosts, now: float) -> bool:
    """Whether this tick's increments should already buy half of the conversions still missing.

    Even with prompt news, a tick's increments all go out before any is answered. A policy that
    stops here avoids most of the last tick's overshoot.
    """
    if state.terms.expected_delay_seconds or state.period:
        return False
    this_tick = min(state.committed - state.spent, costs.authorized_lately(now, None))
    if not this_tick:
        return False
    _, rate = on_their_way(state, costs, now)
    return rate * this_tick >= _LARGEST_PART * (state.terms.target - state.conversions)
