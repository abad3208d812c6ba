"""The caps on money: the budget, the daily caps, and what an option may hold unspent."""

from allocator.core.calendar import pacing
from allocator.core.money import Micros
from allocator.core.option import usable
from allocator.core.rules.rule import Obstacle, Rule, money, until_tomorrow
from allocator.core.state import Option, State

_HOLDERS_NAMED = 3


def _explain_budget(state: State, _: State) -> Obstacle | None:
    budget, period = money(state, state.budget), state.period
    if period:
        if state.day == period.last and state.in_period.spent <= state.budget:
            return None
        return Obstacle(f"The budget of {budget} for the days to {period.last} is used up.")
    waiting = sorted({o.terms.channel for o in state.options.values() if o.undelivered})
    tail = f"; waiting for channel {', '.join(waiting)} to answer" if waiting else ""
    return Obstacle(
        f"The budget of {budget} is all authorized{tail}.", "channel" if waiting else "limit"
    )


def _daily_room(state: State, whose: State | Option) -> Micros | None:
    cap = whose.terms.daily_cap
    return None if cap is None else usable(cap - whose.used_today, whose.overdelivered)


def _held_from_earlier_days(option: Option) -> Micros:
    """Money that a dead channel sits on fills a daily cap again each day, and that is a stall."""
    spent_today = option.spent > option.spent_before_today
    return 0 if spent_today else min(option.used_today, option.unspent - option.parked)


def _explain_daily_cap(state: State, _: State) -> Obstacle:
    cap = f"The daily cap of {money(state, state.terms.daily_cap)}"
    holders = sorted(state.options.values(), key=lambda option: -_held_from_earlier_days(option))
    held = [o for o in holders[:_HOLDERS_NAMED] if _held_from_earlier_days(o)]
    is_stall = state.spent <= state.spent_before_today
    if not held or (not is_stall and 2 * _held_from_earlier_days(held[0]) < state.used_today):
        return Obstacle(f"{cap} binds {until_tomorrow(state)}.")
    names = ", ".join(f"{o.name} holds {money(state, o.unspent)}" for o in held)
    return Obstacle(
        f"{cap} is taken up by money that is authorized and not yet spent: {names}. It is freed "
        "when that is spent or reported exhausted, or on the day after a confirmed stop.",
        "channel" if is_stall else "limit",
    )


def _explain_option_daily_cap(state: State, option: Option) -> Obstacle | None:
    cap = f"at its daily cap of {money(state, option.terms.daily_cap)}"
    if option.spent > option.spent_before_today or (option.calendar and option.authorized_today):
        return Obstacle(f"{cap} {until_tomorrow(state)}")
    return Obstacle(f"{cap}, and still holds {money(state, option.unspent)} unspent", "channel")


def _cap_room(_: State, option: Option) -> Micros | None:
    cap = option.terms.cap
    return None if cap is None else usable(cap - option.committed, option.overdelivered)


def _most_unspent(state: State, option: Option) -> Micros:
    """On a calendar, today's money and what is usually still to be reported: a day's, at least."""
    if not (option.calendar and state.terms.calendar) or state.terms.calendar.max_unspent:
        return state.terms.max_unspent
    today = pacing.planned(state, option)
    if today is None:
        today = state.plan.pace if state.plan else state.budget
    own = option.calendar
    return today + max(today, own.given, own.unreported + own.slack)


def _unspent_room(state: State, option: Option) -> Micros | None:
    terms = state.terms
    if option.calendar is None:
        return 0 if option.unspent + terms.increment > terms.max_unspent else None
    if option.terms.paces_itself or not state.todays_plan or pacing.planned(state, option) == 0:
        return None
    return _most_unspent(state, option) - option.unspent


BUDGET = Rule[State](lambda state, _: state.budget_left, _explain_budget)
DAILY_CAP = Rule[State](_daily_room, _explain_daily_cap)
OPTION_CAP = Rule[Option](
    _cap_room, lambda state, option: Obstacle(f"at its cap of {money(state, option.terms.cap)}")
)
OPTION_DAILY_CAP = Rule[Option](_daily_room, _explain_option_daily_cap)
MAX_UNSPENT = Rule[Option](
    _unspent_room,
    lambda state, option: Obstacle(
        f"waiting for channel {option.terms.channel} to spend what it holds "
        f"(it may hold {money(state, _most_unspent(state, option))} unspent)",
        "channel",
    ),
)
