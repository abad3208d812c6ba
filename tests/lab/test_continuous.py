import pytest
from hypothesis import given

from allocator.core.costs import Costs
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.lab.continuous import balgreedy, random_arm, round_robin, uniform
from allocator.lab.outcome import MAX_TARGET, TooLargeError
from allocator.lab.runs import BUILT_IN, run_policy
from tests.lab.instances import counts, instance, problems

EXACT = [policy for policy in BUILT_IN if policy != "adaptive"]


def drop_by_drop(rows, target, level):
    """The definition itself: one millionth at a time, to every option at the lowest `level`."""
    spent, bought = [0] * len(rows), [0] * len(rows)
    while True:
        for i, row in enumerate(rows):
            while bought[i] < len(row) and spent[i] >= sum(row[: bought[i] + 1]):
                bought[i] += 1
        if sum(bought) >= target:
            return spent
        levels = {
            i: level(spent[i], sum(row[: bought[i]]))
            for i, row in enumerate(rows)
            if bought[i] < len(row)
        }
        for i in levels:
            spent[i] += levels[i] == min(levels.values())


@pytest.mark.parametrize(
    ("algorithm", "level"),
    [(balgreedy, lambda spent, price: spent - price), (uniform, lambda spent, _: spent)],
)
@given(problems(tops=(3, 12)))
def test_jumping_between_conversions_spends_what_pouring_does(algorithm, level, problem):
    rows, target = problem
    outcome = algorithm(instance(rows), target)
    assert [tally.spent for tally in outcome.options.values()] == drop_by_drop(rows, target, level)


@pytest.mark.parametrize("algorithm", [balgreedy, uniform, round_robin, random_arm])
@given(problems())
def test_each_milestone_is_what_stopping_there_would_have_cost(algorithm, problem):
    rows, target = problem
    curve = []
    outcome = algorithm(instance(rows), target, curve.append)
    assert outcome == algorithm(instance(rows), target)
    assert curve == [(n, algorithm(instance(rows), n).spent) for n in range(1, target + 1)]


def test_round_robin_skips_options_that_have_run_out():
    outcome = round_robin(instance([[1], [2, 2, 2], [], [3, 3, 3]]), 6)
    assert (counts(outcome), outcome.spent) == ([1, 3, 0, 2], 13)


def test_random_arm_can_draw_any_option_and_moves_on_when_it_runs_out():
    three = instance([[1, 1]] * 3)
    drawn = {tuple(counts(random_arm(three, 2, seed=seed))) for seed in range(20)}
    assert drawn == {(2, 0, 0), (0, 2, 0), (0, 0, 2)}
    assert sorted(counts(random_arm(three, 3))) == [0, 1, 2]


@pytest.mark.parametrize("policy", EXACT)
def test_a_row_that_claims_a_trillion_conversions_is_no_burden(policy):
    huge = Costs.from_periods([(10**12 * ONE, 10**12 * ONE)])
    assert run_policy({"a": huge, "b": huge}, 100, policy).outcome.spent == 100 * ONE
    with pytest.raises(TooLargeError, match="at most"):
        run_policy({"a": huge}, MAX_TARGET + 1, policy)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_target_beyond_the_costs_is_refused(policy):
    with pytest.raises(InputError, match="only 3 whole conversions"):
        run_policy(instance([[1, 2], [3]]), 4, policy)
