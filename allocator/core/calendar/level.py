"""Where the day's budgets start from, and how far their sum may jump.

`max_change` holds for the routine moves of a day. Operators, caps and stops override it, and then
the split is kept while all its budgets are scaled together.
"""

from collections.abc import Mapping
from datetime import date

from allocator.core import events
from allocator.core.calendar import dates, pacing
from allocator.core.calendar.bounds import DayLimits
from allocator.core.money import Micros
from allocator.core.state import State
from allocator.core.terms import Calendar

# A fall in the day's money that `max_change` needs more days than this for is taken at once.
_DAYS_TO_SLOW = 3
# Catching up never gives a day more than this many times the period's own pace.
MOST_PACE = 2
# A platform may bill twice its daily budget, so its adapter winds budgets down over a period's last
# days. That holds back about this many days' money, which is planned into the days before.
WIND_DOWN_DAYS = 5
_DAYS_HELD_BACK = 2


def even_share(state: State, period: events.PeriodSet, left: Micros, days_left: int) -> Micros:
    """Today's part of what the period has left."""
    if any(pacing.unread_days(state, option) for option in state.options.values()):
        return left // days_left  # what cannot be reached cannot be wound down either
    platforms = sum(o.terms.paces_itself for o in state.options.values()) / len(state.options)
    held_back = platforms * min(_DAYS_HELD_BACK, period.whole_days / 10)
    days = max(days_left - held_back, min(days_left, WIND_DOWN_DAYS - 0.5))
    return int(left / days) if platforms else left // days_left


def previous_budgets(state: State) -> dict[str, Micros | None]:
    """The budget that each option moves from: its account's own, until it has had one of ours."""
    previous = {}
    # A day with next to no money keeps no trace of the split.
    was_empty = state.plan and _is_empty(state.plan)
    for name, option in state.options.items():
        last = state.plan.options.get(name) if state.plan else None
        if option.calendar and option.terms.paces_itself and not option.last_number:
            previous[name] = option.calendar.account_budget or None
        elif last and (last.held or was_empty or (last.proposed and not last.budget)):
            previous[name] = last.previous
        else:
            previous[name] = last.budget if last else None
    return previous


def period_pace(
    state: State,
    calendar: Calendar,
    period: events.PeriodSet,
    today: date,
    even: Micros,
    days_left: int,
) -> tuple[Micros, bool]:
    """The period's own daily money, and whether an operator has changed it since the last plan."""
    plan = state.plan
    usual = -(-state.budget // max(1, state.funded_days(period)))
    if plan is None or not period.first <= plan.day <= today:
        return usual, False
    if plan.days_left != dates.spending_days(plan.day, period.last, calendar.weekdays):
        return max(usual, even), True
    added = (state.budget - plan.budget) // days_left
    return max(usual, plan.pace + added), state.budget != plan.budget


def rescaled(
    state: State,
    calendar: Calendar,
    previous: Mapping[str, Micros | None],
    limits: Mapping[str, DayLimits],
    even: Micros,
    pace: Micros,
    days_left: int,
    *,
    edited: bool,
) -> dict[str, Micros | None]:
    """The previous budgets, scaled to wherever their sum has to jump."""
    free = {
        name: min(budget, limits[name].most or budget)
        for name, budget in previous.items()
        if budget and not limits[name].held
    }
    # A plan that never took effect, such as a shadow's, is nothing to go on from.
    total, plan = sum(free.values()), state.plan if state.increments else None
    room = max(0, even - sum(limit.most or 0 for limit in limits.values() if limit.held))
    steps = min(_DAYS_TO_SLOW, max(1, days_left // _DAYS_TO_SLOW))
    wanted = total
    if total * (1 - calendar.max_change) ** steps > room:
        wanted = room
    elif plan and edited:
        wanted = min(room, _in_step(total, plan, even))
        wanted = min(wanted, total) if has_goal(state) else wanted
    elif plan and plan.money * (1 + calendar.max_change) < min(even, pace):
        # It was the lack of money that held the last plan down, and that is over.
        wanted = min(room, _in_step(total, plan, min(even, pace)))
    elif plan and any(each.held != bool(limits[n].held) for n, each in plan.options.items()):
        last = sum(each.budget for each in plan.options.values())
        # Options that were only draining what they held say nothing of the level to go back to.
        was_draining = any(each.held and each.budget for each in plan.options.values())
        wanted = min(room, max(last, total) if was_draining else last or total)
        # A platform restarts its learning after a large raise, which is too dear for this.
        if any(state.options[name].terms.paces_itself for name in free):
            wanted = min(wanted, total)
    scaled = {name: budget * wanted // total for name, budget in free.items()}
    return {**previous, **scaled}


def _in_step(total: Micros, plan: events.Planned, money: Micros) -> Micros:
    """`total`, changed by the same factor as the day's money has since `plan`."""
    return total * money // plan.money if not _is_empty(plan) else money


def _is_empty(plan: events.Planned) -> bool:
    return plan.money <= plan.pace // 100


def goal(state: State) -> str:
    """The target and the limits on CPA and ROAS, in a form that shows when they are edited."""
    calendar = state.terms.calendar or Calendar()
    return f"{state.terms.target} {calendar.max_cpa} {calendar.min_roas}" if has_goal(state) else ""


def starts_afresh(state: State, period: events.PeriodSet, total: Micros, even: Micros) -> bool:
    """Whether the last budgets were set for a goal that says nothing of what today may spend."""
    if (plan := state.plan) is None or not state.increments:
        return False
    if plan.goal != goal(state):
        return True
    return plan.day < period.first and has_goal(state) and 2 * total < even


def has_goal(state: State) -> bool:
    calendar = state.terms.calendar or Calendar()
    return bool(state.terms.has_target or calendar.max_cpa or calendar.min_roas)


def least_reachable(
    start: Mapping[str, Micros | None], limits: Mapping[str, DayLimits], change: float, even: Micros
) -> Micros:
    """The smallest sum that the options can come down to in one day."""
    moving = (budget for name, budget in start.items() if budget and not limits[name].held)
    return sum(max(0, budget - round(max(change * budget, even / 100))) for budget in moving)
