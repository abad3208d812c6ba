"""Splits each day's real money among the options that really ran, as `marginal` would have."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil
from operator import attrgetter
from typing import Self

import numpy as np

from allocator.core.models.response.bounds import rescale
from allocator.core.models.response.inputs import (
    DayResult,
    Objective,
    OptionRequest,
    PlanRequest,
)
from allocator.core.models.response.planner import plan_day
from allocator.core.models.response.shapes import Array
from allocator.lab.subject import Days

_MEMORY = timedelta(days=90)
_MAX_CHANGE = 0.2
# The report says nothing of spends far beyond its own, so the policy is not allowed them.
_OVER_HIGHEST, _OVER_THAT_DAY = 2.0, 4.0
# A long report is planned every few days, so that the answer comes in seconds.
_MOST_PLANS, _MOST_OPTION_PLANS = 250, 10_000


@dataclass(frozen=True, slots=True)
class Grid:
    """A report as arrays by day and option."""

    names: tuple[str, ...]
    dates: list[date]
    spend: Array
    conversions: Array
    value: Array

    @classmethod
    def of(cls, days: Days) -> Self:
        dates = sorted({each.day for own in days.values() for each in own})
        row = {day: at for at, day in enumerate(dates)}
        table = np.zeros((3, len(dates), len(days)))
        for column, own in enumerate(days.values()):
            for each in own:
                table[:, row[each.day], column] = each.spend, each.conversions, each.value or 0.0
        return cls(tuple(days), dates, *table)


def days_between_plans(grid: Grid) -> int:
    ran = grid.spend > 0
    return ceil(max(int(ran.any(axis=1).sum()) / _MOST_PLANS, int(ran.sum()) / _MOST_OPTION_PLANS))


def replay(
    grid: Grid, days: Days, objective: Objective, watch: Callable[[int], None] | None = None
) -> Array:
    """The policy's spend by day and option. Each day's sum is the real one.

    It learns from what really happened before that day, and never from a guess at what its own
    budgets would have brought. Launches stay the advertiser's: an option that did not run in the
    last week starts on the money that it really had.
    """
    budgets = np.zeros_like(grid.spend)
    every = days_between_plans(grid)
    latest, highest = np.zeros((2, len(grid.names)))
    last_ran = np.full(len(grid.names), -np.inf)
    for done, at in enumerate(np.flatnonzero(grid.spend.any(axis=1))):
        today, real = grid.dates[at], grid.spend[at]
        going_on = np.flatnonzero((real > 0) & (today.toordinal() - last_ran <= 7))
        budgets[at] = real
        if len(going_on) > 1:
            own = real[going_on]
            most = np.clip(_OVER_HIGHEST * highest[going_on], own, _OVER_THAT_DAY * own)
            split = rescale(latest[going_on], 0 * own, most, own.sum())
            if done % every == 0:
                names = [grid.names[column] for column in going_on]
                split = _plan(days, today, names, split, most, objective, every)
            budgets[at, going_on] = split
        latest = np.where(real > 0, budgets[at], latest)
        last_ran[real > 0] = today.toordinal()
        highest = np.maximum(highest, real)
        if watch:
            watch(done + 1)
    return budgets


def _plan(
    days: Days,
    today: date,
    names: list[str],
    previous: Array,
    most: Array,
    objective: Objective,
    every: int,
) -> Array:
    money = float(previous.sum())
    options = {
        name: OptionRequest(_before(days[name], today), float(budget), 0.0, float(cap))
        for name, budget, cap in zip(names, previous, most, strict=True)
    }
    change = min(_MAX_CHANGE * every, 0.5)
    request = PlanRequest(
        today, options, money, money, money, 1, objective=objective, max_change=change
    )
    planned = np.array([option.budget for option in plan_day(request).options.values()])
    return rescale(planned, 0 * most, most, money)


def _before(results: Sequence[DayResult], today: date) -> Sequence[DayResult]:
    first, end = (
        bisect_left(results, day, key=attrgetter("day")) for day in (today - _MEMORY, today)
    )
    return results[first:end]
