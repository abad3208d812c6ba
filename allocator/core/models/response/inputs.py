"""What the daily planner is asked and what it answers. Money is in whole units here, as floats.

This module loads no NumPy, so that the daemon can build a request without it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import inf
from typing import Literal, NamedTuple, TypeAlias

Objective: TypeAlias = Literal["conversions", "value"]


class DayResult(NamedTuple):
    """One option's day. Conversions are on the day of their click, where that is known.

    `counted_after` is how many days had passed since the day's end when its count was last
    brought up to date: a report's last rows lack conversions that will never be added to them.
    `undated` is how many of the conversions had no click time, and so sit on the day they were
    heard of. `budget` is what the campaign let the option spend, and None for a report's day.
    """

    day: date
    spend: float
    conversions: float
    value: float | None = None
    counted_after: float = inf
    undated: float = 0.0
    budget: float | None = None


@dataclass(frozen=True, slots=True)
class OptionRequest:
    """`days` are in order and before today, without those that an operator excluded.

    `previous` is its budget on the last spending day, or None if it had none. `least` and `most`
    are hard limits, which override `max_change`; a stopped option has a `most` of zero.
    """

    days: Sequence[DayResult] = ()
    previous: float | None = None
    least: float = 0.0
    most: float = inf


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """`money` is today's even share of `money_left`, and `days_left` counts today.

    The plan may spend up to `most_money`. `spent`, `conversions` and `value` are the period's.
    `weekdays` are those on which the campaign spends, with Monday as 0.
    """

    today: date
    options: Mapping[str, OptionRequest]
    money: float
    most_money: float
    money_left: float
    days_left: int
    unit: str = "units"
    objective: Objective = "conversions"
    max_change: float = 0.2
    mean_delay_days: float = 0.0
    spent: float = 0.0
    conversions: float = 0.0
    value: float = 0.0
    target: float | None = None
    max_cpa: float | None = None
    min_roas: float | None = None
    weekdays: Collection[int] = range(7)


class Range(NamedTuple):
    """An estimate and its 80% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class OptionPlan:
    """`reason` is a plain sentence on why the budget moved, or did not."""

    budget: float
    reason: str
    marginal_cpa: Range | None = None


@dataclass(frozen=True, slots=True)
class DayPlan:
    """`notes` say which setting holds spending back or cannot be met, and by how much.

    `tracking` says why the latest counts cannot be believed, if they cannot. `conversions` is what
    the rest of the period should bring, those on their way included. `pace_reason` says why the
    day gets more or less than an even share when nothing is amiss.
    """

    options: Mapping[str, OptionPlan]
    notes: Sequence[str] = field(default_factory=tuple)
    tracking: str | None = None
    conversions: Range | None = None
    pace_reason: str | None = None
