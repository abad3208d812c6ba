"""The thesis's online algorithms, with money poured continuously.

Each is exact: it jumps from one conversion to the next. Ties go by option name, as in the daemon,
and an option that has sold its last conversion takes no more money.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from heapq import heapify, heappop, heappush, merge
from itertools import accumulate, chain, islice, pairwise, repeat
from typing import TypeAlias

from allocator.core.costs import Instance
from allocator.core.money import Micros
from allocator.core.policies.ranked import draw_lot
from allocator.lab.outcome import Outcome, Progress, Tally, check_target, milestones, no_progress

# A water level, and the option that converts when the water gets there.
_Fall: TypeAlias = tuple[Micros, str]


def balgreedy(instance: Instance, target: int, progress: Progress = no_progress) -> Outcome:
    """Always fund the smallest stash."""
    books = _Books(instance, target, progress)
    falls = _water_filling(instance)
    stashes = dict.fromkeys(instance, 0)
    for size in books.stretches():
        levels, names = zip(*islice(falls, size), strict=True)
        # A stash is the highest level reached since the option's own last conversion.
        highest_of_last = list(accumulate(reversed(levels), max, initial=0))
        falls_since = dict(zip(names, reversed(range(size)), strict=True))
        for name, stash in stashes.items():
            since = falls_since.get(name)
            stashes[name] = (
                max(stash, highest_of_last[size]) if since is None else highest_of_last[since]
            )
        books.bought.update(names)
        books.record(stashes)
    return books.outcome()


def uniform(instance: Instance, target: int, progress: Progress = no_progress) -> Outcome:
    """Fund every option equally."""
    books = _Books(instance, target, progress)
    falls = merge(*(zip(islice(c.prices(), 1, None), repeat(n)) for n, c in instance.items()))
    for size in books.stretches():
        levels, names = zip(*islice(falls, size), strict=True)
        books.bought.update(names)
        books.record({n: levels[-1] - c.price_of(books.bought[n]) for n, c in instance.items()})
    return books.outcome()


def round_robin(instance: Instance, target: int, progress: Progress = no_progress) -> Outcome:
    """Buy one conversion from each option in turn."""
    turns = merge(*(zip(range(costs.available), repeat(name)) for name, costs in instance.items()))
    return buy_in_order(instance, target, (name for _, name in turns), progress)


def random_arm(
    instance: Instance, target: int, progress: Progress = no_progress, seed: int = 0
) -> Outcome:
    """Stay with one option, drawn by lot. If it runs out, take the next in the draw."""
    drawn = sorted(instance, key=lambda name: draw_lot(seed, name))
    return buy_out(instance, target, drawn, progress)


def buy_out(instance: Instance, target: int, names: Iterable[str], progress: Progress) -> Outcome:
    """Buy all that each of the options holds before going on to the next."""
    order = chain.from_iterable(repeat(n, min(instance[n].available, target)) for n in names)
    return buy_in_order(instance, target, order, progress)


def buy_in_order(
    instance: Instance, target: int, order: Iterator[str], progress: Progress
) -> Outcome:
    """Pay for one conversion at a time, which leaves no money in any stash."""
    books = _Books(instance, target, progress)
    for size in books.stretches():
        books.bought.update(islice(order, size))
        books.record({})
    return books.outcome()


def _water_filling(instance: Instance) -> Iterator[_Fall]:
    """BalGreedy's conversions in order: the water always reaches the cheapest next one first."""
    upcoming = {name: costs.each() for name, costs in instance.items()}
    heap = [(cost, name) for name, costs in upcoming.items() for cost in islice(costs, 1)]
    heapify(heap)
    while heap:
        level, name = fall = heappop(heap)
        yield fall
        converted = [name]
        # Equal costs are reached at the same instant, so the water need not rise again for them.
        while heap and heap[0][0] == level:
            converted.append(heappop(heap)[1])
            yield 0, converted[-1]
        for name in converted:
            if (cost := next(upcoming[name], None)) is not None:
                heappush(heap, (cost, name))


class _Books:
    """Adds a run up at its milestones only, which keeps the work per conversion small."""

    def __init__(self, instance: Instance, target: int, progress: Progress) -> None:
        check_target(instance, target)
        self.bought: Counter[str] = Counter()
        self._instance = instance
        self._target = target
        self._progress = progress
        self._options: dict[str, Tally] = {}
        self._curve: list[Tally] = []

    def stretches(self) -> list[int]:
        """How many conversions lie between each milestone and the next."""
        return [end - start for start, end in pairwise([0, *milestones(self._target)])]

    def record(self, stashes: Mapping[str, Micros]) -> None:
        spent = 0
        for name, costs in self._instance.items():
            count = self.bought[name]
            paid = costs.price_of(count) + (stashes.get(name, 0) if count < costs.available else 0)
            self._options[name] = Tally(count, paid)
            spent += paid
        self._curve.append(Tally(self.bought.total(), spent))
        self._progress(self._curve[-1].conversions)

    def outcome(self) -> Outcome:
        return Outcome(self._options, self._curve)
