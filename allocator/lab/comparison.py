"""Several policies on one history, beside the optimum and what was really paid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

from allocator.core.money import Micros, format_money
from allocator.lab.actual import Actual, actually_paid, paid_by
from allocator.lab.discrete import Pace
from allocator.lab.offline import optimum
from allocator.lab.outcome import Tally, TooLargeError, check_target
from allocator.lab.runs import BUILT_IN, Run, check_policy, run_policy
from allocator.lab.subject import Subject

# Told which policy is running, and how many conversions it has so far.
Watcher: TypeAlias = Callable[[str, int], None]


@dataclass(frozen=True, slots=True)
class ReplayRequest:
    """With no `policies`, every built-in one answers it."""

    target: int
    policies: Sequence[str] = ()
    pace: Pace | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for policy in self.policies:
            check_policy(policy)


@dataclass(frozen=True)
class Comparison:
    subject: Subject
    question: ReplayRequest
    runs: Sequence[Run]
    curves: Mapping[str, Sequence[Tally]]
    notes: Sequence[str]

    @cached_property
    def actual(self) -> Actual | None:
        return actually_paid(self.subject.periods, self.question.target)

    def out_of_time(self, run: Run) -> Micros:
        """What a run spent on conversions that were not on offer while the real campaign ran."""
        if not (self.actual and self.actual.reached):
            return 0
        on_offer = paid_by(self.subject.periods, self.actual.reached)
        tallies = run.outcome.options.items()
        return sum(max(0, tally.spent - on_offer.get(name, 0)) for name, tally in tallies)

    @cached_property
    def least(self) -> Micros | None:
        """The optimum's cost, whether or not it is among the runs. None if it is out of reach."""
        for run in self.runs:
            if run.policy == "optimum":
                return run.outcome.spent
        if not self.question.policies:
            return None  # it was tried, and left out
        try:
            return optimum(self.subject.instance, self.question.target).spent
        except TooLargeError:
            return None


def compare(subject: Subject, question: ReplayRequest, watch: Watcher | None = None) -> Comparison:
    """An optimum that is too large to find is an error only if it was asked for by name."""
    instance, target = subject.instance, question.target
    check_target(instance, target)
    runs, notes = [], []
    curves: dict[str, list[Tally]] = {}

    def reached(policy: str, tally: Tally) -> None:
        curves.setdefault(policy, []).append(tally)
        if watch:
            watch(policy, tally.conversions)

    for policy in dict.fromkeys(question.policies or BUILT_IN):
        progress = partial(reached, policy)
        progress(Tally(0, 0))
        try:
            run = run_policy(instance, target, policy, question.pace, question.seed, progress)
        except TooLargeError as error:
            if question.policies or policy != "optimum":
                raise
            notes.append(f"{policy} is left out: {error}.")
        else:
            runs.append(run)
            notes.extend(_notes_on(run, question))
    return Comparison(subject, question, runs, curves, notes)


def _notes_on(run: Run, question: ReplayRequest) -> list[str]:
    notes = []
    if run.pace and not question.pace:
        notes.append(
            f"{run.policy} has no continuous form, so it ran in increments of "
            f"{format_money(run.pace.increment)}."
        )
    used = sum(tally.conversions > 0 for tally in run.outcome.options.values())
    if run.policy in ("best-arm", "random-arm") and used > 1:
        notes.append(f"{run.policy} ran out of its first option, and used {used} in all.")
    if run.outcome.conversions < question.target:
        notes.append(f"{run.policy} stopped short, at {run.outcome.conversions:,} conversions.")
    return notes
