"""The forecast, as status and metrics give it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from pydantic import BaseModel, Field

from allocator.core.campaign import Campaign
from allocator.core.models.lifetime.history import MOMENT
from allocator.core.models.lifetime.statistics import PooledEstimates
from allocator.core.money import format_count, format_money
from allocator.core.state import Option, State
from allocator.core.terms import OptionTerms
from allocator.service.views.figures import Estimate

if TYPE_CHECKING:
    from allocator.core.models.lifetime.forecast import Projection


class Forecast(BaseModel):
    expected_conversions: float = Field(description="Paid for, and still on their way.")
    cost_to_target: Estimate | None = Field(description="Still to spend to reach the target.")
    seconds_to_target: float | None = Field(description="At the pace so far, waiting included.")
    budget_suffices: bool | None = Field(description="Null while it could go either way.")
    warnings: list[str]


@dataclass(slots=True)
class _Memo:
    """What was last worked out for a campaign, each with the facts that it rests on."""

    forecast: tuple[object, Forecast] | None = None
    pooled: PooledEstimates | None = None
    costs: dict[str, tuple[int, bool, OptionTerms, Estimate | None]] = field(default_factory=dict)


_memos: WeakKeyDictionary[Campaign, _Memo] = WeakKeyDictionary()
# There it is `pacing` and the plan that look ahead.
_ON_A_CALENDAR = Forecast(
    expected_conversions=0,
    cost_to_target=None,
    seconds_to_target=None,
    budget_suffices=None,
    warnings=[],
)


def forecast(campaign: Campaign, now: float) -> Forecast:
    if campaign.state.period:
        return _ON_A_CALENDAR
    # Imported here so that a daemon loads numpy only once it is asked.
    from allocator.core.models.lifetime.forecast import project

    state, memo = campaign.state, _memos.setdefault(campaign, _Memo())
    delay = state.terms.expected_delay_seconds
    basis = state.version, delay and now // (MOMENT * delay)
    if memo.forecast is None or memo.forecast[0] != basis:
        ahead = project(state, campaign.learned.lifetime, now)
        answer = Forecast(
            expected_conversions=round(ahead.expected_conversions, 2),
            cost_to_target=ahead.cost and Estimate.of(ahead.cost),
            seconds_to_target=ahead.seconds and round(ahead.seconds, 1),
            budget_suffices=ahead.budget_suffices,
            warnings=_warnings(state, ahead),
        )
        memo.forecast = basis, answer
    return memo.forecast[1]


def next_costs(
    campaign: Campaign, now: float, options: Collection[Option] | None = None
) -> dict[str, Estimate]:
    """By option, for those that have an estimate. A calendar's options have a marginal CPA."""
    if campaign.state.period:
        return {}
    from allocator.core.models.lifetime import forecast

    state, memo = campaign.state, _memos.setdefault(campaign, _Memo())
    model = campaign.learned.lifetime
    if not forecast.has_evidence(state, model):
        return {}
    if (pooled := forecast.rough_estimates(state, model)) != memo.pooled:
        memo.pooled, memo.costs = pooled, {}
    known = memo.costs
    wanted = state.options.values() if options is None else options
    bases = {o.name: (model.of(o).version, o.exhausted, o.terms) for o in wanted}
    stale = [name for name, basis in bases.items() if name not in known or known[name][:3] != basis]
    costs = forecast.next_costs(state, model, (state.options[name] for name in stale), pooled)
    for name in stale:
        known[name] = *bases[name], Estimate.of(costs[name]) if name in costs else None
    return {name: estimate for name in bases if (estimate := known[name][3])}


def _warnings(state: State, ahead: "Projection") -> list[str]:
    terms, warnings = state.terms, []
    if ahead.budget_suffices is False:
        left = format_money(max(0, terms.budget - state.spent))
        cost = ahead.cost and format_money(ahead.cost.rounded().value)
        need = f"about {cost} more is needed and " if cost else ""
        warnings.append(
            f"The budget is unlikely to reach the target of {format_count(terms.target)}: "
            f"{need}{left} {terms.unit} is left."
        )
    if ahead.finer_increment:
        warnings.append(
            "An increment buys more than one conversion, which is too coarse for BalGreedy to "
            f"tell the options apart. Use an increment of {format_money(ahead.finer_increment)} "
            f"{terms.unit} or less, or the adaptive policy."
        )
    return warnings
