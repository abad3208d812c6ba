"""The thesis's claims, and the places where they fail as printed. See docs/policies.md."""

from fractions import Fraction
from math import log, sqrt
from random import Random
from statistics import fmean, stdev

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.core.money import ONE
from allocator.lab.continuous import balgreedy, round_robin
from allocator.lab.discrete import Backtest, Pace
from allocator.lab.offline import greedy, optimum
from allocator.lab.runs import run_policy
from tests.lab.instances import brute_force, cheapest, counts, instance, problems, slabs

ONLINE = ["balgreedy", "uniform", "round-robin", "random-arm"]


def bound(rising_rows, target):
    """OPT + k·C*."""
    bought = cheapest(rising_rows, target)
    return sum(bought) + len(rising_rows) * max(bought)


def greedy_executions(rows, target):
    """Where greedy can end up, over every way of breaking its ties."""
    ends = {(0,) * len(rows)}
    for _ in range(target):
        starts, ends = ends, set()
        for at in starts:
            heads = {i: row[at[i]] for i, row in enumerate(rows) if at[i] < len(row)}
            chosen = [i for i in heads if heads[i] == min(heads.values())]
            ends |= {(*at[:i], at[i] + 1, *at[i + 1 :]) for i in chosen}
    return ends


def mean_cost(means, target, noisy, draws=60):
    """Three standard errors either side of BalGreedy's expected cost."""
    random = Random(0)
    costs = [
        balgreedy(instance([[noisy(random, mean) for mean in row] for row in means]), target).spent
        for _ in range(draws)
    ]
    error = 3 * stdev(costs) / sqrt(draws)
    return fmean(costs) - error, fmean(costs) + error


@given(problems(rising=True))
def test_theorem_1_on_rising_costs_balgreedy_pays_at_most_opt_plus_k_dearest(problem):
    rows, target = problem
    assert balgreedy(instance(rows), target).spent <= bound(rows, target)


@given(problems(rising=True))
def test_lemma_2_greedy_is_optimal_on_rising_costs(problem):
    rows, target = problem
    assert greedy(instance(rows), target).spent == brute_force(rows, target)


@given(problems(rising=True) | problems(distinct=True))
def test_lemma_3_balgreedy_buys_what_some_execution_of_greedy_buys(problem):
    rows, target = problem
    outcome = balgreedy(instance(rows), target)
    assert tuple(counts(outcome)) in greedy_executions(rows, target)
    assert sum(slabs(rows, outcome)) == greedy(instance(rows), target).spent


def test_lemma_3_fails_where_tied_costs_fall():
    rows = [[5, 1], [5, 1]]
    assert counts(balgreedy(instance(rows), 2)) == [1, 1]
    assert greedy_executions(rows, 2) == {(2, 0), (0, 2)}


@given(problems())
def test_lemma_4_no_stash_is_above_the_dearest_conversion_bought(problem):
    rows, target = problem
    outcome = balgreedy(instance(rows), target)
    for row, (count, spent) in zip(rows, outcome.options.values(), strict=True):
        assert 0 <= spent - sum(row[:count]) <= max(slabs(rows, outcome))


@given(problems(rising=True), st.data())
def test_theorem_3_costs_within_alpha_of_rising_ones_cost_at_most_alpha_as_much(problem, data):
    nominal, target = problem
    actual = [[data.draw(st.integers(0, 3 * cost)) for cost in row] for row in nominal]
    pairs = zip(sum(actual, []), sum(nominal, []), strict=True)  # noqa: RUF017
    alpha = max((Fraction(real, usual) for real, usual in pairs if usual), default=1)
    assert balgreedy(instance(actual), target).spent <= alpha * bound(nominal, target)


@given(problems(rising=True, tops=(3, 40)), st.integers(1, 12))
def test_increments_add_at_most_two_to_each_conversion_and_each_option(problem, increment):
    rows, target = problem
    outcome = Backtest(instance(rows), target, "balgreedy", Pace(increment)).run()
    assert outcome.conversions >= target
    assert outcome.spent <= bound(rows, target) + 2 * (target + len(rows)) * increment


@pytest.mark.parametrize(("k", "alpha"), [(2, 2), (4, 3), (5, 100)])
def test_examples_1_and_2(k, alpha):
    cost, target = 7, 6 * k
    example = instance([[alpha * cost] * target] * (k - 1) + [[cost] * target])
    assert optimum(example, target).spent == cost * target
    share = (1 - Fraction(1, k)) * alpha + Fraction(1, k)
    assert round_robin(example, target).spent == share * cost * target
    assert balgreedy(example, target).spent == target * cost + (k - 1) * cost


def test_example_2_needs_alpha_above_one():
    assert balgreedy(instance([[7] * 8] * 4), 8).spent == 8 * 7


def hiding(needle, hay, k):
    return [instance([needle if i == place else hay for i in range(k)]) for place in range(k)]


@pytest.mark.parametrize("policy", ONLINE)
def test_theorem_2_holds_on_its_own_instance_whose_costs_fall(policy):
    k = 6
    needle = [1] + [0] * k
    assert needle != sorted(needle)
    places = hiding(needle, [1] + [10**9] * k, k)
    assert {optimum(each, k + 1).spent for each in places} == {1}
    costs = [run_policy(each, k + 1, policy).outcome.spent for each in places]
    assert max(costs) >= 1 + (k - 2)
    assert fmean(costs) >= 1 + (k - 3) / 2


@pytest.mark.parametrize("policy", [*ONLINE, "adaptive"])
def test_theorem_2_holds_on_rising_costs_too(policy):
    k = 6
    places = hiding([ONE], [50 * ONE], k)
    costs = [Backtest(each, 1, policy, Pace(ONE // 2)).run().spent / ONE for each in places]
    assert max(costs) >= 1 + (k - 2)
    assert fmean(costs) >= 1 + (k - 3) / 2


@pytest.mark.parametrize("slope", [0, 2, 50])
def test_theorem_4_exponential_costs_add_at_most_a_logarithmic_factor(slope):
    k, target = 5, 100
    means = [[(50 + 100 * i + slope * j) * ONE for j in range(target)] for i in range(k)]
    _, high = mean_cost(means, target, lambda random, mean: round(random.expovariate(1 / mean)))
    assert high <= (1 + log(k * target)) * bound(means, target)


@pytest.mark.parametrize("target", [20, 400])
@pytest.mark.parametrize("spread", [10 * ONE, 40 * ONE])
def test_theorem_5_bounded_noise_adds_a_cost_that_does_not_grow_with_the_target(target, spread):
    k, gap = 3, 5 * ONE
    means = [[50 * ONE + gap * (k * j + i) for j in range(target)] for i in range(k)]
    top = gap / (2 * spread)
    _, high = mean_cost(means, target, lambda random, mean: mean + random.randint(-spread, spread))
    assert high <= bound(means, target) + k * spread * (1 + 1 / top)


def test_theorem_5_fails_where_noise_can_land_exactly_on_the_threshold():
    """One option costs 9 or 11 at even odds and the other always 11: L = Δ = 1, and top = 1/2."""
    k, target, spread, top = 2, 600, 1, 1 / 2
    means = [[10] * target, [11] * target]
    low, _ = mean_cost(means, target, lambda r, mean: r.choice((9, 11)) if mean == 10 else 11)
    assert low > bound(means, target) + k * spread * (1 + 1 / top) + target / 4
