"""Hands a day's plan out over the day.

Each tick brings an option up to where its plan should be when the next tick comes. So a tick that
is repeated gives nothing more, and one that was missed is made up for, at no more than twice the
usual rate. What a day cannot catch up on goes back into the rest of the period.
"""

from typing import NamedTuple

from allocator.core.calendar.dates import DAY_SECONDS, ONE_DAY
from allocator.core.money import Micros
from allocator.core.state import Option, State

_CATCH_UP = 2
# After a gap, a tick makes up for at most this long, or for its own length.
_LONGEST_GAP_SECONDS = 3600
# However long a tick is, an option that could not take its money is tried again this soon.
_RETRY_SECONDS = 900


class DayBudget(NamedTuple):
    """A day's increment for a channel that paces itself, under the names of its event's fields."""

    amount: Micros
    covers: Micros
    daily_budget: Micros
    period_left: Micros
    daily_cap: Micros | None


def planned(state: State, option: Option) -> Micros | None:
    """The option's budget for today, if the plan gives each its own."""
    plan = state.todays_plan if state.terms.plans_options else None
    return plan.options[option.name].budget if plan and option.name in plan.options else None


def days_money(state: State) -> Micros:
    plan = state.todays_plan
    return sum(each.budget for each in plan.options.values()) if plan else 0


def authorized_today(state: State) -> Micros:
    return sum(option.authorized_today for option in state.options.values())


def left_this_morning(state: State) -> Micros:
    """What the period had left before today took anything."""
    used = 0
    for option in state.options.values():
        if option.calendar and option.terms.paces_itself:
            # A period that a wrong clock comes back to may not know of today's spend.
            used += max(0, option.day_base - option.calendar.period.base)
            used += unread_days(state, option) * (option.calendar.account_budget or 0)
        else:
            used += max(0, option.used_in_period - option.authorized_today)
    return max(0, state.budget - used)


def cap_left_this_morning(option: Option) -> Micros | None:
    if option.terms.cap is None:
        return None
    before = option.committed - option.authorized_today
    return max(0, option.terms.cap - (option.day_base if option.terms.paces_itself else before))


def left_under_caps(state: State) -> Micros | None:
    """What the options' own caps had left this morning, if every option has one."""
    rooms = [cap_left_this_morning(option) for option in state.options.values()]
    return None if None in rooms else sum(filter(None, rooms))


def unread_days(state: State, option: Option) -> int:
    """The period's whole days, before today, on which a daily budget ran and was not reported."""
    read = option.calendar.read_through if option.calendar else None
    if not (read and state.day and state.period and option.terms.paces_itself):
        return 0
    if option.stop_confirmed:
        return 0
    return max(0, (state.day - max(read + ONE_DAY, state.period.first)).days)


def awaits_takeover(state: State, option: Option) -> bool:
    """A running account is taken over at a midnight, once its budgets and history are known."""
    calendar = option.calendar
    if calendar is None or not option.terms.paces_itself:
        return False
    if option.terms.mode == "preview":
        return True
    if option.last_number:
        return False
    if calendar.account_budget is None:
        return True
    return calendar.account_budget > 0 and calendar.joined_at > state.day_began_at


def is_shadow(state: State) -> bool:
    """Whether the campaign only shows what it would set."""
    return all(o.terms.paces_itself and o.terms.mode == "preview" for o in state.options.values())


def due(state: State, daily: Micros, given: Micros, last_at: float | None, now: float) -> Micros:
    """How much of a `daily` amount should go out now, after `given`, the latest at `last_at`."""
    calendar, tick = state.terms.calendar, _tick_seconds(state)
    length = state.day_ends_at - state.day_began_at
    if tick >= min(length, DAY_SECONDS) or calendar is None:
        return max(0, daily - given)
    gap = max(tick, _LONGEST_GAP_SECONDS)
    if last_at is not None and state.day_began_at <= last_at < state.day_ends_at:
        gap = min(gap, tick_ends_at(state, now) - tick_ends_at(state, last_at))
    elapsed = tick_ends_at(state, now) - state.day_began_at
    most = -(-round(daily * _CATCH_UP * gap / length) // calendar.step) * calendar.step
    so_far = round(daily * elapsed / length) // calendar.step * calendar.step
    return max(0, min((daily if elapsed >= length else so_far) - given, most))


def tick_ends_at(state: State, now: float) -> float:
    """Ticks count from midnight, so that a restart keeps to the same ones."""
    tick, began = _tick_seconds(state), state.day_began_at
    if tick >= DAY_SECONDS:
        return state.day_ends_at
    return min(began + (max(0.0, now - began) // tick + 1) * tick, state.day_ends_at)


def next_tick_at(state: State, now: float) -> float:
    return min(tick_ends_at(state, now), now + _RETRY_SECONDS)


def day_budget(state: State, option: Option, room: Micros) -> DayBudget | None:
    """Tops the option up to today's plan, as far as `room` allows.

    A platform spends more or less than its daily budget, and keeps nothing over. So the increment
    first covers what was overdelivered, and what was left unspent counts toward it.
    """
    plan, money = planned(state, option), days_money(state)
    if plan is None or option.parked > room:
        return None
    held = option.committed - option.day_base
    more = max(0, min(plan - held, room - option.parked))
    terms, left = option.terms, _share_of_what_is_left(state, option)
    if (under_cap := cap_left_this_morning(option)) is not None:
        left = min(left, under_cap)
    budget = min(plan, held + more, left)
    shared_cap = state.terms.daily_cap and state.terms.daily_cap * plan // max(money, 1)
    cap = min((each for each in (terms.daily_cap, shared_cap) if each is not None), default=None)
    return DayBudget(more + option.overdelivered, option.overdelivered, budget, left, cap)


def _share_of_what_is_left(state: State, option: Option) -> Micros:
    """In step with the plan, after the options that today has already cost more than theirs."""
    left, options = left_this_morning(state), state.options
    weights = {name: planned(state, each) or 0 for name, each in options.items()}
    costs = {name: _cost_today(state, each) for name, each in options.items() if each is not option}
    total = sum(weights.values())
    while over := [name for name, cost in costs.items() if cost * total > left * weights[name]]:
        for name in over:
            left, total = left - costs.pop(name), total - weights[name]
    return max(0, left) * weights[option.name] // max(total, 1)


def _cost_today(state: State, option: Option) -> Micros:
    """What today has cost, or will on the budget that the option has been told."""
    if not (option.calendar and option.terms.paces_itself):
        return option.authorized_today
    latest = option.calendar.latest
    is_told = option.calendar.informed and not state.must_stop(option)
    told = latest.daily_budget or 0 if latest and is_told else 0
    return max(option.spent - option.day_base, told)


def _tick_seconds(state: State) -> float:
    return max(state.terms.tick_seconds, 1.0)
