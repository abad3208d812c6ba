"""Runs any policy by name, choosing between its exact form and the daemon's increments."""

from collections.abc import Callable
from functools import partial
from math import log10
from typing import NamedTuple

from allocator.core.costs import Instance
from allocator.core.errors import InputError
from allocator.core.money import Micros, format_money
from allocator.lab import continuous, offline
from allocator.lab.discrete import MAX_INCREMENTS, Backtest, Pace
from allocator.lab.outcome import Progress, RunResult, TooLargeError
from allocator.plugins import installed

OFFLINE = ("optimum", "greedy", "best-arm")
BUILT_IN = ("balgreedy", "adaptive", "uniform", "round-robin", "random-arm", *OFFLINE)

_INCREMENTS_PER_CONVERSION = 4
# A large run takes coarser steps, so that the default table comes in seconds.
_INCREMENTS_PER_RUN = 10_000
_INCREMENTS_PER_OPTION = 50


class Run(NamedTuple):
    """`pace` is None where the policy ran in its exact, continuous form."""

    policy: str
    outcome: RunResult
    pace: Pace | None = None


def check_policy(policy: str) -> None:
    known = sorted({*BUILT_IN, *installed("policies")})
    if policy not in known:
        raise InputError(f"there is no policy {policy!r}; choose from {', '.join(known)}")


def run_policy(
    instance: Instance,
    target: int,
    policy: str,
    pace: Pace | None = None,
    seed: int = 0,
    progress: Progress = None,
) -> Run:
    exact = _exact_forms(seed)
    if policy in OFFLINE or (pace is None and policy in exact):
        return Run(policy, exact[policy](instance, target, progress))
    likely_spend = exact.get(policy, continuous.balgreedy)(instance, target, None).spent
    pace = pace or Pace(_default_increment(likely_spend, target, len(instance)))
    if (needed := likely_spend // pace.increment) > MAX_INCREMENTS:
        raise TooLargeError(
            f"{policy} would need about {needed:,} increments of {format_money(pace.increment)}, "
            f"and a backtest stops at {MAX_INCREMENTS:,}; use a larger increment"
        )
    return Run(policy, Backtest(instance, target, policy, pace, seed=seed).run(progress), pace)


def _exact_forms(seed: int) -> dict[str, Callable[[Instance, int, Progress], RunResult]]:
    return {
        "balgreedy": continuous.balgreedy,
        "uniform": continuous.uniform,
        "round-robin": continuous.round_robin,
        "random-arm": partial(continuous.random_arm, seed=seed),
        "optimum": lambda instance, target, _: offline.optimum(instance, target),
        "greedy": offline.greedy,
        "best-arm": offline.best_arm,
    }


def _default_increment(likely_spend: Micros, target: int, options: int) -> Micros:
    """A power of ten, so it tells the policy no more than any operator's choice would."""
    enough = max(_INCREMENTS_PER_RUN, options * _INCREMENTS_PER_OPTION)
    count = min(target * _INCREMENTS_PER_CONVERSION, enough)
    return int(10 ** round(log10(max(1, likely_spend / count))))
