"""Runs a calendar backtest, or says why the report cannot support one."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective
from allocator.core.models.response.shapes import Array
from allocator.lab.calendar.accuracy import Accuracy, check_forecasts
from allocator.lab.calendar.lift import Effect, estimate
from allocator.lab.calendar.replay import Grid, replay
from allocator.lab.subject import EXPORT_BY_DAY, Subject
from allocator.lab.wording import counted

POLICY = "marginal"

# Two weeks to learn from, and one to check the forecasts on.
_LEAST_DAYS = 21
_LEAST_SHARED_DAYS = 14
_LEAST_CONVERSIONS = 30
_DAYS_A_YEAR = 365
_LENGTHS = {"week": "is by week", "month": "is by month", "range": "has rows of several days"}


@dataclass(frozen=True, slots=True)
class Replayed:
    """`budgets` are the policy's, by day and option."""

    budgets: Array
    effect: Effect
    accuracy: Accuracy | None


@dataclass(frozen=True, slots=True)
class CalendarBacktest:
    """It has either `replayed`, or the `obstacle` to that."""

    subject: Subject
    objective: Objective
    grid: Grid
    replayed: Replayed | None = None
    obstacle: str | None = None


def run_calendar(
    subject: Subject,
    objective: Objective = "conversions",
    watch: Callable[[int], None] | None = None,
) -> CalendarBacktest:
    """`watch` is told how many days are done."""
    if not subject.periods:
        raise InputError("lists costs and has no calendar; give a target to replay it")
    if objective == "value" and not subject.has_value:
        raise InputError("has no conversion value; export it, or name it with --value-column")
    days = {name: own for name, own in subject.days.items() if own}
    grid = Grid.of(days)
    if obstacle := _obstacle(subject, grid):
        return CalendarBacktest(subject, objective, grid, obstacle=obstacle)
    budgets = replay(grid, days, objective, watch)
    replayed = Replayed(budgets, estimate(grid, days, budgets, objective), check_forecasts(days))
    return CalendarBacktest(subject, objective, grid, replayed)


def _obstacle(subject: Subject, grid: Grid) -> str | None:
    running = (grid.spend > 0).sum(axis=1)
    if not running.any():
        return f"The report shows no spend. {EXPORT_BY_DAY}"
    if subject.grain != "day":
        length = _LENGTHS.get(subject.grain, "has one total for each option")
        unseen = " If it does have a column of days, name it with --time-column."
        advice = EXPORT_BY_DAY + ("" if subject.columns.get("time") else unseen)
        return f"The report {length}, and a backtest needs days. {advice}"
    if (days := int((running > 0).sum())) < _LEAST_DAYS:
        return (
            f"The report is too short: it has {counted(days, 'day')} of spend, and a backtest "
            f"needs {_LEAST_DAYS}. {EXPORT_BY_DAY}"
        )
    if (shared := int((running > 1).sum())) < _LEAST_SHARED_DAYS:
        return (
            f"Two or more options ran together on {counted(shared, 'day')}, and a backtest needs "
            f"{_LEAST_SHARED_DAYS} to have money to move. Export all the ad sets or campaigns that "
            "share a budget, by day."
        )
    if (conversions := grid.conversions[running > 1].sum()) < _LEAST_CONVERSIONS:
        return (
            f"The report is too thin: it has {counted(conversions, 'conversion')} to compare "
            f"options by, and a backtest needs {_LEAST_CONVERSIONS}. "
            + _how_to_get_enough(conversions / shared)
        )
    return None


def _how_to_get_enough(conversions_a_day: float) -> str:
    step = "a more frequent step, such as leads or baskets, and name it with --conversions-column."
    if conversions_a_day * _DAYS_A_YEAR < _LEAST_CONVERSIONS:
        return f"Export the report with a column that counts {step}"
    days = ceil(_LEAST_CONVERSIONS / conversions_a_day)
    return f"Export {days} days or more, or add a column that counts {step}"
