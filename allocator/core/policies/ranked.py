"""The thesis's online policies. Each funds the option with the lowest rank, and then by name."""

from abc import ABC, abstractmethod
from hashlib import blake2b
from heapq import heapify, heappop, heappush
from typing import ClassVar

from allocator.core.money import ONE
from allocator.core.policies import Choice
from allocator.core.state import Option, State

_BEYOND_ANY_SUM = 2**80


class Ranked(ABC):
    """A heap with lazy deletion: an offer or a pick costs O(log k), amortised."""

    why: ClassVar[str]

    def __init__(self, state: State) -> None:
        self._state = state
        self._ranks: dict[str, int] = {}
        self._heap: list[tuple[int, str]] = []

    @abstractmethod
    def rank(self, option: Option) -> int: ...

    def offer(self, option: Option) -> None:
        rank = self.rank(option)
        if self._ranks.get(option.name) == rank:
            return
        self._ranks[option.name] = rank
        heappush(self._heap, (rank, option.name))
        if len(self._heap) > 2 * len(self._ranks) + 16:
            self._heap = [(rank, name) for name, rank in self._ranks.items()]
            heapify(self._heap)

    def withdraw(self, option: Option) -> None:
        self._ranks.pop(option.name, None)

    def pick(self, now: float) -> Choice | None:
        while self._heap:
            rank, name = self._heap[0]
            if self._ranks.get(name) == rank:
                return self._choose(self._state.options[name])
            heappop(self._heap)
        return None

    def _choose(self, option: Option) -> Choice:
        return Choice(option, self.why)


class BalGreedy(Ranked):
    why = "the smallest stash"

    def rank(self, option: Option) -> int:
        # Ties go to the option that has had the least. When every increment converts, all stashes
        # are zero, and the first name would otherwise get all the money.
        return option.stash * _BEYOND_ANY_SUM + option.committed - option.excluded_spend

    def _choose(self, option: Option) -> Choice:
        return Choice(option, self.why, level=option.stash)


class Uniform(Ranked):
    why = "the least money"

    def rank(self, option: Option) -> int:
        return option.committed - option.excluded_spend


class RoundRobin(Ranked):
    why = "the fewest conversions"

    def rank(self, option: Option) -> int:
        return option.included_conversions // ONE


class RandomArm(Ranked):
    """Stays with one option, drawn by the campaign's seed, for as long as it can take money."""

    why = "the lucky draw"

    def rank(self, option: Option) -> int:
        return draw_lot(self._state.terms.seed, option.name)


def draw_lot(seed: int, option: str) -> int:
    return int.from_bytes(blake2b(f"{seed}/{option}".encode(), digest_size=8).digest())
