"""How much to spend today, under a target or a limit on the period's average cost or return.

Curves bend, so the cheapest way to any result is to spend evenly over the days that are left. The
question is thus which one daily amount, best split, would end the period where it should. It is
asked again each day, which makes up for luck and for error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from allocator.core.models.response.bounds import Bounds
from allocator.core.models.response.curves import Curves
from allocator.core.models.response.inputs import Objective, PlanRequest, Range
from allocator.core.models.response.reasons import amount
from allocator.core.models.response.shapes import Array
from allocator.core.models.response.split import Splits

_LEVELS = np.linspace(0, 1, 25) ** 2
_DISPERSION = 1.5  # of a period's count: its variance over its mean
# Standard deviations of luck to allow for. Spending stops at a target, so aiming past it is cheap.
_TARGET_MARGIN, _LIMIT_MARGIN = 1.3, 0.8
# The least and the most by which to aim inside a limit, as shares of it.
_HEADROOM = (0.015, 0.06)
# Spend that should have bought this many conversions is enough to judge by, even if it did not.
_ENOUGH = 5
_MOST_WASTE = 0.1  # of a target's cost, for the sake of coming down gradually
# A curve is unsure far below the spend that it was learned at, and no spend would teach nothing.
# So this share of the day's money goes on while the first unit might return this share of a limit.
# It shrinks if the trial as a whole should return less than that.
_TRIAL, _PLAUSIBLE = 0.05, 0.5
_Z80 = 1.2816


class Spending(NamedTuple):
    """`urgent` says that coming down gradually would break a limit, or overpay for a target."""

    money: float
    notes: tuple[str, ...] = ()
    urgent: bool = False


@dataclass(frozen=True, slots=True)
class _Outlook:
    """What each of several daily amounts would bring in a day, and what the period has so far.

    That includes the conversions that are `pending`. The `hopeful` figures are what the first unit
    of money might return in the best option. `evidence` is the conversions learned from.
    """

    money: Array
    conversions: Array
    value: Array
    conversions_so_far: float
    value_so_far: float
    pending: float
    evidence: float
    hopeful_conversions: float
    hopeful_value: float


def choose_spending(
    request: PlanRequest, curves: Curves, bounds: Bounds, objective: Objective
) -> Spending:
    """Never more than the request's `money`."""
    goals: list[Callable[[PlanRequest, _Outlook, float], Spending]] = []
    if request.target is not None and curves.conversions.sum() >= _ENOUGH:
        goals.append(_for_target)
    # Days younger than the delay have not had their chance, however much they spent.
    matured = [
        day
        for option in request.options.values()
        for day in (option.days if request.max_cpa or request.min_roas else ())
        if (request.today - day.day).days > request.mean_delay_days
    ]
    spent, seen = sum(day.spend for day in matured), sum(day.conversions for day in matured)
    if request.max_cpa and max(seen, spent / request.max_cpa) >= _ENOUGH:
        goals.append(_for_max_cpa)
    if request.min_roas and curves.has_value and seen >= _ENOUGH:
        goals.append(_for_min_roas)
    if not goals:
        return Spending(request.money)

    splits = Splits(
        curves, bounds.least, np.clip(bounds.deliverable, bounds.least, bounds.most), objective
    )
    floor = min(bounds.least.sum(), request.money)
    money = floor + (request.money - floor) * _LEVELS
    expected = curves.expected([splits.of(each) for each in money])
    pending = _pending(request, curves)
    hopeful = curves.hopeful_marginal(0 * bounds.least) * (bounds.most > 0)
    outlook = _Outlook(
        money,
        expected.sum(axis=1),
        expected @ curves.order_value,
        request.conversions + pending.sum(),
        request.value + float(pending @ curves.order_value),
        float(pending.sum()),
        float(curves.conversions.sum()),
        float(hopeful.max()),
        float((hopeful * curves.order_value).max()),
    )
    answers = [goal(request, outlook, float(bounds.low.sum())) for goal in goals]
    chosen = min(answers, key=lambda each: each.money)
    # A goal that holds nothing back has a note only if it cannot be met.
    unmet = [note for each in answers if each.money >= request.money for note in each.notes]
    notes = [*chosen.notes, *unmet]
    if _for_target in goals and chosen.money < answers[0].money < request.money:
        notes += _short_of_target(request, outlook, chosen.money)
    return Spending(chosen.money, tuple(dict.fromkeys(notes)), any(a.urgent for a in answers))


def conversions_to_come(request: PlanRequest, curves: Curves, budgets: Array) -> Range | None:
    """From spending as today for the rest of the period, with those still on their way."""
    if not curves.conversions.any():
        return None
    days = float(request.days_left)
    if budgets.any():
        days = min(days, request.money_left / budgets.sum())
    daily = curves.after(days / 3).total_range(budgets)
    mean = daily.value * days + _pending(request, curves).sum()
    if not mean:
        return Range(0.0, 0.0, 0.0)
    doubt = days * (daily.high - daily.low) / (2 * _Z80)
    doubt = sqrt(doubt**2 + mean**2 * curves.swing.doubt(days / 3))
    spread = _Z80 * sqrt(np.log1p((doubt**2 + _DISPERSION * mean) / mean**2))
    middle = mean / sqrt(1 + (doubt**2 + _DISPERSION * mean) / mean**2)
    low, high = middle * np.exp(-spread), max(middle * np.exp(spread), mean)
    return Range(float(mean), float(low), float(high))


def _pending(request: PlanRequest, curves: Curves) -> Array:
    """No more than the period's own spend can have bought."""
    pending = curves.pending
    usual = curves.expected(curves.usual_spend).sum() / curves.usual_spend.sum()
    return pending * min(1.0, float(request.spent * usual / max(pending.sum(), 1e-9)))


def _for_target(request: PlanRequest, outlook: _Outlook, gradual: float) -> Spending:
    target = request.target or 0.0
    missing = max(target - outlook.conversions_so_far, 0.0)
    luck = sqrt(_DISPERSION * (missing + outlook.pending))
    needed = max(target - outlook.conversions_so_far + _TARGET_MARGIN * luck, 0) / request.days_left
    if needed >= outlook.conversions[-1]:
        return Spending(request.money, _short_of_target(request, outlook, request.money))
    money = float(np.interp(needed, outlook.conversions, outlook.money))
    note = (
        f"The target of {target:,.10g} should be reached with about {amount(money, request.unit)} "
        f"a day, of the {amount(request.money, request.unit)} that the budget allows."
    )
    descent = np.maximum(_descent(request, gradual), money)
    bought = np.interp(descent, outlook.money, outlook.conversions)
    cost = np.interp(needed * request.days_left, [0, *bought.cumsum()], [0, *descent.cumsum()])
    least = request.spent + money * request.days_left
    return Spending(money, (note,), request.spent + cost > (1 + _MOST_WASTE) * least)


def _descent(request: PlanRequest, gradual: float) -> Array:
    """The days' money, if it came down from today's least as fast as `max_change` allows."""
    return gradual * (1 - request.max_change) ** np.arange(request.days_left, dtype=float)


def _short_of_target(request: PlanRequest, outlook: _Outlook, money: float) -> tuple[str, ...]:
    daily = np.interp(money, outlook.money, outlook.conversions)
    reached = outlook.conversions_so_far + request.days_left * daily
    target = request.target or 0.0
    if target - reached < 0.5:
        return ()
    return (
        f"The target of {target:,.10g} looks out of reach: {amount(money, request.unit)} a day "
        f"should bring about {reached:,.0f} conversions by the end, {target - reached:,.0f} short.",
    )


def _for_max_cpa(request: PlanRequest, outlook: _Outlook, gradual: float) -> Spending:
    limit = request.max_cpa or inf
    so_far, daily = outlook.conversions_so_far, outlook.conversions
    hope = outlook.hopeful_conversions * limit
    money, holds, urgent = _within(request, outlook, so_far * limit, daily * limit, hope, gradual)
    name = f"CPA limit of {amount(limit, request.unit)}"
    if holds:
        return _held_back(request, money, name, urgent)
    bought = so_far + request.days_left * np.interp(money, outlook.money, daily)
    spent = request.spent + request.days_left * money
    if bought < 1:
        return _cannot_hold(request, money, name, "there has been no conversion", urgent)
    cpa = spent / bought
    ending = f"{amount(cpa, request.unit)}, which is {amount(cpa - limit, request.unit)} over"
    return _cannot_hold(request, money, name, f"the period should end near {ending}", urgent)


def _for_min_roas(request: PlanRequest, outlook: _Outlook, gradual: float) -> Spending:
    limit = request.min_roas or 1e-9
    so_far, daily = outlook.value_so_far, outlook.value
    hope = outlook.hopeful_value / limit
    money, holds, urgent = _within(request, outlook, so_far / limit, daily / limit, hope, gradual)
    name = f"least ROAS of {limit:.10g}"
    if holds:
        return _held_back(request, money, name, urgent)
    earned = so_far + request.days_left * np.interp(money, outlook.money, daily)
    roas = earned / (request.spent + request.days_left * money)
    ending = f"the period should end near {roas:.2f}, which is {limit - roas:.2f} under"
    return _cannot_hold(request, money, name, ending, urgent)


def _within(
    request: PlanRequest,
    outlook: _Outlook,
    earned: float,
    earns: Array,
    hope: float,
    gradual: float,
) -> tuple[float, bool, bool]:
    """The most to spend a day, whether the limit then holds, and whether to come down at once.

    Results *earn* the spend that the limit allows for them, and it holds while they cover it.
    `hope` is the most that the first unit of money might earn.
    """
    # A forecast from few conversions gets the benefit of the doubt, as a cut would prolong it.
    earns = earns * (1 + 3 / (outlook.evidence + _ENOUGH))
    days, gains = request.days_left, earns - outlook.money
    slack = earned - request.spent + days * gains
    unknown = _DISPERSION * (days * outlook.conversions + outlook.pending)
    luck = np.sqrt(unknown) * earns[-1] / max(outlook.conversions[-1], 1e-9)
    least, most = (share * (earned + days * earns) for share in _HEADROOM)
    safe = slack - np.minimum(least + _LIMIT_MARGIN * luck, most)
    best = int(gains.argmax())
    if safe[-1] >= 0:
        return request.money, True, False
    money = float(outlook.money[best])
    if (fits := np.flatnonzero(safe[best:] >= 0)).size:
        last = best + fits[-1]
        money = float(np.interp(0, -safe[last : last + 2], outlook.money[last : last + 2]))
    if hope >= _PLAUSIBLE and (slack[best] < 0 or not money):
        trial = _TRIAL * request.money
        nearness = np.interp(trial, outlook.money, earns) / trial / _PLAUSIBLE
        money = max(money, trial * min(float(nearness), 1.0) ** 2)
    descent = np.maximum(_descent(request, gradual), outlook.money[best])
    slack_if_gradual = earned - request.spent + np.interp(descent, outlook.money, gains).sum()
    return money, bool(slack[best] >= 0), money < gradual and slack_if_gradual < 0


def _held_back(request: PlanRequest, money: float, limit: str, urgent: bool) -> Spending:
    if money >= request.money:
        return Spending(request.money)
    note = (
        f"The {limit} holds spending to about {amount(money, request.unit)} a day, "
        f"{amount(request.money - money, request.unit)} less than the budget allows."
    )
    return Spending(money, (note,), urgent)


def _cannot_hold(
    request: PlanRequest, money: float, limit: str, ending: str, urgent: bool
) -> Spending:
    note = (
        f"The {limit} looks out of reach: {ending}. "
        f"Spending is held to {amount(money, request.unit)} a day."
    )
    return Spending(money, (note,), urgent)
