"""Backtests from Python: the same reader and the same algorithms as `allocator backtest`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pydantic import ValidationError

from adapters.reports import Hints, read_history
from allocator.core.costs import Costs
from allocator.core.errors import InputError
from allocator.core.money import Micros, format_money, to_micros
from allocator.fields import describe_invalid
from allocator.lab.comparison import Comparison, Question, Subject, compare
from allocator.lab.discrete import Pace
from allocator.lab.page import render
from allocator.lab.summary import cautions

_Number: TypeAlias = str | int | float | Decimal


class OptionResult(NamedTuple):
    conversions: int
    spent: Decimal


@dataclass(frozen=True, slots=True)
class PolicyResult:
    """`ticks` and `increment` are None where the policy ran in its exact, continuous form."""

    spent: Decimal
    conversions: int
    options: dict[str, OptionResult]
    ticks: int | None
    increment: Decimal | None


@dataclass(frozen=True, slots=True)
class BacktestResult:
    """`actually_paid` is None unless the costs came from a report."""

    policies: dict[str, PolicyResult]
    actually_paid: Decimal | None
    unit: str | None
    warnings: list[str]
    _comparison: Comparison = field(repr=False, compare=False)

    def html(self) -> str:
        """The page that `--html` writes."""
        return render([self._comparison])


def backtest(
    source: str | PathLike[str] | Mapping[str, Iterable[_Number]],
    target: int,
    *,
    policies: Iterable[str] = (),
    increment: _Number | None = None,
    tick_budget: _Number | None = None,
    delay_ticks: float = 0,
    seed: int = 0,
    **hints: Any,
) -> BacktestResult:
    """What each policy would have paid for `target` conversions.

    `source` is a report, an instance file, or each option's marginal costs. The keywords are the
    command's flags, the reader's (`spend_column="Impressions"`) included. Raises `InputError`.
    """
    if isinstance(target, bool) or not isinstance(target, int):
        raise InputError("must be a whole number", "target")
    names = [policies] if isinstance(policies, str) else list(policies)
    question = Question(target, names, read_pace(increment, tick_budget, delay_ticks), seed)
    try:
        checked = Hints(**hints)
    except ValidationError as error:
        raise describe_invalid(error) from None
    subject = _given(source) if isinstance(source, Mapping) else read_subject(source, checked)
    return _result(compare(subject, question))


def read_subject(file: str | PathLike[str], hints: Hints) -> Subject:
    history = read_history(Path(file), hints)
    return Subject(
        fspath(file),
        history.instance,
        history.periods,
        history.unit,
        history.columns,
        history.warnings,
    )


def read_pace(
    increment: _Number | None, tick_budget: _Number | None, delay_ticks: float
) -> Pace | None:
    if increment is None:
        if tick_budget is not None or delay_ticks:
            raise InputError("a tick budget or a delay needs ticks, so give an increment too")
        return None
    budget = None if tick_budget is None else _money(tick_budget, "tick budget", exact=True)
    return Pace(_money(increment, "increment", exact=True), budget, delay_ticks)


def _given(options: Mapping[str, Iterable[_Number]]) -> Subject:
    instance = {}
    for name, costs in options.items():
        if not isinstance(name, str) or isinstance(costs, str) or not isinstance(costs, Iterable):
            raise InputError("an option needs a name and a list of costs", str(name))
        # Through text, so that NumPy's numbers are as welcome as Python's.
        instance[name] = Costs.from_marginal(_money(str(cost), name) for cost in costs)
    return Subject("your costs", instance)


def _money(value: _Number, name: str, *, exact: bool = False) -> Micros:
    try:
        return to_micros(value, exact=exact)
    except InputError as error:
        raise InputError(error.message, name) from None


def _result(comparison: Comparison) -> BacktestResult:
    subject, actual = comparison.subject, comparison.actual
    policies = {
        policy: PolicyResult(
            _decimal(outcome.spent),
            outcome.conversions,
            {n: OptionResult(t.conversions, _decimal(t.spent)) for n, t in outcome.options.items()},
            outcome.ticks,
            _decimal(pace.increment) if pace else None,
        )
        for policy, outcome, pace in comparison.runs
    }
    paid = _decimal(actual.spent) if actual else None
    return BacktestResult(policies, paid, subject.unit, cautions(comparison), comparison)


def _decimal(amount: Micros) -> Decimal:
    return Decimal(format_money(amount))
