from random import Random
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocator.core.costs import Costs
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.core.policies.ranked import BalGreedy
from allocator.lab.discrete import Backtest, Pace, geometric_delay
from allocator.lab.offline import optimum
from allocator.lab.outcome import TooLargeError
from allocator.lab.runs import BUILT_IN, OFFLINE, run_policy
from tests.lab.instances import counts, in_money, instance, problems

ONLINE = [policy for policy in BUILT_IN if policy not in OFFLINE]
paces = st.builds(
    lambda size, batch, delay: Pace(size * ONE, batch * size * ONE, delay),
    st.integers(1, 9),
    st.integers(1, 4),
    st.sampled_from([0, 0.5, 4]),
)


def decisions(backtest):
    return [(each.at, each.option, each.amount) for tick in backtest.ticks() for each in tick]


@pytest.mark.parametrize("policy", ONLINE)
@settings(max_examples=40)
@given(problems(tops=(3, 40)), paces)
def test_every_run_reaches_the_target_and_pays_at_least_the_optimum(policy, problem, pace):
    rows, target = problem
    options = instance(in_money(rows))
    outcome = Backtest(options, target, policy, pace).run()
    assert outcome.conversions >= target
    assert optimum(options, target).spent <= outcome.spent <= outcome.ticks * pace.tick_budget


@pytest.mark.parametrize("policy", ONLINE)
@pytest.mark.parametrize("pace", [Pace(2 * ONE), Pace(2 * ONE, 8 * ONE, 3)])
def test_changing_costs_not_yet_reached_changes_no_decision(policy, pace):
    random = Random(1)
    rows = [[round(random.expovariate(1 / (4 + i)) * ONE) for _ in range(80)] for i in range(4)]
    first = Backtest(instance(rows), 40, policy, pace)
    decided = decisions(first)
    changed = []
    for row, (name, costs) in zip(rows, instance(rows).items(), strict=True):
        reached = costs.bought_with(first.campaign.option(name).authorized_total)
        # The next cost is partly paid, so it can only be made dearer without being reached.
        unseen = [random.randrange(ONE) for _ in range(random.randrange(200))]
        changed.append([*row[:reached], row[reached] + 500 * ONE, *unseen])
    assert decisions(Backtest(instance(changed), 40, policy, pace)) == decided


@pytest.mark.parametrize("policy", ["balgreedy", "uniform", "round-robin", "random-arm"])
def test_small_increments_come_close_to_the_continuous_form(policy):
    random = Random(2)
    options = instance([sorted(random.randrange(100, 300) for _ in range(12)) for _ in range(4)])
    exact = run_policy(options, 20, policy, seed=3).outcome
    stepped = run_policy(options, 20, policy, Pace(1), seed=3).outcome
    assert counts(stepped) == counts(exact)
    assert stepped.spent == pytest.approx(exact.spent, abs=len(options))


def test_a_whole_tick_goes_out_before_any_of_it_is_answered():
    outcome = Backtest(instance([[1] * 9]), 1, "balgreedy", Pace(1, 4)).run()
    assert (outcome.spent, outcome.conversions, outcome.ticks) == (4, 4, 1)


def test_money_goes_on_going_out_until_the_last_conversion_is_seen():
    outcome = Backtest(instance([[2] * 9]), 2, "balgreedy", Pace(1), delay=lambda _: 3).run()
    assert (outcome.spent, outcome.conversions, outcome.ticks) == (7, 2, 7)


def test_conversions_still_arrive_after_every_option_is_exhausted():
    outcome = Backtest(instance([[1], [1]]), 2, "balgreedy", Pace(5), delay=lambda _: 900).run()
    assert (outcome.spent, outcome.conversions, outcome.ticks) == (2, 2, 902)


def test_delays_are_geometric_from_zero_with_the_mean_asked_for():
    delay = geometric_delay(4, seed=0)
    drawn = [delay("option") for _ in range(20_000)]
    assert fmean(drawn) == pytest.approx(4, rel=0.03)
    assert drawn.count(0) / len(drawn) == pytest.approx(1 / 5, rel=0.05)


def test_a_policy_may_sit_out_many_ticks_and_then_go_on():
    class Sleepy(BalGreedy):
        def pick(self, now):
            return super().pick(now) if now > 150 else None

    assert Backtest(instance([[3]]), 1, Sleepy, Pace(1)).run().ticks == 153


def test_a_run_ends_short_if_its_policy_never_spends():
    class Miser(BalGreedy):
        def pick(self, now):
            return None

    assert Backtest(instance([[3]]), 1, Miser, Pace(1, 1, 2)).run().conversions == 0


def test_an_increment_too_small_to_finish_is_refused_at_once():
    with pytest.raises(TooLargeError, match="larger increment"):
        run_policy(instance([[1000 * ONE]]), 1, "balgreedy", Pace(1))


def test_a_trillion_late_conversions_are_refused():
    flood = {"a": Costs.from_periods([(ONE, 10**12 * ONE)])}
    assert run_policy(flood, 5, "balgreedy", Pace(ONE)).outcome.conversions == 10**12
    with pytest.raises(TooLargeError, match="on their way"):
        run_policy(flood, 5, "balgreedy", Pace(ONE, ONE, 2))


@pytest.mark.parametrize(
    "pace", [(0,), (5, 4), (5, 0), (1, 10**12), (1, 1, -1), (1, 1, float("nan")), (1, 1, 1e9)]
)
def test_a_pace_that_could_not_run_is_refused(pace):
    with pytest.raises(InputError):
        Pace(*pace)
