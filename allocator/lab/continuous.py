"""The thesis's online algorithms, with money poured continuously.

Each is exact: it jumps from one conversion to the next. Ties go by option name, as in the daemon,
and an option that has sold its last conversion takes no more money.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from heapq import heapify, heappop, heappush, heappushpop, merge
from itertools import accumulate, chain, islice, pairwise, repeat

from allocator.core.costs import Instance
from allocator.core.money import Micros
from allocator.core.policies.ranked import draw_lot
from allocator.lab.outcome import Progress, RunResult, Tally, check_target, milestones

# Dearer than any cost. It stands for the next conversion of an option that has none.
_NEVER = 1 << 256
_LONGEST_STRETCH = 20_000


def balgreedy(instance: Instance, target: int, progress: Progress = None) -> RunResult:
    """Always fund the smallest stash."""
    books = _Books(instance, target, progress)
    names = sorted(instance)
    bits = len(names).bit_length()
    all_falls = _water_filling([instance[name].each() for name in names], bits)
    stashes = dict.fromkeys(names, 0)
    for size in books.stretches():
        falls = list(islice(all_falls, size))
        converted = [names[fall % (1 << bits)] for fall in falls]
        # A stash is the highest level reached since the option's own last conversion.
        highest_of_last = list(accumulate(reversed(falls), max, initial=0))
        falls_since = dict(zip(converted, reversed(range(size)), strict=True))
        for name in names:
            if name in falls_since:
                stashes[name] = highest_of_last[falls_since[name]] >> bits
            else:
                stashes[name] = max(stashes[name], highest_of_last[size] >> bits)
        books.bought.update(converted)
        books.record(stashes)
    return books.outcome()


def uniform(instance: Instance, target: int, progress: Progress = None) -> RunResult:
    """Fund every option equally."""
    books = _Books(instance, target, progress)
    falls = merge(*(zip(islice(c.prices(), 1, None), repeat(n)) for n, c in instance.items()))
    for size in books.stretches():
        levels, names = zip(*islice(falls, size), strict=True)
        books.bought.update(names)
        books.record({n: levels[-1] - c.price_of(books.bought[n]) for n, c in instance.items()})
    return books.outcome()


def round_robin(instance: Instance, target: int, progress: Progress = None) -> RunResult:
    """Buy one conversion from each option in turn."""
    turns = merge(*(zip(range(costs.available), repeat(name)) for name, costs in instance.items()))
    return buy_in_order(instance, target, (name for _, name in turns), progress)


def random_arm(
    instance: Instance, target: int, progress: Progress = None, seed: int = 0
) -> RunResult:
    """Stay with one option, drawn by lot. If it runs out, take the next in the draw."""
    drawn = sorted(instance, key=lambda name: draw_lot(seed, name))
    return buy_out(instance, target, drawn, progress)


def buy_out(instance: Instance, target: int, names: Iterable[str], progress: Progress) -> RunResult:
    """Buy all that each of the options holds before going on to the next."""
    order = chain.from_iterable(repeat(n, min(instance[n].available, target)) for n in names)
    return buy_in_order(instance, target, order, progress)


def buy_in_order(
    instance: Instance, target: int, order: Iterator[str], progress: Progress
) -> RunResult:
    """Pay for one conversion at a time, which leaves no money in any stash."""
    books = _Books(instance, target, progress)
    for size in books.stretches():
        books.bought.update(islice(order, size))
        books.record({})
    return books.outcome()


def _water_filling(upcoming: list[Iterator[Micros]], bits: int) -> Iterator[int]:
    """BalGreedy's conversions in order: the water always reaches the cheapest next one first.

    Each is one integer, since those sort much faster than pairs: the level that the water rose
    to, then the option's index in the low `bits`. It must be left before the options run out.
    """
    low_bits = (1 << bits) - 1
    heap = [next(costs, _NEVER) << bits | index for index, costs in enumerate(upcoming)]
    heap.append(_NEVER << bits)
    heapify(heap)
    fall = heappop(heap)
    while True:
        yield fall
        # Equal costs are reached at the same instant, so the water need not rise again for them.
        if heap[0] <= fall | low_bits:
            tied = []
            while heap[0] <= fall | low_bits:
                tied.append(heappop(heap) & low_bits)
            yield from tied
            for index in tied:
                heappush(heap, next(upcoming[index], _NEVER) << bits | index)
        index = fall & low_bits
        fall = heappushpop(heap, next(upcoming[index], _NEVER) << bits | index)


class _Books:
    """Adds a run up only after a stretch of conversions, which keeps the work for each small."""

    def __init__(self, instance: Instance, target: int, progress: Progress) -> None:
        check_target(instance, target)
        self.bought: Counter[str] = Counter()
        self._instance = instance
        self._progress = progress
        self._stashes: Mapping[str, Micros] = {}
        self._stops = (
            milestones(target) if progress else milestones(target, 1 + target // _LONGEST_STRETCH)
        )

    def stretches(self) -> list[int]:
        return [end - start for start, end in pairwise([0, *self._stops])]

    def record(self, stashes: Mapping[str, Micros]) -> None:
        self._stashes = stashes
        if self._progress:
            self._progress(Tally(self.bought.total(), self.outcome().spent))

    def outcome(self) -> RunResult:
        options = {}
        for name, costs in self._instance.items():
            count = self.bought[name]
            stash = self._stashes.get(name, 0) if count < costs.available else 0
            options[name] = Tally(count, costs.price_of(count) + stash)
        return RunResult(options)
