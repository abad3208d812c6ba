"""Plans one day of a calendar campaign: how much to spend, on which options, and why."""

from collections.abc import Set
from dataclasses import replace
from datetime import date

import numpy as np

from allocator.core.models.response.bounds import Bounds, find_bounds, rescale, starting_budgets
from allocator.core.models.response.curves import Curves, fit_curves
from allocator.core.models.response.goals import Spending, choose_spending, conversions_to_come
from allocator.core.models.response.inputs import DayPlan, Objective, OptionPlan, PlanRequest
from allocator.core.models.response.reasons import Decision, amount, unjudged
from allocator.core.models.response.shapes import Array
from allocator.core.models.response.split import Splits
from allocator.core.models.response.tracking import check_tracking
from allocator.core.models.response.weekdays import for_weekday

# Money moves only for a marginal return that is better by about twice this share.
_FRICTION = 0.015


def plan_day(request: PlanRequest) -> DayPlan:
    if not request.options:
        return DayPlan({})
    request = replace(
        request,
        money=max(min(request.money, request.most_money), 0.0),
        days_left=max(request.days_left, 1),
    )
    days = {name: option.days for name, option in request.options.items()}
    tracking = check_tracking(days, request.today, request.mean_delay_days)
    start = starting_budgets(request)
    curves = fit_curves(
        days,
        request.today,
        mean_delay_days=request.mean_delay_days,
        suspect=tracking.suspect,
        planned=dict(zip(days, start.tolist(), strict=True)),
    )
    objective: Objective = request.objective if curves.has_value else "conversions"
    held = None
    if tracking.problem:
        held = "the split is held while the conversion counts cannot be believed"
    elif not curves.conversions.any():
        held = "there are no conversions to go by yet"

    request = _without_bursts(request, curves, tracking.suspect)
    spending, bounds = _spending(request, curves, start, objective, tracking.problem is not None)
    money, pace_reason = spending.money, None
    if not (held or spending.notes) and money == request.money:
        money, pace_reason = for_weekday(request, curves, bounds)
    budgets = _split(curves, bounds, money, objective, held is not None)
    returns = curves.marginal(bounds.start, objective)
    decision = Decision(
        request, bounds, budgets, returns, objective, held, spending.money < request.money
    )
    costs = curves.marginal_costs(budgets)
    options = {
        name: OptionPlan(float(budgets[n]), decision.reason(n, name), costs[n])
        for n, name in enumerate(days)
    }
    notes = [*spending.notes, *_notes(request, curves, bounds, money)]
    to_come = None if tracking.problem else conversions_to_come(request, curves, budgets)
    return DayPlan(options, tuple(notes), tracking.problem, to_come, pace_reason)


def _without_bursts(request: PlanRequest, curves: Curves, suspect: Set[date]) -> PlanRequest:
    """The period's results, less what suspect days had beyond the expected."""
    if not suspect:
        return request
    own: dict[date, Array] = {}
    for n, option in enumerate(request.options.values()):
        for each in option.days:
            if each.budget is not None:
                results = own.setdefault(each.day, np.zeros((3, len(curves.names))))
                results[:, n] = each.spend, each.conversions, each.value or 0.0
    conversions, value, earlier_spend = request.conversions, request.value, request.spent
    # The period is the latest days, back to where its spend is accounted for.
    for day, (spend, counts, values) in sorted(own.items(), reverse=True):
        if earlier_spend < spend.sum() / 2:
            break
        earlier_spend -= spend.sum()
        if day in suspect and (excess := counts.sum() - curves.expected(spend).sum()) > 0:
            conversions -= excess
            value -= max(values.sum() - curves.expected(spend, "value").sum(), 0.0)
    return replace(request, conversions=max(conversions, 0.0), value=max(value, 0.0))


def _spending(
    request: PlanRequest, curves: Curves, start: Array, objective: Objective, blind: bool
) -> tuple[Spending, Bounds]:
    bounds = find_bounds(request, start, request.money, at_once=True)
    first = all(option.previous is None for option in request.options.values())
    has_goal = (request.target, request.max_cpa, request.min_roas) != (None, None, None)
    if blind and has_goal and not first:
        # The period's count is wrong too, so it must not push spending up or down.
        money = min(request.money, float(start.sum()))
        return Spending(money, (unjudged(request, money),)), bounds
    spending = choose_spending(request, curves, bounds, objective)
    if spending.money < request.money:
        bounds = find_bounds(request, bounds.start, spending.money, at_once=spending.urgent)
        if bounds.low.sum() > request.money:
            bounds = find_bounds(request, bounds.start, request.money, at_once=True)
    return spending, bounds


def _split(curves: Curves, bounds: Bounds, money: float, objective: Objective, held: bool) -> Array:
    low, high = bounds.low, np.clip(bounds.deliverable, bounds.low, bounds.high)
    if high.sum() < money:
        low, high = high, bounds.high
    present = rescale(bounds.start, low, high, money)
    if held:
        return present
    return Splits(curves, low, high, objective, present, _FRICTION).of(money)


def _notes(request: PlanRequest, curves: Curves, bounds: Bounds, money: float) -> list[str]:
    notes, unit = [], request.unit
    minimums = sum(min(each.least, each.most) for each in request.options.values())
    if minimums > request.money * (1 + 1e-6):
        notes.append(
            f"The daily minimums add up to {amount(minimums, unit)}, which is "
            f"{amount(minimums - request.money, unit)} more than the day's "
            f"{amount(request.money, unit)}, so each is cut by the same share."
        )
    if (unspent := money - bounds.high.sum()) > 0.005 * money:
        capped = bounds.most.sum() <= bounds.high.sum() * (1 + 1e-6)
        cause = "The options' caps leave" if capped else "Budgets rise gradually, which leaves"
        notes.append(f"{cause} {amount(unspent, unit)} of today's {amount(money, unit)} unspent.")
    if curves.conversions.any() and not curves.has_value:
        if request.objective == "value":
            notes.append("No conversion has had a value yet, so the split goes by their number.")
        if request.min_roas is not None:
            notes.append("No conversion has had a value yet, so the ROAS cannot be judged.")
    return notes
