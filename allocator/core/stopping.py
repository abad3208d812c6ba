"""Stopping in time: not paying again for conversions that are already on their way.

It reads only campaign-wide sums, so it works with any policy and at any number of options.
"""

from math import ceil

from allocator.core.state import State

# A tick closes at most this part of the gap, which leaves time for news to correct the estimate.
_TAPER = 0.25


def on_their_way(state: State, now: float) -> tuple[float, float]:
    """The conversions paid for but not yet heard of, and the rate that they are reckoned at."""
    lessons, delay = state.lessons, state.terms.expected_delay_seconds
    totals = state.totals(state, now)
    count, spend = lessons.recent(totals)
    rate = count / (spend + state.terms.increment)
    if not delay:
        return 0.0, rate
    unspent = min(state.committed - state.spent, lessons.authorized_lately(now, delay))
    return rate * (totals.spent - totals.matured(lessons.delay.shares) + unspent), rate


def increments_wanted(state: State, now: float) -> int:
    """How many increments this tick should hand out. None means that the campaign waits.

    What is expected fades with time, so a campaign that is short of its target always goes on.
    """
    terms = state.terms
    most = terms.tick_budget // terms.increment
    if not terms.expected_delay_seconds:
        return most
    expected, rate = on_their_way(state, now)
    if not expected:
        return most
    gap = terms.target - state.conversions - expected
    return max(0, min(most, ceil(_TAPER * gap / (rate * terms.increment))))
