"""Asks the daily planner for the day's budgets, and holds its answer to the books' limits.

    draft = prepare(state, learned)            quick, and reads the campaign
    answer = solve(draft)                      slow, and safe in another thread
    event = conclude(state, draft, answer)     quick

The day's money is what the period has left, spread evenly over its remaining spending days. After
a shortfall it climbs by `max_change` a day, to at most twice the period's own pace.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from allocator.core import events
from allocator.core.calendar import dates, level, pacing
from allocator.core.calendar.bounds import DayLimits, bounds
from allocator.core.calendar.notes import notes
from allocator.core.models.learned import Learned
from allocator.core.models.response.inputs import DayPlan, OptionRequest, PlanRequest, Range
from allocator.core.money import ONE, Micros, apportion
from allocator.core.state import State
from allocator.core.terms import Calendar

_RECENT_DAYS = 3
_SMALLEST_SHARE = 200
_USUAL_DAYS = 7


@dataclass(frozen=True, slots=True)
class Draft:
    """`basis` tells whether the campaign is still as the draft found it.

    `kept` is the split of a day that is planned a second time, if it still fits. `standing` is
    what stays in force while changes wait for approval.
    """

    basis: object
    request: PlanRequest
    bounds: dict[str, DayLimits]
    previous: dict[str, Micros | None]
    kept: dict[str, Micros]
    standing: dict[str, Micros]
    money: Micros
    pace: Micros
    left: Micros
    most: Micros
    notes: tuple[str, ...]


def is_due(state: State) -> bool:
    if not state.period or state.phase not in events.ACTIVE or state.is_day_off:
        return False
    if state.todays_plan:
        return state.plan_outdated
    options = state.options.values()
    if pacing.is_shadow(state):
        unread = [o for o in options if o.calendar and o.calendar.account_budget is None]
        return len(unread) < len(options) and all(option.set_aside for option in unread)
    return not all(pacing.awaits_takeover(state, option) for option in options)


def basis(state: State) -> object:
    stops = [
        (o.paused_by, o.exhausted, pacing.awaits_takeover(state, o)) for o in state.options.values()
    ]
    read = [o.calendar and o.calendar.account_budget is None for o in state.options.values()]
    return state.day, state.terms, state.plan_number, stops, read, len(state.exclusions)


def prepare(state: State, learned: Learned) -> Draft:
    terms, calendar, period, today = state.terms, state.terms.calendar, state.period, state.day
    if not (calendar and period and today):
        raise ValueError("only a calendar campaign has a plan")
    days_left = max(1, dates.spending_days(today, period.last, calendar.weekdays))
    left, results = pacing.left_this_morning(state), learned.daily
    days = {o.name: results.days(state, o) for o in state.options.values()}
    limits = {
        o.name: bounds(state, o, results.recent_spend(state, o, _RECENT_DAYS))
        for o in state.options.values()
    }
    previous = level.previous_budgets(state)
    pace, edited = level.period_pace(state, calendar, period, today, left // days_left, days_left)
    most = min(left, level.MOST_PACE * pace, terms.daily_cap or left)
    even = min(level.even_share(state, period, left, days_left), most)
    start = level.rescaled(state, calendar, previous, limits, even, pace, days_left, edited=edited)
    if level.starts_afresh(state, period, sum(filter(None, start.values())), even):
        start = dict.fromkeys(start)
    # The split moves once a day. A second plan on the same day only fits it to the new limits.
    is_second = state.todays_plan is not None and not pacing.is_shadow(state)
    max_change = 0.0 if is_second else calendar.max_change
    money = min(max(even, level.least_reachable(start, limits, max_change, even)), most)
    request = PlanRequest(
        today=today,
        options={
            name: OptionRequest(
                days[name],
                None if start[name] is None else (start[name] or 0) / ONE,
                max(limit.least, _keep_running(state, name, start[name], limit, even)) / ONE,
                inf if limit.most is None else limit.most / ONE,
            )
            for name, limit in limits.items()
        },
        money=money / ONE,
        most_money=(most if terms.plans_options and not is_second else money) / ONE,
        weekdays=calendar.weekdays,
        money_left=left / ONE,
        days_left=days_left,
        unit=terms.unit,
        objective=calendar.objective,
        max_change=max_change,
        mean_delay_days=(terms.expected_delay_seconds or 0) / dates.DAY_SECONDS,
        spent=max(0, state.budget - left - state.uncounted_spend) / ONE,
        conversions=state.in_period.conversions / ONE,
        value=state.in_period.value / ONE,
        target=state.target / ONE if terms.has_target else None,
        max_cpa=calendar.max_cpa / ONE if calendar.max_cpa else None,
        min_roas=calendar.min_roas,
    )
    standing = {}
    if calendar.approve_changes and terms.plans_options and not pacing.is_shadow(state):
        for name, budget in previous.items():
            # The advertiser's own past stands in for an approval only before the first plan.
            past = [] if state.plan and name in state.plan.options else days[name]
            usual = [each.spend for each in past[-_USUAL_DAYS:]] or [0.0]
            standing[name] = round(sum(usual) / len(usual) * ONE) if budget is None else budget
    told = tuple(notes(state, left, days_left, most))
    kept = {n: each or 0 for n, each in start.items()} if is_second and _fits(start, limits) else {}
    return Draft(
        basis(state), request, limits, previous, kept, standing, even, pace, left, most, told
    )


def solve(draft: Draft) -> DayPlan:
    # Imported here so that a daemon with no calendar campaign never loads NumPy for it.
    from allocator.core.models.response.planner import plan_day

    return plan_day(draft.request)


def conclude(state: State, draft: Draft, answer: DayPlan, now: float) -> events.Planned:
    frozen, earlier = _frozen_split(state, draft), _earlier_today(state, draft)
    in_force, proposed = _budgets(state, draft, _wanted(state, draft, answer, frozen), earlier)
    options = {}
    for name, limit in draft.bounds.items():
        own, before = answer.options[name], earlier.get(name)
        previous = before.previous if before else draft.previous[name]
        if before:
            is_same = proposed[name] in (before.budget, before.proposed)
            reason = before.reason if is_same else "It was fitted to a change made today."
        elif frozen:
            reason = "The split is kept as it is over the period's last days."
        else:
            reason = _scaling(previous, draft.request.options[name], limit) + own.reason
        options[name] = events.PlannedBudget(
            budget=in_force[name],
            reason=limit.held or reason,
            previous=previous and min(previous, limit.capacity or previous),
            proposed=None if proposed[name] == in_force[name] else proposed[name],
            marginal_cpa=_estimate(own.marginal_cpa),
            held=limit.held is not None,
        )
    kept = state.todays_plan if draft.kept else None
    return events.Planned(
        at=now,
        day=draft.request.today,
        options=options,
        money=draft.money,
        pace=draft.pace,
        budget=state.budget,
        days_left=draft.request.days_left,
        notes=(*draft.notes, *answer.notes),
        tracking=answer.tracking,
        conversions=_estimate(answer.conversions),
        goal=level.goal(state),
        pace_reason=(kept or answer).pace_reason,
    )


def _earlier_today(state: State, draft: Draft) -> dict[str, events.PlannedBudget]:
    """The budgets that a second plan goes on from."""
    if state.todays_plan is None or pacing.is_shadow(state):
        return {}
    budgets = state.todays_plan.options.items()
    return {name: each for name, each in budgets if not (each.held or draft.bounds[name].held)}


def _wanted(
    state: State, draft: Draft, answer: DayPlan, frozen: Mapping[str, Micros]
) -> dict[str, Micros]:
    """The planner's budgets, unless the split has to stay as it is."""
    wanted = {name: round(answer.options[name].budget * ONE) for name in draft.bounds}
    if draft.kept or not frozen:
        return draft.kept or wanted
    wanted = apportion(sum(wanted.values()), frozen)
    rise = 1 + (state.terms.calendar or Calendar()).max_change
    for name, asked in draft.request.options.items():
        if asked.previous:
            wanted[name] = min(wanted[name], round(asked.previous * rise * ONE))
    return wanted


def _budgets(
    state: State,
    draft: Draft,
    wanted: Mapping[str, Micros],
    earlier: Mapping[str, events.PlannedBudget],
) -> tuple[dict[str, Micros], dict[str, Micros]]:
    """Those in force, and those that an approval would put in force. Both keep to the caps."""
    step = (state.terms.calendar or Calendar()).step
    in_force = proposed = _within(wanted, draft.bounds, draft.most, step)
    if draft.standing:
        most = min(draft.left, state.terms.daily_cap or draft.left)
        in_force = _within(draft.standing, draft.bounds, most, step)
    # What waits for approval still does, though the plan was made again.
    waiting = {
        name: before.proposed
        for name, before in earlier.items()
        if before.proposed is not None and in_force[name] == before.budget
    }
    if waiting:
        proposed = _within(proposed | waiting, draft.bounds, draft.most, step)
    return in_force, proposed


def _keep_running(
    state: State, name: str, start: Micros | None, limit: DayLimits, even: Micros
) -> Micros:
    """A budget of zero pauses an ad and costs it its learning, which a small gain is not worth."""
    if not (start and state.options[name].terms.paces_itself) or level.has_goal(state):
        return 0
    return min(start, even // _SMALLEST_SHARE, start if limit.most is None else limit.most)


def _frozen_split(state: State, draft: Draft) -> dict[str, Micros]:
    """While platforms wind down, moving money would only force further cuts on them."""
    options, limits = state.options.values(), draft.bounds.values()
    if draft.request.days_left > level.WIND_DOWN_DAYS or pacing.is_shadow(state):
        return {}
    is_free = all(o.terms.paces_itself for o in options) and not any(
        limit.least or limit.most for limit in limits
    )
    split = {n: 0 if draft.bounds[n].held else each or 0 for n, each in draft.previous.items()}
    return split if is_free and any(split.values()) else {}


def _scaling(previous: Micros | None, asked: OptionRequest, limit: DayLimits) -> str:
    """The planner's reason is about the move from where it was told to start."""
    if (
        not previous
        or asked.previous is None
        or abs(change := asked.previous * ONE / previous - 1) < 0.01
    ):
        return ""
    cause = "its cap" if limit.most is not None and limit.most < previous else "the day's money"
    return f"First {'raised' if change > 0 else 'cut'} {abs(change):.0%} to fit {cause}. "


def _fits(start: Mapping[str, Micros | None], limits: Mapping[str, DayLimits]) -> bool:
    """Whether every option has a budget already, and within its limits."""
    return all(
        limit.held or ((own := start[name]) is not None and limit.least <= own)
        for name, limit in limits.items()
    )


def _within(
    wanted: Mapping[str, Micros], limits: Mapping[str, DayLimits], most: Micros, step: Micros
) -> dict[str, Micros]:
    """Whatever a model asks for, no budget passes its own limit, nor their sum the day's."""
    caps = {name: most if limit.most is None else limit.most for name, limit in limits.items()}
    amounts = {name: max(0, min(wanted[name], caps[name])) for name in limits}
    total = min(round(sum(amounts.values()) / step) * step, most)
    # Steps that are large beside the budgets would round whole options away.
    unit = step if total >= 100 * step else 1
    shares = apportion(total // unit, amounts)
    return {name: min(share * unit, caps[name]) for name, share in shares.items()}


def _estimate(found: Range | None) -> events.Estimate | None:
    if found is None or not found.high < 1e12:
        return None
    return round(found.value * ONE), round(found.low * ONE), round(found.high * ONE)
