"""A calendar campaign's period and today's plan, as status and the metrics give them."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from allocator.core import events
from allocator.core.calendar import dates, pacing
from allocator.core.calendar.level import MOST_PACE, has_goal
from allocator.core.events import ACTIVE, Phase
from allocator.core.money import ONE, Micros, format_count, format_money
from allocator.core.state import State
from allocator.core.terms import Calendar
from allocator.service.views import figures


class Pacing(BaseModel):
    """Every figure is the present period's or, if `today` is past its end, the last one's."""

    period: Literal["month", "week"] | None = Field(description="Null if it does not renew.")
    start: date
    end: date
    today: date
    timezone: str
    days_left: int = Field(description="Spending days, today included.")
    budget: str = Field(description="Less than the campaign's in a period joined midway.")
    target: int | float | None
    planned: str = Field(description="What an even pace would have spent by now.")
    spent: str
    today_budget: str = Field(description="The sum of today's daily budgets.")
    today_spent: str
    projected: str | None = Field(description="Spend by the end, at today's pace.")
    conversions: int | float
    value: str
    cpa: str | None
    roas: float | None
    objective: Literal["conversions", "value"]
    max_cpa: str | None
    min_roas: float | None


class BudgetChange(BaseModel):
    option: str
    current: str = Field(description="The daily budget that is in force.")
    proposed: str


class Plan(BaseModel):
    number: int = Field(description="Give this when approving, to approve only what was seen.")
    day: date
    shadow: bool = Field(description="A preview: these budgets are shown, and never set.")
    scaled: bool = Field(
        description="Amounts are spend: a platform's own budget is set to whatever should reach it."
    )
    awaiting_approval: bool
    changes: list[BudgetChange] = Field(description="What waits, or what a shadow would set.")
    conversions: figures.NumberRange | None = Field(
        description="What was expected, when it was made, from then to the period's end."
    )
    notes: list[str] = Field(description="Which limit holds spending back, and by how much.")
    pace_reason: str | None = Field(description="Why today has more or less than an even share.")


def pacing_of(state: State, now: float) -> Pacing | None:
    period, calendar, today = state.period, state.terms.calendar, _today(state, now)
    if not (period and calendar):
        return None
    sums, first = state.in_period, first_day(state, period)
    counted = figures.counted_spend(state)
    days_left = dates.spending_days(max(today, first), period.last, calendar.weekdays)
    return Pacing(
        period=calendar.period,
        start=first,
        end=period.last,
        today=today,
        timezone=state.terms.timezone,
        days_left=days_left,
        budget=format_money(state.budget),
        target=figures.target(state, state.target),
        planned=format_money(planned_to_date(state, now)),
        spent=format_money(sums.spent),
        today_budget=format_money(pacing.days_money(state) if state.phase in ACTIVE else 0),
        today_spent=format_money(_spent_today(state) if today == state.day else 0),
        projected=figures.optional_money(_projected(state, days_left)),
        conversions=format_count(sums.conversions),
        value=format_money(sums.value),
        cpa=figures.cpa(counted, sums.conversions),
        roas=figures.roas(counted, sums.value, has_value=max(state.value, sums.value) > 0),
        objective=calendar.objective,
        max_cpa=figures.optional_money(calendar.max_cpa),
        min_roas=calendar.min_roas,
    )


def plan_of(state: State, now: float) -> Plan | None:
    if (plan := todays_plan(state, now)) is None:
        return None
    shadow, goes_on = pacing.is_shadow(state), state.phase in ACTIVE
    return Plan(
        number=state.plan_number,
        day=plan.day,
        shadow=shadow,
        scaled=any(option.terms.paces_itself for option in state.options.values()),
        awaiting_approval=awaits_approval(state),
        changes=_changes(state, plan, shadow),
        conversions=_counts(plan.conversions if goes_on else None),
        notes=list(plan.notes if goes_on else ()),
        pace_reason=plan.pace_reason,
    )


def todays_plan(state: State, now: float) -> events.Planned | None:
    """The books of a campaign at rest stay on the day that it stopped."""
    return state.todays_plan if now < state.day_ends_at else None


def awaits_approval(state: State) -> bool:
    plan = state.todays_plan if state.phase in ACTIVE else None
    return bool(plan and any(each.proposed is not None for each in plan.options.values()))


def first_day(state: State, period: events.PeriodSet) -> date:
    """A takeover counts the period's earlier spend, and so its earlier days too."""
    return period.first if state.in_period.taken_over else period.joined


def planned_to_date(state: State, now: float) -> Micros:
    period, calendar, today = state.period, state.terms.calendar, _today(state, now)
    if not (period and calendar):
        return 0
    first, weekdays = first_day(state, period), calendar.weekdays
    gone: float = dates.spending_days(first, min(today - dates.ONE_DAY, period.last), weekdays)
    if first <= today <= period.last and today.weekday() in weekdays:
        began = dates.start_of_day(today, state.terms.timezone)
        gone += min(max((now - began) / dates.DAY_SECONDS, 0), 1)
    whole = state.budget * gone / max(1, dates.spending_days(first, period.last, weekdays))
    return min(state.budget, round(whole / calendar.step) * calendar.step)


def _changes(state: State, plan: events.Planned, shadow: bool) -> list[BudgetChange]:
    changes = []
    for name, own in plan.options.items():
        current, proposed = own.budget, own.proposed
        if shadow and (calendar := state.options[name].calendar):
            current, proposed = calendar.account_budget or 0, own.budget
        if proposed is not None and proposed != current:
            before, after = format_money(current), format_money(proposed)
            changes.append(BudgetChange(option=name, current=before, proposed=after))
    return changes


def _projected(state: State, days_left: int) -> Micros | None:
    spent, plan, calendar = state.in_period.spent, state.plan, state.terms.calendar
    if calendar is None or (state.phase not in ACTIVE and state.phase is not Phase.SCHEDULED):
        return spent
    if pacing.is_shadow(state):
        # Its account goes on at its own budgets, which no limit of ours holds back.
        own = [o.calendar.account_budget for o in state.options.values() if o.calendar]
        if None in own:
            return None
        return max(spent, spent - _spent_today(state) + sum(filter(None, own)) * days_left)
    if plan is None or state.phase is Phase.SCHEDULED:
        return None
    to_come = _to_come(state, plan, calendar, days_left)
    if (under_caps := pacing.left_under_caps(state)) is not None:
        to_come = min(to_come, under_caps)
    end = state.budget - pacing.left_this_morning(state) + to_come
    # Each day's money is rounded down, and the last day gets what that leaves over.
    is_whole = end >= state.budget - days_left * calendar.step
    return max(spent, state.budget if is_whole else end)


def _today(state: State, now: float) -> date:
    if state.day and now < state.day_ends_at:
        return state.day
    return dates.local_date(now, state.terms.timezone)


def _spent_today(state: State) -> Micros:
    """Without what was reported after midnight of earlier days' money."""
    return sum(max(0, option.spent - option.day_base) for option in state.options.values())


def _to_come(state: State, plan: events.Planned, calendar: Calendar, days_left: int) -> Micros:
    """What today and the days after it should spend, as budgets climb to make up a shortfall."""
    daily = _usual_day(state, plan)
    if has_goal(state) or awaits_approval(state) or any(o.held for o in plan.options.values()):
        return daily * days_left
    caps = [option.daily_cap for option in state.terms.options.values()]
    capped = None if None in caps else sum(filter(None, caps))
    limits = (MOST_PACE * plan.pace, state.terms.daily_cap, capped)
    most, total = min(each for each in limits if each is not None), 0
    for _ in range(days_left):
        total, daily = total + daily, min(round(daily * (1 + calendar.max_change)), most)
    return total


def _usual_day(state: State, plan: events.Planned) -> Micros:
    """The plan's sum, less any shift between weekdays, which the other days make up for."""
    return plan.money if plan.pace_reason else sum(each.budget for each in plan.options.values())


def _counts(estimate: events.Estimate | None) -> figures.NumberRange | None:
    if estimate is None:
        return None
    value, low, high = (round(each / ONE, 1) for each in estimate)
    return figures.NumberRange(value=value, low=low, high=high)
