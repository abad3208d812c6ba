"""The least and the most that each option can be given today, before any model has a say."""

from collections.abc import Sequence
from typing import NamedTuple

from allocator.core.calendar import pacing
from allocator.core.money import Micros, format_money
from allocator.core.state import Option, State

_DAYS_TO_DRAIN = 3


class DayLimits(NamedTuple):
    """`held` is why a stop or its channel holds the option back, if one does.

    `capacity` is what a channel that has fallen behind does spend in a day.
    """

    least: Micros
    most: Micros | None
    held: str | None = None
    capacity: Micros | None = None


def bounds(state: State, option: Option, recent_spend: Sequence[Micros]) -> DayLimits:
    """`recent_spend` is that of its last few spending days, the latest last."""
    terms, calendar = option.terms, option.calendar
    if stopped := _stopped(state, option):
        return DayLimits(0, 0, stopped)
    if calendar and pacing.awaits_takeover(state, option):
        if calendar.account_budget is None:
            return DayLimits(0, 0, "Its account has not been read yet.")
        if not pacing.is_shadow(state):
            standing = calendar.account_budget
            return DayLimits(standing, standing, "It keeps its own budget until it is taken over.")
    if calendar and (last := calendar.account_budget) and pacing.unread_days(state, option):
        unread = f"Its account was last read on {calendar.read_through}, and is taken to run on."
        return DayLimits(last, last, unread)
    limits = [terms.daily_cap, pacing.cap_left_this_morning(option)]
    held, capacity = None, None
    if is_behind(state, option):
        step = state.terms.calendar.step if state.terms.calendar else 1
        drained = max(recent_spend, default=0) - option.unspent // _DAYS_TO_DRAIN
        limits.append(max(0, drained) // step * step)
        holding = f"{format_money(option.unspent)} {state.terms.unit}"
        held = f"Its channel spends less than it is given, and still holds {holding}."
        # A channel that spent nothing at all was down, which says nothing of what it can spend.
        capacity = max(recent_spend) if recent_spend and recent_spend[-1] else None
    most = min((each for each in limits if each is not None), default=None)
    least = terms.daily_min or 0
    return DayLimits(least if most is None else min(least, most), most, held, capacity)


def _stopped(state: State, option: Option) -> str | None:
    if option.paused_by:
        return f"It is paused by {option.paused_by}."
    if option.exhausted:
        return "Its channel says that it is exhausted."
    # A channel that fails for a moment at midnight should not lose the day.
    calendar = option.calendar
    was_out = state.plan and calendar and not (calendar.given or option.terms.paces_itself)
    if option.set_aside and was_out:
        return f"Its channel cannot take money: {option.set_aside}"
    return None


def is_behind(state: State, option: Option) -> bool:
    """Whether its channel holds money from earlier days that no late report explains."""
    own, last = option.calendar, state.plan.options.get(option.name) if state.plan else None
    if own is None or last is None or option.terms.paces_itself or option.stop_confirmed:
        return False
    carried, slack = min(own.carried, option.unspent), max(own.slack, last.budget // 20)
    return carried > max(own.given, own.unreported) + slack and state.terms.plans_options
