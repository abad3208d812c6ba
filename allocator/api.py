"""Backtests from Python: the same reader and the same algorithms as `allocator backtest`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, get_args, overload

from pydantic import ValidationError

from adapters.reports import Hints, read_history
from allocator.core.costs import Costs
from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective, Range
from allocator.core.money import Micros, format_count, format_money, to_micros
from allocator.fields import describe_invalid
from allocator.lab.comparison import Comparison, ReplayRequest, compare
from allocator.lab.discrete import Pace
from allocator.lab.page.replay import render_replay
from allocator.lab.subject import Subject
from allocator.lab.summary import cautions

if TYPE_CHECKING:
    from allocator.lab.calendar.backtest import CalendarBacktest

_Number: TypeAlias = str | int | float | Decimal
_Source: TypeAlias = str | PathLike[str] | Mapping[str, Iterable[_Number]]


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
        return render_replay([self._comparison])


@dataclass(frozen=True, slots=True)
class CalendarResult:
    """`lift` is a fraction with its 80% range. Where the report cannot support one, it and
    `conversions` are None, and `summary` says why."""

    policy: str
    spent: Decimal
    conversions: float | None
    actual_conversions: float
    lift: Range | None
    unit: str | None
    summary: str
    warnings: list[str]
    _backtest: "CalendarBacktest" = field(repr=False, compare=False)

    def html(self) -> str:
        """The page that `--html` writes."""
        from allocator.lab.page.calendar import render_calendar

        return render_calendar([self._backtest])


@overload
def backtest(
    source: str | PathLike[str], target: None = None, *, objective: Objective = ..., **hints: Any
) -> CalendarResult: ...


@overload
def backtest(
    source: _Source,
    target: int,
    *,
    policies: Iterable[str] = ...,
    increment: _Number | None = ...,
    tick_budget: _Number | None = ...,
    delay_ticks: float = ...,
    seed: int = ...,
    **hints: Any,
) -> BacktestResult: ...


def backtest(
    source: _Source,
    target: int | None = None,
    *,
    policies: Iterable[str] = (),
    increment: _Number | None = None,
    tick_budget: _Number | None = None,
    delay_ticks: float = 0,
    seed: int = 0,
    objective: Objective = "conversions",
    **hints: Any,
) -> BacktestResult | CalendarResult:
    """What `marginal` would have bought with each day's real money, or with a `target` the
    thesis's replay: what each policy would have paid for that many conversions.

    `source` is a report, an instance file, or each option's marginal costs. The keywords are the
    command's flags, the reader's (`spend_column="Impressions"`) included. Raises `InputError`.
    """
    names = [policies] if isinstance(policies, str) else list(policies)
    question = read_question(
        target, names, read_pace(increment, tick_budget, delay_ticks), seed, objective
    )
    try:
        checked = Hints(**hints)
    except ValidationError as error:
        raise describe_invalid(error) from None
    subject = _given(source) if isinstance(source, Mapping) else read_subject(source, checked)
    if question:
        return _result(compare(subject, question))
    from allocator.lab.calendar.backtest import run_calendar

    return calendar_result(run_calendar(subject, objective))


def read_question(
    target: int | None, policies: Sequence[str], pace: Pace | None, seed: int, objective: str
) -> ReplayRequest | None:
    """What the thesis's replay is asked, or None for a calendar backtest."""
    if objective not in get_args(Objective):
        raise InputError('must be "conversions" or "value"', "objective")
    if target is None:
        if pace or set(policies) - {"marginal"}:
            raise InputError(
                "a calendar backtest replays marginal, a day at a time; "
                "for other policies or for increments, give a target"
            )
        return None
    if isinstance(target, bool) or not isinstance(target, int):
        raise InputError("must be a whole number", "target")
    if objective == "value" or "marginal" in policies:
        raise InputError("marginal and the value objective need a calendar; leave out the target")
    return ReplayRequest(target, policies, pace, seed)


def calendar_result(backtest: "CalendarBacktest") -> CalendarResult:
    from allocator.lab.calendar import summary
    from allocator.lab.calendar.backtest import POLICY

    periods = [period for own in backtest.subject.periods.values() for period in own]
    effect = backtest.replayed.effect if backtest.replayed else None
    return CalendarResult(
        POLICY,
        _decimal(sum(spend for _, spend, *_ in periods)),
        round(float(effect.conversions.sum()), 2) if effect else None,
        format_count(sum(count for _, _, count, *_ in periods)),
        effect.lift if effect else None,
        backtest.subject.unit,
        " ".join(filter(None, [summary.answer(backtest), summary.accuracy(backtest)])),
        summary.cautions(backtest),
        backtest,
    )


def read_subject(file: str | PathLike[str], hints: Hints) -> Subject:
    history = read_history(Path(file), hints)
    return Subject(
        fspath(file),
        history.instance,
        history.periods,
        history.unit,
        history.columns,
        history.warnings,
        history.grain,
        history.dates,
        history.stopped,
        history.other_results,
        history.last_day,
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
