"""Yardsticks that know every cost in advance, and so cannot run in the daemon."""

from collections.abc import Iterator
from fractions import Fraction
from heapq import merge
from itertools import islice, pairwise, repeat, starmap
from operator import le

from allocator.core.costs import Costs, Instance
from allocator.lab.continuous import buy_in_order, buy_out
from allocator.lab.knapsack import cheapest_counts
from allocator.lab.outcome import Progress, RunResult, Tally, TooLargeError

MAX_COSTS = 20_000_000


def greedy(instance: Instance, target: int, progress: Progress = None) -> RunResult:
    """Always buy the cheapest next conversion."""
    # `merge` takes the smallest head each time, whether or not its inputs are sorted.
    slabs = merge(*(zip(costs.each(), repeat(name)) for name, costs in instance.items()))
    return buy_in_order(instance, target, (name for _, name in slabs), progress)


def best_arm(instance: Instance, target: int, progress: Progress = None) -> RunResult:
    """Stay with the one option that is cheapest in hindsight.

    While none holds all that is still needed, buy out the one with the lowest average cost.
    """
    return buy_out(instance, target, _best_arms(instance, target), progress)


def optimum(instance: Instance, target: int) -> RunResult:
    """The least that any policy could pay."""
    first_try = greedy(instance, target)
    # No optimum spends more on one option than greedy spends on all of them.
    reach = {n: min(target, costs.bought_with(first_try.spent)) for n, costs in instance.items()}
    if sum(reach.values()) > MAX_COSTS:
        raise TooLargeError(f"the optimum would have to weigh over {MAX_COSTS:,} conversions")
    if all(_rises(instance[name], count) for name, count in reach.items()):
        return first_try
    prices = [islice(instance[name].prices(), count + 1) for name, count in reach.items()]
    counts = zip(reach, cheapest_counts(prices, target, first_try.spent), strict=True)
    return RunResult({name: Tally(n, instance[name].price_of(n)) for name, n in counts})


def _rises(costs: Costs, count: int) -> bool:
    return all(starmap(le, pairwise(islice(costs.each(), count))))


def _best_arms(instance: Instance, needed: int) -> Iterator[str]:
    left = {name: costs for name, costs in sorted(instance.items()) if costs.available}
    average = {n: Fraction(c.price_of(c.available), c.available) for n, c in left.items()}
    for name in sorted(left, key=average.__getitem__):
        if enough := [(c.price_of(needed), n) for n, c in left.items() if c.available >= needed]:
            yield min(enough)[1]
            return
        yield name
        needed -= left.pop(name).available
