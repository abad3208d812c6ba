"""What the rest of a campaign is likely to cost, whatever its policy."""

from collections.abc import Iterable
from math import exp, log, log1p, sqrt
from typing import NamedTuple, Self

from msgspec.structs import replace

from allocator.core.models.lifetime import slowdown
from allocator.core.models.lifetime.curve import OF_A_CAMPAIGN, fit
from allocator.core.models.lifetime.estimate import Estimator, evidence
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.models.lifetime.statistics import PooledEstimates
from allocator.core.money import LARGEST, ONE, Micros
from allocator.core.state import Option, State

# An 80% interval reaches this many standard deviations each way.
_REACH = 1.2816
_DAY_SECONDS = 86_400
# With fewer conversions than this, a warning about the increment would be a guess.
_ENOUGH = 10 * ONE
_INCREMENTS_PER_CONVERSION = 4
_STEPS = 16


class Interval(NamedTuple):
    """A median and the 80% interval around it."""

    value: Micros
    low: Micros
    high: Micros

    @classmethod
    def log_normal(cls, mean: float, variance: float) -> Self:
        reach, most = _REACH * sqrt(variance), log(LARGEST * ONE)
        return cls(*(max(1, round(exp(min(mean + by, most)))) for by in (0, -reach, reach)))

    def rounded(self) -> "Interval":
        return Interval(*map(_roughly, self))


class Projection(NamedTuple):
    """`cost` is what is still to be spent. `budget_suffices` is None while it could go either way.

    `finer_increment` is set when the increment is too coarse for BalGreedy.
    """

    expected_conversions: float = 0.0
    cost: Interval | None = None
    seconds: float | None = None
    budget_suffices: bool | None = None
    finer_increment: Micros | None = None


def has_evidence(state: State, costs: LifetimeCosts) -> bool:
    return bool((state.included_conversions > 0 and state.included_spend) or costs.past[0])


def rough_estimates(state: State, costs: LifetimeCosts) -> PooledEstimates:
    """The present ones, in steps, so that most news leaves other options' estimates as they are."""
    exact = costs.estimates(state, costs.history.heard_at)
    moment = (state.terms.expected_delay_seconds or 0) / _STEPS
    return replace(
        exact,
        at=exact.at // moment * moment if moment else 0.0,
        rate=_stepped(exact.rate),
        progress=round(_stepped(exact.progress)),
        remaining=_stepped(exact.remaining),
        dispersion=_stepped(exact.dispersion),
    )


def next_costs(
    state: State, costs: LifetimeCosts, options: Iterable[Option], pooled: PooledEstimates
) -> dict[str, Interval]:
    """The mean cost of the next conversion, for options that were tried and are not exhausted."""
    tried = [each for each in options if (each.spent or each.terms.prior) and not each.exhausted]
    estimator = Estimator(state, costs, pooled)
    estimator.prepare(tried)
    return {each.name: Interval.log_normal(*estimator.belief(each)[:2]) for each in tried}


def project(state: State, costs: LifetimeCosts, now: float) -> Projection:
    """A calendar campaign has none, as its plan says what the rest of the period should bring."""
    terms = state.terms
    if state.period:
        return Projection()
    expected, rate = slowdown.on_their_way(state, costs, now)
    if state.conversions >= terms.target:
        return Projection(expected / ONE, Interval(0, 0, 0), 0.0, True)
    if not (state.spent or has_evidence(state, costs)):
        return Projection()
    cost = _cost_to_target(state, costs, now)
    left = terms.budget - state.spent
    suffices = True if cost.high <= left else False if cost.low > left else None
    if not has_evidence(state, costs):
        # A long dry spell can show that the budget is short, but not by how much.
        return Projection(budget_suffices=False if suffices is False else None)
    seconds = _seconds(state, costs, cost.value, expected)
    return Projection(expected / ONE, cost, seconds, suffices, _finer_increment(state, rate))


def _cost_to_target(state: State, costs: LifetimeCosts, now: float) -> Interval:
    """Extends the campaign's own cost curve, which already reflects how its policy splits money."""
    pooled, matured = costs.estimates(state, now), costs.matured(state, now)
    history = evidence(costs.history, state.included_conversions, matured, pooled, costs.past)
    missing = (state.terms.target - state.conversions) / ONE
    curves = fit([history], OF_A_CAMPAIGN, pooled, state.terms.target, sharers=1)
    mean, variance = (each.item() for each in curves.moments(missing / 2, axis=(1, 2)))
    luck = log1p(pooled.dispersion / max(missing, 1))
    whole = Interval.log_normal(mean + log(missing) - luck / 2, variance + luck)
    in_flight = round(state.included_spend - matured)
    return Interval(*(max(0, each - in_flight) for each in whole))


def _seconds(state: State, costs: LifetimeCosts, cost: Micros, expected: float) -> float | None:
    """At the slowest of the paces allowed and seen, then until the last conversion is heard of."""
    terms = state.terms
    paces = [terms.tick_budget / terms.tick_seconds] if terms.tick_seconds else []
    if terms.daily_cap is not None:
        paces.append(terms.daily_cap / _DAY_SECONDS)
    began = costs.first_increment_at
    if began is not None and costs.last_increment_at > began and state.spent:
        paces.append(state.spent / (costs.last_increment_at - began))
    if not paces or not min(paces):
        return None
    return cost / min(paces) + (terms.expected_delay_seconds or 0) * log1p(expected / ONE)


def _finer_increment(state: State, rate: float) -> Micros | None:
    """When every increment converts, every stash is near zero, however dear the option."""
    terms = state.terms
    if terms.policy != "balgreedy" or len(state.options) < 2 or state.conversions < _ENOUGH:
        return None
    if rate * terms.increment <= ONE:
        return None
    return _roughly(max(1, round(ONE / rate / _INCREMENTS_PER_CONVERSION)))


def _stepped(value: float) -> float:
    return exp(round(log(value) * _STEPS) / _STEPS) if value > 0 else 0.0


def _roughly(amount: Micros) -> Micros:
    """To four digits, as more would claim a precision that no estimate has."""
    return round(amount, 4 - len(str(amount)))
