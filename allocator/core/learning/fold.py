"""How money and news change what a campaign has learned."""

from typing import TYPE_CHECKING

from allocator.core.events import Authorized
from allocator.core.learning.lessons import Bearings
from allocator.core.learning.trail import Mark, Trail
from allocator.core.money import ONE, Micros

if TYPE_CHECKING:
    from allocator.core.state import Option, State


def fund(state: "State", event: Authorized) -> None:
    lessons = state.lessons
    lessons.note_increment(event.amount, event.at, state.terms.expected_delay_seconds)
    if event.number >= lessons.bearings_due:
        # New bearings have every option judged afresh, so they last for k increments at least.
        lessons.bearings_due = event.number + max(len(state.options), event.number // 32)
        lessons.bearings = bearings(state, event.at)


def hear(state: "State", option: "Option", now: float, spend: Micros, count: Micros) -> None:
    """The option's totals, and the campaign's, have just changed by `spend` and `count`."""
    lessons, own, whole = state.lessons, option.trail, state.lessons.trail
    own.version += 1
    own.heard_at = whole.heard_at = now
    if spend:
        delay = state.terms.expected_delay_seconds
        own.before_spending(option.spent - spend, now, delay, lessons.tidings)
        whole.before_spending(state.spent - spend, now, delay, lessons.tidings)
    if count > 0:
        lessons.note_conversions(count, state.spent, now)
        own.vouched = option.spent
    if spend < 0 or count < 0:
        own.forget_beyond(option.spent, option.conversions)
        whole.forget_beyond(state.spent, state.conversions)
    own.ahead = not spend and option.authorized_total > option.spent and not option.exhausted
    if own.ahead:
        return
    shares = lessons.delay.shares
    if option.conversions >= own.mark_due and own.add(totals(state, option, own, now), shares):
        lessons.compare(own.marks[-4:-1])
    if state.conversions >= whole.mark_due:
        whole.add(totals(state, state, whole, now), shares)


def totals(state: "State", whose: "Option | State", trail: Trail, now: float) -> Mark:
    """Where an option, or the campaign itself, stands at `now`."""
    in_flight = trail.in_flight_at(whose.spent, now, state.terms.expected_delay_seconds)
    return Mark(whose.spent, whose.conversions, state.conversions, in_flight)


def matured(state: "State", now: float) -> float:
    """The campaign's spend whose conversions should have arrived."""
    lessons = state.lessons
    spend = totals(state, state, lessons.trail, now).matured(lessons.delay.shares)
    if lessons.awaits_lump(state.spent, now, state.terms.expected_delay_seconds):
        return min(spend, lessons.spent_at_conversion)
    return spend


def bearings(state: "State", now: float) -> Bearings:
    lessons, terms = state.lessons, state.terms
    evidence = matured(state, now)
    count, spend = lessons.recent(state.conversions, evidence)
    rate = (count + ONE) / (spend + terms.increment)
    missing = terms.target - state.conversions - rate * (state.spent - evidence)
    awaited = lessons.awaits_lump(state.spent, now, terms.expected_delay_seconds)
    return Bearings(
        at=now,
        rate=rate,
        progress=state.conversions,
        remaining=max(0.0, min(missing, rate * (terms.budget - state.committed))),
        dispersion=lessons.credible_dispersion(),
        shares=lessons.delay.shares,
        lump_awaited_since=lessons.tidings if awaited else None,
    )
