"""Says in the advertiser's words why each budget is what it is."""

from dataclasses import dataclass

from allocator.core.models.response.bounds import Bounds
from allocator.core.models.response.inputs import Objective, PlanRequest
from allocator.core.models.response.shapes import Array

_UNMOVED = 0.005
_MARKED = 0.02  # a difference in marginal return that is worth naming


def amount(money: float, unit: str) -> str:
    figure = f"{money:,.2f}" if abs(money) >= 0.1 or not money else f"{money:.2g}"
    return figure if unit == "units" else f"{figure} {unit}"


def unjudged(request: PlanRequest, money: float) -> str:
    note = (
        f"While the conversion counts cannot be believed, {_goals(request)} cannot be judged, "
        f"and spending stays at {amount(money, request.unit)} a day."
    )
    if request.max_cpa and request.spent > request.max_cpa * request.conversions > 0:
        over = amount(request.spent / request.conversions - request.max_cpa, request.unit)
        return f"{note} As counted, the period's CPA is {over} over the limit."
    return note


def _goals(request: PlanRequest) -> str:
    goals = {"target": request.target, "CPA limit": request.max_cpa, "least ROAS": request.min_roas}
    return "the " + " or ".join(name for name, goal in goals.items() if goal is not None)


@dataclass(frozen=True, slots=True)
class Decision:
    """`returns` are the marginal ones before today's move. `held` says why they went unused.

    `limited` says that a target or a limit on cost holds the day's money back.
    """

    request: PlanRequest
    bounds: Bounds
    budgets: Array
    returns: Array
    objective: Objective
    held: str | None
    limited: bool

    def reason(self, n: int, name: str) -> str:
        option, budget = self.request.options[name], float(self.budgets[n])
        if option.most <= 0:
            return "It gets nothing, as it is stopped or has reached its cap."
        if option.least >= option.most:
            short = budget < option.most * (1 - _UNMOVED)
            return "Its budget is fixed" + (", but the money does not cover it." if short else ".")
        if option.previous is None and not any(day.spend > 0 for day in option.days):
            if any(each.days or each.previous for each in self.request.options.values()):
                return "It is new, so it starts with a trial budget."
            return "It starts with an even share, as there are no results to go by yet."
        before = float(self.bounds.start[n]) if option.previous is None else option.previous
        return (
            f"{self._move(before, budget, option.previous is None)}: {self._why(n, name, before)}."
        )

    def _move(self, before: float, budget: float, first: bool) -> str:
        if abs(budget - before) <= _UNMOVED * before:
            if not budget:
                return "Left at nothing"
            return "Kept at its present share" if first else "Unchanged"
        if not before:
            return f"Raised from nothing to {amount(budget, self.request.unit)}"
        verb = "Raised" if budget > before else "Lowered"
        return f"{verb} {abs(budget / before - 1):.0%}" + " from its present share" * first

    def _why(self, n: int, name: str, before: float) -> str:
        option, bounds, budget = self.request.options[name], self.bounds, float(self.budgets[n])
        way = 0 if abs(budget - before) <= _UNMOVED * before else 1 if budget > before else -1
        at_most = budget >= option.most * (1 - 1e-6)
        at_least = option.least > 0 and budget <= option.least * (1 + 1e-6)
        if at_most and way <= 0:
            return "it is at its cap"
        if budget < option.least * (1 - _UNMOVED):
            return "the day's money does not cover all the daily minimums"
        if at_least and way >= 0:
            return "it is at its daily minimum"
        if way <= 0 and before > bounds.deliverable[n]:
            return "it has not been spending all that it was given"
        paced = f"the campaign has {'more' if way > 0 else 'less'} to spend today"
        if self.limited and (way < 0 or not self.budgets.any()):
            paced = f"{_goals(self.request)} holds the campaign's spending back"
        if self.limited and not self.budgets.any():
            return paced
        if self.held:
            return paced if way else self.held
        own, others = float(self.returns[n]), self._elsewhere(n)
        lead = own / others - 1 if others else 0.0
        if not way:
            if not budget and lead < 0:
                return self._compare(own, others)
            if abs(lead) > 5 * _MARKED:
                return "the other budgets have no room to trade with it today"
            return "moving money to or from it would gain next to nothing"
        if lead * way < _MARKED:
            overall = self.budgets.sum() / (self._before_total() or 1e-9) - 1
            if overall * way * before > abs(budget - before) / 2:
                return paced
            if way > 0:
                return "it is the best place left for money that others gave up"
            return "its money should return more in the options that were raised"
        why = self._compare(own, others)
        if at_most or at_least:
            return f"{why}, and it is now at its {'cap' if at_most else 'daily minimum'}"
        edge = bounds.high[n] if way > 0 else bounds.low[n]
        if budget and abs(budget - edge) <= 1e-6 * edge:
            return f"{why}, and this is as far as a budget may move in a day"
        return why

    def _before_total(self) -> float:
        options = self.request.options.values()
        return sum(each.previous or 0.0 for each in options if each.most > 0) or float(
            self.bounds.start.sum()
        )

    def _elsewhere(self, n: int) -> float:
        """The other options' marginal return, by their budgets."""
        money = self.budgets.sum() - self.budgets[n]
        total = self.budgets @ self.returns - self.budgets[n] * self.returns[n]
        return float(total / money) if money > 1e-9 * self.budgets.sum() else 0.0

    def _compare(self, own: float, others: float) -> str:
        unit = self.request.unit
        if self.objective == "value":
            return (
                f"extra spend here should have a ROAS of about {own:.2f}, "
                f"against {others:.2f} elsewhere"
            )
        if own < others / 100:
            return "more money here should bring next to no more conversions"
        return (
            f"one more conversion here should cost about {amount(1 / own, unit)}, "
            f"against {amount(1 / others, unit)} elsewhere"
        )
