"""Continuous BalGreedy, k = 1,000 and S = 1,000,000, against a bare heapq loop.

    python tests/benchmarks/continuous.py

Exits 1 if it takes more than 5 times as long. Times are CPU seconds, the best of three.
"""

import sys
from heapq import heapify, heapreplace
from random import Random
from time import process_time

from allocator.core.costs import Costs
from allocator.core.money import ONE
from allocator.lab.continuous import balgreedy

OPTIONS = 1_000
TARGET = 1_000_000
GOAL = 5


def bare_loop(rows):
    """Takes the cheapest next cost, as many times as the target, and keeps no accounts."""
    upcoming = [iter(row) for row in rows]
    heap = [(next(costs), index) for index, costs in enumerate(upcoming)]
    heapify(heap)
    for _ in range(TARGET):
        index = heap[0][1]
        heapreplace(heap, (next(upcoming[index], sys.maxsize), index))


def seconds(function, *arguments):
    start = process_time()
    function(*arguments)
    return process_time() - start


def ratio(label, cost):
    rows = [[cost(j) for j in range(2 * TARGET // OPTIONS)] for _ in range(OPTIONS)]
    instance = {f"option {i}": Costs.from_marginal(row) for i, row in enumerate(rows)}
    times = [(seconds(bare_loop, rows), seconds(balgreedy, instance, TARGET)) for _ in range(3)]
    bare, ours = map(min, zip(*times, strict=True))
    print(f"{label:20} heapq {bare:.2f} s   balgreedy {ours:.2f} s   ratio {ours / bare:.1f}")
    return ours / bare


def main():
    random = Random(0)
    ratios = [
        ratio("rising costs", lambda j: round((j + random.random()) * ONE)),
        ratio("exponential costs", lambda j: round(random.expovariate(1 / (150 + 2 * j)) * ONE)),
        ratio("tied costs", lambda j: (1 + j // 10) * ONE),
    ]
    return max(ratios) > GOAL


if __name__ == "__main__":
    sys.exit(main())
