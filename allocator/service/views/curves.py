"""Each option's response curve, and what today's split should gain over the starting one.

This module loads NumPy and is slow, so it is imported late and run in a thread. It is handed
copies, as the campaign moves on meanwhile.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel

from allocator.core import events
from allocator.core.models.response.bounds import present_split
from allocator.core.models.response.curves import Curves, fit_curves
from allocator.core.models.response.inputs import DayResult, Objective
from allocator.core.models.response.tracking import check_tracking
from allocator.core.money import ONE
from allocator.service.views.figures import NumberRange

_POINTS = 24
_DAYS_DRAWN = 28
_MOST_DRAWN = 200
# A curve is drawn this far past the most that was spent or planned, as beyond that it is a guess.
_REACH = 1.3
_UNMOVED = 0.005


@dataclass(frozen=True, slots=True)
class CurveInputs:
    """`first` is the campaign's first plan, and `past` what a report said of the days before it."""

    today: date
    days: Mapping[str, Sequence[DayResult]]
    past: Mapping[str, Sequence[DayResult]]
    first: events.Planned
    plan: events.Planned
    plans_options: bool
    objective: Objective
    mean_delay_days: float


class OptionCurve(BaseModel):
    """A point is a day's spend, what it should return, and the 80% range of that."""

    name: str
    points: list[tuple[float, float, float, float]]
    today: tuple[float, float]
    days: list[tuple[float, float]]


class CurveReport(BaseModel):
    """`gain` is a fraction. Where there is none, `no_gain` says why."""

    objective: Objective = "conversions"
    options: list[OptionCurve] = []
    gain: NumberRange | None = None
    no_gain: str | None = None


def curve_report(inputs: CurveInputs) -> CurveReport:
    days, delay = inputs.days, inputs.mean_delay_days
    if not any(day.conversions for own in days.values() for day in own):
        return CurveReport(no_gain="There are no conversions to go by yet.")
    tracking, split = check_tracking(days, inputs.today, delay), _todays_split(inputs)
    curves = fit_curves(
        days, inputs.today, mean_delay_days=delay, suspect=tracking.suspect, planned=split
    )
    objective = inputs.objective if curves.has_value else "conversions"
    believed = {
        name: [day for day in own if day.spend and day.day not in tracking.suspect][-_DAYS_DRAWN:]
        for name, own in days.items()
    }
    report = CurveReport(objective=objective, options=_draw(curves, believed, split, objective))
    gain = (
        "It cannot be told while the conversion counts are in doubt."
        if tracking.problem
        else _gain(curves, split, _starting_split(inputs), objective)
    )
    report.gain, report.no_gain = (None, gain) if isinstance(gain, str) else (gain, None)
    return report


def _todays_split(inputs: CurveInputs) -> dict[str, float]:
    if not inputs.plans_options:
        return present_split(inputs.days)
    planned = inputs.plan.options
    return {name: planned[name].budget / ONE if name in planned else 0.0 for name in inputs.days}


def _starting_split(inputs: CurveInputs) -> dict[str, float]:
    """The account's own budgets, or else the report's last week, or else the first day's.

    An option that is stopped now is left out, as stopping it was not the policy's doing.
    """
    first = inputs.first.options
    splits = (
        {name: float(own.previous or 0) for name, own in first.items()},
        present_split(inputs.past),
        {
            name: float(own.budget if own.proposed is None else own.proposed)
            for name, own in first.items()
        },
    )
    start = next((each for each in splits if any(each.values())), {})
    stopped = {name for name, own in inputs.plan.options.items() if own.held and not own.budget}
    return {name: 0.0 if name in stopped else start.get(name, 0.0) for name in inputs.days}


def _gain(
    curves: Curves, split: Mapping[str, float], start: Mapping[str, float], objective: Objective
) -> NumberRange | str:
    new, old = np.array(list(split.values())), np.array(list(start.values()))
    if not (new.any() and old.any()):
        return "There is no split to compare today."
    old *= new.sum() / old.sum()
    if np.abs(new - old).sum() <= 2 * _UNMOVED * new.sum():
        return "The split is still the one that it started with."
    if (gain := curves.gain(new, old, objective)) is None:
        return "There are too few days or conversions to tell yet."
    return NumberRange(value=gain.value, low=gain.low, high=gain.high)


def _draw(
    curves: Curves,
    days: Mapping[str, Sequence[DayResult]],
    split: Mapping[str, float],
    objective: Objective,
) -> list[OptionCurve]:
    today = np.array(list(split.values()))
    most = np.maximum(today, [max((day.spend for day in own), default=0) for own in days.values()])
    # Closer together near zero, where a curve bends most.
    spends = np.linspace(0, 1, _POINTS)[:, None] ** 1.5 * _REACH * most
    ranges = [curves.expected_ranges(spend, objective) for spend in spends]
    at_today = curves.expected(today, objective)
    largest = set(np.argsort(-today)[:_MOST_DRAWN].tolist())
    return [
        OptionCurve(
            name=name,
            points=np.round(
                [(s[n], *r[n]) for s, r in zip(spends, ranges, strict=True)], 4
            ).tolist(),
            today=(today[n], at_today[n]),
            days=[
                (day.spend, (day.value or 0) if objective == "value" else day.conversions)
                for day in own
            ],
        )
        for n, (name, own) in enumerate(days.items())
        if own and n in largest
    ]
