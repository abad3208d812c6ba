"""Finds the days whose conversion counts cannot be believed. This module loads no NumPy.

Each day is held against what the believed days before it lead one to expect. An *outage* is a run
of days on which the whole account brings next to nothing, for longer than luck explains. A *burst*
is a day on which the account, or one option, brings several times too much. A change that lasts
is in the end taken for the truth, except for total silence, which never is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import ceil, exp, log, log1p
from typing import NamedTuple

from allocator.core.models.response.inputs import DayResult

# What a day leaves of the baseline, which fades more slowly while it rests on few conversions.
_MEMORY, _LONG_MEMORY, _FEW = 0.9, 0.98, 20
_ELASTICITY = 0.8
_QUIET = 0.1  # of the expected count
_OUTAGE_SURPRISE = log(1000)  # luck explains such a run once in a thousand
_BURST_SURPRISE = log(100_000)
_ACCOUNT_BURST, _OPTION_BURST = 4.0, 7.0  # times the expected count
_LONGEST_BURST, _LONGEST_TRICKLE = 7, 14  # days, after which it is the new normal
_LEAST_BASELINE_DAYS = 3


class Tracking(NamedTuple):
    """`problem` is a sentence, if the latest counts are among the `suspect` ones.

    `outage_days` is how many spending days an outage that is not over has lasted.
    """

    suspect: frozenset[date] = frozenset()
    problem: str | None = None
    outage_days: int = 0


@dataclass(slots=True)
class _Day:
    """The account's day. Each option has its conversions, and its spend's worth in them."""

    day: date
    options: dict[str, tuple[float, float]] = field(default_factory=dict)
    conversions: float = 0.0
    age: float = 0.0
    expected: float = 0.0


@dataclass(slots=True)
class _Baseline:
    """Fading sums over the believed days."""

    options: dict[str, tuple[float, float]] = field(default_factory=dict)
    conversions: float = 0.0
    exposure: float = 0.0
    days: int = 0
    # The variance beyond Poisson's, and the squared counts that it is a share of.
    excess: float = 0.0
    squares: float = 0.0

    def expect(self, day: _Day) -> dict[str, float]:
        if not self.exposure or not self.conversions:
            return dict.fromkeys(day.options, 0.0)
        each = self.exposure / self.conversions
        expected = {}
        for name, (_, exposure) in day.options.items():
            count, seen = self.options.get(name, (0.0, 0.0))
            expected[name] = exposure * (count + 1) / (seen + each)
        return expected

    @property
    def noise(self) -> float:
        """A day's relative variance beyond Poisson's. Short histories lean on a usual figure."""
        measured = max(self.excess / self.squares, 0.0) if self.squares else 0.0
        return 0.03 + (0.15 * 5 + measured * self.days) / (5 + self.days)

    def add(self, day: _Day, heard: float) -> None:
        if day.expected and self.days >= _LEAST_BASELINE_DAYS:
            expected = day.expected * heard
            self.excess = 0.97 * self.excess + (day.conversions - expected) ** 2 - expected
            self.squares = 0.97 * self.squares + expected**2
        kept = _MEMORY if self.conversions > _FEW else _LONG_MEMORY
        self.conversions = kept * self.conversions + day.conversions
        self.exposure *= kept
        self.days += 1
        for name, (count, exposure) in day.options.items():
            before, seen = self.options.get(name, (0.0, 0.0))
            self.options[name] = (kept * before + count, kept * seen + exposure * heard)
            self.exposure += exposure * heard


def check_tracking(
    days: Mapping[str, Sequence[DayResult]], today: date, mean_delay_days: float = 0.0
) -> Tracking:
    """Judges each option's `days` before `today`."""
    account = _account_days(days, today)
    search = _Search(mean_delay_days)
    first = next((n for n, day in enumerate(account) if day.conversions), len(account))
    for day in account[first:]:
        search.step(day)
    search.finish()
    search.look_back(account[:first], account[first : first + _LONGEST_TRICKLE])
    return Tracking(frozenset(search.suspect), search.problem, search.outage_days)


def _account_days(days: Mapping[str, Sequence[DayResult]], today: date) -> list[_Day]:
    account: dict[date, _Day] = {}
    for name, results in days.items():
        for result in results:
            if result.spend <= 0 or result.day >= today:
                continue
            if (day := account.get(result.day)) is None:
                age = min(result.counted_after, (today - result.day).days - 1) + 0.5
                day = account[result.day] = _Day(result.day, age=age)
            count = result.conversions if result.conversions > 0 else 0.0
            day.options[name] = (count, result.spend**_ELASTICITY)
            day.conversions += count
    return [account[day] for day in sorted(account)]


def _surprise(count: float, expected: float, noise: float) -> float:
    """Minus the log of a bound on the chance of a negative binomial count this far out."""
    spread = (count + 1 / noise) * (log1p(noise * expected) - log1p(noise * count))
    return spread + (count * log(count / expected) if count else 0.0)


class _Search:
    """Walks the days in order. Doubtful ones wait in a run until it is clear what they were."""

    def __init__(self, mean_delay_days: float) -> None:
        self.suspect: set[date] = set()
        self.problem: str | None = None
        self.outage_days = 0
        self._delay = mean_delay_days
        self._baseline = _Baseline()
        self._believed: list[_Day] = []
        self._quiet: list[_Day] = []
        self._burst: list[_Day] = []
        self._silent: set[date] = set()

    def step(self, day: _Day) -> None:
        expected = self._baseline.expect(day)
        day.expected = sum(expected.values())
        if not day.conversions:
            self._silent.add(day.day)
        if self._closed_on(day.day):
            return
        if self._is_quiet(day):
            self._quiet.append(day)
            heard = sum(bool(each.conversions) for each in self._quiet[-_LONGEST_TRICKLE:])
            if len(self._quiet) > _LONGEST_TRICKLE and heard > _LONGEST_TRICKLE / 2:
                self._start_over(self._quiet)
            return
        after_outage = self._end_quiet()
        if problem := self._burst_in(day, expected):
            self._burst.append(day)
            self.suspect.add(day.day)
            self.problem = problem
            if len(self._burst) > _LONGEST_BURST:
                self._start_over(self._burst)
            return
        self._burst, self.problem = [], None
        if after_outage:
            # Tracking came back at some hour of this day, perhaps with a backlog.
            self.suspect.add(day.day)
        else:
            self._believe(day)

    def finish(self) -> None:
        run = self._quiet
        if self._end_quiet():
            self.outage_days = len(run)
            seen = sum(day.conversions for day in run)
            due = sum(day.expected * self._heard(day) for day in run)
            self.problem = (
                f"Conversions have stopped across the campaign since {run[0].day}: "
                f"{seen:,.0f} came where about {due:,.0f} were expected. Check the tracking."
            )

    def look_back(self, silent: list[_Day], following: list[_Day]) -> None:
        """Days before the first conversion can only be held against those after it."""
        baseline = _Baseline()
        for day in reversed(following):
            if day.day not in self.suspect:
                baseline.add(day, self._heard(day))
        for day in silent:
            day.expected = sum(baseline.expect(day).values())
        if not self._delay and self._is_outage(silent, baseline):
            self.suspect.update(day.day for day in silent)

    def _heard(self, day: _Day) -> float:
        return 1 - exp(-day.age / self._delay) if self._delay else 1.0

    def _due(self, day: _Day) -> float:
        """The least that should have come by now: all may take the whole delay, as trials do."""
        return day.expected * self._heard(day) if day.age >= self._delay else 0.0

    def _closed_on(self, day: date) -> bool:
        """Some businesses convert nobody on Sundays, week after week."""
        weeks = [day - timedelta(weeks=n) for n in range(3)]
        return self._silent.issuperset(weeks) and not any(
            self._silent.issuperset(week - timedelta(n) for n in range(4)) for week in weeks
        )

    def _is_quiet(self, day: _Day) -> bool:
        return bool(day.expected) and day.conversions <= _QUIET * day.expected * self._heard(day)

    def _is_outage(self, run: list[_Day], baseline: _Baseline) -> bool:
        due = sum(self._due(day) for day in run)
        seen = sum(day.conversions for day in run if self._due(day))
        if due <= seen:
            return False
        noise = baseline.noise / len(run) + 1 / max(baseline.conversions, 1)
        return _surprise(seen, due, noise) > _OUTAGE_SURPRISE

    def _end_quiet(self) -> bool:
        run, self._quiet = self._quiet, []
        if not self._is_outage(run, self._baseline):
            for day in run:
                self._believe(day)
            return False
        # It began at some hour of the day before, and lost the late news of earlier clicks.
        before = self._believed[-1 - ceil(self._delay) :]
        self.suspect.update(day.day for day in run)
        self.suspect.update(day.day for day in before if day.conversions < day.expected)
        return True

    def _burst_in(self, day: _Day, expected: Mapping[str, float]) -> str | None:
        baseline = self._baseline
        if baseline.days < _LEAST_BASELINE_DAYS + 2 * self._delay or not day.expected:
            return None
        count, usual, where = day.conversions, day.expected, "The campaign"
        noise = baseline.noise + 1 / (1 + baseline.conversions)
        if count < _ACCOUNT_BURST * usual or _surprise(count, usual, noise) < _BURST_SURPRISE:
            for name, (count, _) in day.options.items():
                usual, where = expected[name], name
                if count > _OPTION_BURST * usual and name in baseline.options:
                    noise = baseline.noise + 0.1 + 1 / (1 + baseline.options[name][0])
                    if _surprise(count, usual, noise) > _BURST_SURPRISE:
                        break
            else:
                return None
        return (
            f"{where} had an implausible burst of {count:,.0f} conversions on {day.day}, where "
            f"about {max(usual, 1):,.0f} would be usual. Check for duplicates, tests or bots."
        )

    def _believe(self, day: _Day) -> None:
        self._baseline.add(day, self._heard(day))
        self._believed.append(day)

    def _start_over(self, run: list[_Day]) -> None:
        """Takes the last days of a long run as the new normal."""
        normal = run[-_LONGEST_BURST - 1 :]
        self.suspect.update(day.day for day in run)
        self.suspect.difference_update(day.day for day in normal)
        self._baseline, self._quiet, self._burst, self.problem = _Baseline(), [], [], None
        for day in normal:
            day.expected = 0.0
            self._believe(day)
