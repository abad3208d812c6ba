from itertools import accumulate
from math import inf
from random import Random

import pytest
from hypothesis import given, settings

from allocator.core.costs import Costs
from allocator.core.money import ONE
from allocator.lab import knapsack
from allocator.lab.comparison import ReplayRequest, compare
from allocator.lab.offline import best_arm, greedy, optimum
from allocator.lab.outcome import TooLargeError
from allocator.lab.subject import Subject
from tests.lab.instances import brute_force, counts, instance, problems, slabs


@settings(max_examples=250)
@given(problems(tops=(3, 40, 10**6, 10**18, 10**20)))
def test_the_optimum_matches_brute_force(problem):
    rows, target = problem
    outcome = optimum(instance(rows), target)
    assert outcome.conversions == target
    assert outcome.spent == sum(slabs(rows, outcome)) == brute_force(rows, target)


def unpruned(options, target):
    best = [0] + [inf] * target
    for costs in options.values():
        prices = list(accumulate(costs.marginal(target), initial=0))
        best = [
            min(best[n - j] + price for j, price in enumerate(prices[: n + 1]))
            for n in range(target + 1)
        ]
    return best


@pytest.mark.parametrize("seed", range(5))
def test_pruning_loses_nothing_on_reports_too_large_for_brute_force(seed):
    random = Random(seed)
    options = {
        str(name): Costs.from_periods(
            (random.randrange(40 * ONE), random.randrange(12 * ONE)) for _ in range(20)
        )
        for name in range(7)
    }
    best = unpruned(options, 200)
    assert [optimum(options, n).spent for n in range(5, 201, 5)] == best[5::5]


def test_the_optimum_pays_for_a_dear_conversion_to_reach_cheap_ones():
    trap = instance([[10, 1, 1, 1], [9, 9, 9, 9]])
    assert (optimum(trap, 4).spent, greedy(trap, 4).spent) == (13, 36)


def test_an_optimum_out_of_reach_is_left_out_unless_it_was_asked_for(monkeypatch):
    monkeypatch.setattr(knapsack, "MAX_STEPS", 10)
    subject = Subject("zigzag", instance([[2, 1] * 20] * 3))
    comparison = compare(subject, ReplayRequest(41))
    assert comparison.least is None
    assert any(note.startswith("optimum is left out") for note in comparison.notes)
    with pytest.raises(TooLargeError):
        compare(subject, ReplayRequest(41, ["optimum"]))


def test_best_arm_is_the_cheapest_option_that_holds_the_target():
    assert counts(best_arm(instance([[1, 1], [9, 2, 2], [5, 5, 5]]), 3)) == [0, 3, 0]


def test_best_arm_goes_on_to_the_next_best_when_no_option_holds_the_target():
    assert counts(best_arm(instance([[9, 2, 9], [1, 1], [], [5, 5, 5]]), 4)) == [0, 2, 0, 2]
