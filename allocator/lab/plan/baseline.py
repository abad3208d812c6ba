"""Where a plan starts from: which options are running, and what they usually spend."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from allocator.core.errors import InputError
from allocator.core.models.response.inputs import DayResult
from allocator.lab.plan import RECENT
from allocator.lab.subject import NO_DATE, Days, Subject, between, spending_days

_MEMORY = timedelta(days=90)
_QUIET_DAYS = 3
# Of a report that is not by day, the latest periods that a plan goes by.
_PERIODS = {"week": 4, "month": 2, "range": 2}


@dataclass(frozen=True, slots=True)
class Baseline:
    """The model works in *steps*. A step is a day, or else one of the report's periods.

    `results` has each running option's steps, and `usual` its spend in one. `step_days` is None
    if the report has no dates.
    """

    daily: bool
    step_days: float | None
    results: Days
    usual: dict[str, float]
    # Each option that gets nothing, and why: "excluded", "stopped", "elsewhere" or "idle".
    left_out: dict[str, str]
    # The last day with any spend, and the last whole one.
    last_day: date | None
    last_whole_day: date


def find_baseline(subject: Subject, excluded: Collection[str]) -> Baseline:
    dates = spending_days(subject.days)
    if not dates:
        raise InputError("needs a report of what each option spent, and this file shows no spend")
    daily, whole = subject.grain == "day", dates
    results: Days
    if daily:
        results = between(subject.days, dates[-1] - _MEMORY, dates[-1])
        whole = dates[:-1] if _ends_midday(results, dates) else dates
        usual = {n: _usual_day(own, whole) or _usual_day(own, dates) for n, own in results.items()}
        step_days: float | None = 1
    else:
        starts = dates[-_PERIODS.get(subject.grain, 1) :]
        results = _as_steps(subject, starts)
        usual = {
            name: sum(each.spend for each in own) / (len(starts) - (own[0].day - NO_DATE).days)
            for name, own in results.items()
            if _ran_to_the_end(subject, name, dates)
        }
        step_days = _step_days(subject, starts)
    left_out = {}
    for name in subject.days:
        if name in excluded:
            left_out[name] = "excluded"
        elif name in subject.stopped:
            left_out[name] = "stopped"
        elif name in subject.other_results:
            left_out[name] = "elsewhere"
        elif not usual.get(name):
            left_out[name] = "idle"
    usual = {name: spend for name, spend in usual.items() if name not in left_out}
    results = {name: results[name] for name in usual}
    last_day = max((last for _, last in subject.dates.values()), default=None)
    return Baseline(daily, step_days, results, usual, left_out, last_day, whole[-1])


def _ends_midday(results: Days, dates: list[date]) -> bool:
    """An export made today has only part of today's spend."""
    totals = dict.fromkeys(dates[-8:], 0.0)
    for each in (each for own in results.values() for each in own if each.day in totals):
        totals[each.day] += each.spend
    *before, last = totals.values()
    return len(before) > 1 and last < 0.6 * min(before)


def _usual_day(results: Sequence[DayResult], dates: list[date]) -> float:
    """Over the account's last two weeks, or nothing if the option has fallen silent.

    A small option often skips days, so its silence counts only once it outlasts its earlier ones.
    """
    spends = {each.day: each.spend for each in results if each.spend}
    month = [day for day in dates if dates[-1] - day < 2 * RECENT]
    ran = [at for at, day in enumerate(month) if day in spends]
    if not ran:
        return 0.0
    longest = max((later - earlier - 1 for earlier, later in pairwise(ran)), default=0)
    if len(month) - 1 - ran[-1] >= min(max(_QUIET_DAYS, longest + 1), 7):
        return 0.0
    since = [spends.get(day, 0.0) for day in month[ran[0] :] if dates[-1] - day < RECENT]
    return sum(since) / len(since)


def _as_steps(subject: Subject, starts: list[date]) -> Days:
    """The periods at `starts`, as if they were days in a row. An option's one total is one step."""
    if subject.grain == "total":
        return {
            name: [each._replace(day=NO_DATE) for each in own if each.spend]
            for name, own in between(subject.days, date.min, date.max).items()
        }
    steps = {start: NO_DATE + timedelta(at) for at, start in enumerate(starts)}
    return {
        name: [each._replace(day=steps[each.day]) for each in own if each.spend]
        for name, own in between(subject.days, starts[0], starts[-1]).items()
    }


def _ran_to_the_end(subject: Subject, name: str, dates: list[date]) -> bool:
    if name not in subject.dates:
        return (
            subject.grain == "total" or spending_days({name: subject.days[name]})[-1] == dates[-1]
        )
    end = max(last for _, last in subject.dates.values())
    return end - subject.dates[name][1] < timedelta(days=7)


def _step_days(subject: Subject, starts: list[date]) -> float | None:
    if not subject.dates:
        return None
    firsts, lasts = zip(*subject.dates.values(), strict=True)
    span: timedelta = max(lasts) - (min(firsts) if subject.grain == "total" else starts[0])
    return (span.days + 1) / len(starts)
