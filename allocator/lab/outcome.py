"""What a policy paid for its conversions, however it was run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from allocator.core.costs import Instance
from allocator.core.errors import InputError
from allocator.core.money import Micros

MAX_TARGET = 10_000_000
_MILESTONES = 200


class TooLargeError(InputError):
    """The run would take more time or memory than anyone means to give it."""


class Tally(NamedTuple):
    conversions: int
    spent: Micros


# Told a run's totals at each milestone.
Progress: TypeAlias = Callable[[Tally], None] | None


@dataclass(frozen=True, slots=True)
class RunResult:
    """Only a run in increments has `ticks`."""

    options: Mapping[str, Tally]
    ticks: int | None = None

    @property
    def spent(self) -> Micros:
        return sum(tally.spent for tally in self.options.values())

    @property
    def conversions(self) -> int:
        return sum(tally.conversions for tally in self.options.values())


def milestones(target: int, most: int = _MILESTONES) -> list[int]:
    """Evenly spaced counts that end at the target."""
    steps = min(target, most)
    return [target * step // steps for step in range(1, steps + 1)]


def check_target(instance: Instance, target: int) -> None:
    held = sum(costs.available for costs in instance.values())
    if target < 1:
        raise InputError("the target must be at least 1")
    if target > held:
        raise InputError(
            f"the target is {target:,}, but its options hold only {held:,} whole conversions"
        )
    if target > MAX_TARGET:
        raise TooLargeError(f"a backtest's target can be at most {MAX_TARGET:,}")
