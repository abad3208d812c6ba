"""The next period's split, from a report alone. See docs/adaptive.md."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from math import sqrt
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from adapters.reports import Period
from allocator.core import events
from allocator.core.errors import InputError
from allocator.core.models.learned import Learned
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.money import ONE, Micros
from allocator.core.state import State
from allocator.core.terms import OptionTerms, Prior, Terms

if TYPE_CHECKING:
    from allocator.core.models.lifetime.forecast import Interval

Periods: TypeAlias = Mapping[str, Sequence[Period]]

RECENT = timedelta(days=14)
_CENT = ONE // 100


class Share(NamedTuple):
    """`usual` is what the option would get if the budget were split as it was lately."""

    option: str
    amount: Micros
    usual: Micros
    cost: "Interval"
    conversions: float


def recent_results(periods: Periods) -> dict[str, Prior]:
    """The totals of each option that spent in the last two weeks of the report's spending."""
    spending = [period for each in periods.values() for period in each if period.spend > 0]
    if not spending:
        raise InputError("needs a report of what each option spent, and this file shows no spend")
    last = max((period.start for period in spending if period.start), default=None)
    results = {}
    for option, each in periods.items():
        recent = [p for p in each if not (p.start and last) or last - p.start < RECENT]
        if (spend := sum(period.spend for period in recent)) > 0:
            results[option] = Prior(spend, max(0, sum(period.conversions for period in recent)))
    return results


def split(periods: Periods, budget: Micros) -> list[Share]:
    """Largest first, adding up to `budget`. Options with no recent spend are left out.

    A report shows an option only near its usual spend, and nobody corrects the split until the
    period is over. So conversions are taken to grow as the square root of an option's spend,
    which makes marginal costs equal when shares go as usual spend over cost squared.
    """
    from allocator.core.models.lifetime.forecast import next_costs

    recent = recent_results(periods)
    state, model = _learn(periods, budget)
    if state.conversions <= 0:
        raise InputError("the report has no conversions, so nothing tells its options apart")
    costs = next_costs(
        state, model, [state.options[name] for name in recent], model.estimates(state, 0.0)
    )
    each = {name: cost.value for name, cost in costs.items()}
    usual = _divide(budget, {name: recent[name].spend for name in costs})
    amounts = _divide(budget, {name: recent[name].spend / each[name] ** 2 for name in costs})
    shares = [
        Share(name, amount, usual[name], costs[name], sqrt(amount * usual[name]) / each[name])
        for name, amount in amounts.items()
    ]
    return sorted(shares, key=lambda share: (-share.amount, share.option))


def _learn(periods: Periods, budget: Micros) -> tuple[State, LifetimeCosts]:
    """The state of a campaign that had seen the report, and had `budget` left."""
    rows = [(option, period) for option, each in periods.items() for period in each]
    spent = sum(period.spend for _, period in rows)
    options = dict.fromkeys(periods, OptionTerms("report"))
    # No target binds, and the smallest increment keeps it out of the estimates.
    terms = Terms(10**9 * ONE, spent + budget, "money", 1, 1, 1, options)
    learned = Learned()
    state = learned.open(events.Configured(0.0, "plan", terms, "plan"))
    for name, period in sorted(rows, key=lambda row: row[1].start or datetime.min):  # noqa: DTZ901
        option = state.options[name]
        spend, count = option.spent + period.spend, option.conversions + period.conversions
        learned.fold(state, events.Reported(0.0, name, spend, count))
    return state, learned.lifetime


def _divide(total: Micros, weights: Mapping[str, float]) -> dict[str, Micros]:
    """In whole cents, by largest remainder. Any fraction of a cent goes to the largest share."""
    cents, whole = total // _CENT, sum(weights.values())
    exact = {name: cents * weight / whole for name, weight in weights.items()}
    parts = {name: int(share) for name, share in exact.items()}
    spare = max(0, cents - sum(parts.values()))
    for name in sorted(exact, key=lambda name: parts[name] - exact[name])[:spare]:
        parts[name] += 1
    amounts = {name: part * _CENT for name, part in parts.items()}
    amounts[max(weights, key=weights.__getitem__)] += total - sum(amounts.values())
    return amounts
