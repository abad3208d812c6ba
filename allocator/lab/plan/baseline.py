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
# Of a report that is not by day, the latest periods that are taken together.
_PERIODS = {"week": 4, "month": 2, "range": 2}


@dataclass(frozen=True, slots=True)
class Baseline:
    """The model works in *steps*. A step is a day, or else all of the report's latest periods.

    `results` has each option's steps, those of options that are left out included, and `usual`
    the spend per step of those that are not. `step_days` is None if the report has no dates.
    """

    daily: bool
    step_days: int | None
    results: Days
    usual: dict[str, float]
    # Each option that gets nothing, and why: "stopped", "idle" or "excluded".
    left_out: dict[str, str]
    last_day: date | None


def find_baseline(subject: Subject, excluded: Collection[str]) -> Baseline:
    dates = spending_days(subject.days)
    if not dates:
        raise InputError("needs a report of what each option spent, and this file shows no spend")
    daily = subject.grain == "day"
    if daily:
        results = between(subject.days, dates[-1] - _MEMORY, dates[-1])
        usual = {name: _usual_day(own, dates) for name, own in results.items()}
        step_days: int | None = 1
    else:
        first = dates[-_PERIODS.get(subject.grain, len(dates)) :][0]
        recent = between(subject.days, first, dates[-1])
        results = {name: [_total(own)] for name, own in recent.items()}
        usual = {
            n: own[0].spend for n, own in results.items() if _ran_to_the_end(subject, n, dates)
        }
        step_days = _length(subject, first)
    left_out = {}
    for name in subject.days:
        if name in excluded:
            left_out[name] = "excluded"
        elif name in subject.stopped:
            left_out[name] = "stopped"
        elif not usual.get(name):
            left_out[name] = "idle"
    usual = {name: spend for name, spend in usual.items() if name not in left_out}
    last_day = max((last for _, last in subject.dates.values()), default=None)
    return Baseline(daily, step_days, results, usual, left_out, last_day)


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


def _total(results: Sequence[DayResult]) -> DayResult:
    values = [each.value for each in results if each.value is not None]
    spend, count = sum(each.spend for each in results), sum(each.conversions for each in results)
    return DayResult(NO_DATE, spend, count, sum(values) if values else None)


def _ran_to_the_end(subject: Subject, name: str, dates: list[date]) -> bool:
    if name not in subject.dates:
        return (
            subject.grain == "total" or spending_days({name: subject.days[name]})[-1] == dates[-1]
        )
    end = max(last for _, last in subject.dates.values())
    return end - subject.dates[name][1] < timedelta(days=7)


def _length(subject: Subject, first: date) -> int | None:
    if not subject.dates:
        return None
    starts, ends = zip(*subject.dates.values(), strict=True)
    span: timedelta = max(ends) - max(first, min(starts))
    return span.days + 1
