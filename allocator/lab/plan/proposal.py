"""A plan's budgets in whole coins, and what they should bring."""

from dataclasses import dataclass
from difflib import get_close_matches
from math import ceil, floor
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective, Range
from allocator.core.models.response.shapes import Array
from allocator.core.money import ONE, Micros
from allocator.lab.plan.baseline import Baseline, find_baseline
from allocator.lab.plan.request import Request
from allocator.lab.plan.search import Search
from allocator.lab.subject import Subject
from allocator.lab.wording import Currency, count, names

# What settled the plan's total.
Cause: TypeAlias = Literal["budget", "target", "limit", "maximums"]

# Times the most that each option has spent: past this, a curve says nothing of a target.
_FURTHEST = 3.0
_WHAT_IF = 0.2
_LEAST_CONVERSIONS = 10


class Share(NamedTuple):
    """`usual` is what the option would get if the money were split as it was lately.

    `cost` is its cost per conversion at its recent spend, and `marginal_cost` that of one more
    conversion at the proposed spend.
    """

    option: str
    amount: Micros
    usual: Micros
    cost: Range
    marginal_cost: Range | None
    conversions: Range
    value: Range | None


class Outlook(NamedTuple):
    """What a sum should bring when it is split as well as the limits allow."""

    money: float
    conversions: Range
    value: Range | None


@dataclass(frozen=True, slots=True)
class Proposal:
    """`shares` are largest first. `gain` is over the usual split, or None if it cannot be told.

    `safe_budget` reaches the target nine times in ten.
    """

    subject: Subject
    request: Request
    baseline: Baseline
    search: Search
    currency: Currency
    cause: Cause
    shares: list[Share]
    planned: Outlook
    as_usual: Outlook
    less: Outlook
    more: Outlook
    gain: Range | None
    safe_budget: float | None

    @property
    def total(self) -> Micros:
        return sum(share.amount for share in self.shares)

    @property
    def days(self) -> float | None:
        """How long the plan lasts. A report that is not by day has no pace to tell that from."""
        return self.request.days or (self.search.steps if self.baseline.daily else None)


def propose(subject: Subject, request: Request) -> Proposal:
    baseline = find_baseline(subject, request.excluded)
    _check(subject, request, baseline)
    search, currency = Search(baseline, request), Currency.of(subject)
    valued = search.curves.has_value
    if not valued and (request.objective == "value" or request.min_roas is not None):
        raise InputError(
            "has no recent conversion value; export it, or name it with --value-column"
        )
    coin = ONE // 10**currency.digits
    for flag, amounts_given in ("min", request.least), ("max", request.most):
        if any(amount % coin for amount in amounts_given.values()):
            raise InputError(f"must be in steps of {coin / ONE:g}, the currency's smallest", flag)
    total, cause = _choose_total(search, currency, coin)
    money = total / ONE / search.steps
    amounts = _divide(total, search.split(money), coin)
    spend, usual = np.array(amounts) / ONE / search.steps, search.as_usual(money)
    shares = map(
        Share,
        search.names,
        amounts,
        _divide(total, usual, coin),
        _costs(search),
        search.marginal_costs(spend),
        _by_option(search, spend, "conversions"),
        _by_option(search, spend, "value") if valued else [None] * len(amounts),
    )
    less, more = (search.split(money * (1 + way)) for way in (-_WHAT_IF, _WHAT_IF))
    planned, as_usual, *others = (_outlook(search, each) for each in (spend, usual, less, more))
    return Proposal(
        subject,
        request,
        baseline,
        search,
        currency,
        cause,
        sorted(shares, key=lambda share: (-share.amount, share.option)),
        planned,
        as_usual,
        less=others[0],
        more=others[1],
        gain=_gain(search, baseline, spend, usual),
        safe_budget=_safe_budget(search) if cause == "target" else None,
    )


def _check(subject: Subject, request: Request, baseline: Baseline) -> None:
    flags = {"min": request.least, "max": request.most, "exclude": request.excluded}
    for flag, given in flags.items():
        for name in given:
            if name not in subject.days:
                known = names(get_close_matches(name, subject.days) or subject.days)
                raise InputError(f'there is no option "{name}"; did you mean {known}?', flag)
            if flag == "min" and request.least[name] and name in baseline.left_out:
                raise InputError(f'"{name}" is stopped, idle or excluded, so it gets nothing', flag)
    if not baseline.usual:
        stopped = [name for name, why in baseline.left_out.items() if why == "stopped"]
        advice = f"; to plan for {names(stopped, 5)} all the same, give --status-column none"
        raise InputError("every option is stopped, idle or excluded" + advice * bool(stopped))
    if not any(day.conversions for name in baseline.usual for day in baseline.results[name]):
        raise InputError("the running options have no conversions, so nothing tells them apart")


def _choose_total(search: Search, currency: Currency, coin: Micros) -> tuple[Micros, Cause]:
    request, scale = search.request, search.steps * ONE
    cause: Cause = "budget"
    total = request.budget or ceil(
        _FURTHEST * search.highest.sum() * scale + sum(request.least.values())
    )
    if request.most.keys() >= set(search.names):
        allowed = sum(request.most[name] for name in search.names)
        if not allowed:
            raise InputError("leaves no money for any option", "max")
        total, cause = min((total, cause), (allowed, "maximums"))
    if (target := request.target) is not None:
        needed = search.least_that(
            lambda split: bool(search.expected(split).sum() * search.steps >= target), total / scale
        )
        if needed is not None:
            total, cause = min(total, ceil(needed * scale / coin) * coin), "target"
        elif request.budget is None and cause == "budget":
            reach = search.expected(search.split(total / scale)).sum() * search.steps
            raise InputError(
                f"is beyond what this report can support: {currency.amount(total / ONE)}, which is "
                f"{_FURTHEST:g} times the highest spend seen, should bring about {count(reach)} "
                "conversions; allow more --days",
                "target",
            )
    if (within := search.most_within_limits(total / scale)) < total / scale:
        least = max(sum(request.least.values()), min(coin, total))
        return max(floor(within * scale / coin) * coin, least), "limit"
    return total, cause


def _divide(total: Micros, weights: Array, coin: Micros) -> list[Micros]:
    """In whole coins, by largest remainder. Any fraction of a coin goes to the largest share."""
    exact = np.round(weights / weights.sum() * (total / coin), 6)
    parts = [int(each) for each in exact]
    spare = max(0, total // coin - sum(parts))
    for at in np.argsort(np.floor(exact) - exact, kind="stable")[:spare]:
        parts[at] += 1
    amounts = [part * coin for part in parts]
    amounts[int(weights.argmax())] += total - sum(amounts)
    return amounts


def _range(mean: float, drawn: Array) -> Range:
    low, high = np.quantile(drawn, [0.1, 0.9]).tolist()
    return Range(float(mean), min(low, float(mean)), max(high, float(mean)))


def _by_option(search: Search, spend: Array, objective: Objective) -> list[Range]:
    means = search.expected(spend, objective) * search.steps
    return list(map(_range, means, search.outcomes(spend, objective).T))


def _costs(search: Search) -> list[Range]:
    rates = search.expected(search.usual) / search.usual
    drawn = search.drawn(search.usual) / search.steps / search.usual
    return [Range(1 / r.value, 1 / r.high, 1 / r.low) for r in map(_range, rates, drawn.T)]


def _outlook(search: Search, spend: Array) -> Outlook:
    def total(objective: Objective) -> Range:
        mean = search.expected(spend, objective).sum() * search.steps
        return _range(mean, search.outcomes(spend, objective).sum(axis=1))

    value = total("value") if search.curves.has_value else None
    return Outlook(float(spend.sum()) * search.steps, total("conversions"), value)


def _gain(search: Search, baseline: Baseline, spend: Array, usual: Array) -> Range | None:
    """One total for each option, or a few days, shows nothing of how results follow spend."""
    results = [day for name in search.names for day in baseline.results[name]]
    enough = sum(day.conversions for day in results) >= _LEAST_CONVERSIONS
    if not enough or len({day.day for day in results}) < 7:
        return None
    objective = search.request.objective
    new, old = (search.expected(each, objective).sum() for each in (spend, usual))
    news, olds = (search.drawn(each, objective).sum(axis=1) for each in (spend, usual))
    return _range(new / old - 1, news / olds - 1)


def _safe_budget(search: Search) -> float | None:
    def likely(split: Array) -> bool:
        return bool(np.quantile(search.outcomes(split).sum(axis=1), 0.1) >= target)

    target = search.request.target or 0.0
    money = search.least_that(likely, _FURTHEST * float(search.highest.sum()))
    return None if money is None else money * search.steps
