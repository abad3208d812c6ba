"""A search for counterexamples to `adaptive`'s worst-case bound.

Let the water level H be the highest level that every option's stash has reached at some time. With
costs that never fall, one increment δ a tick, no `expected_delay`, and a channel that says at once
where each conversion fell, whatever the estimates or a prior say:

    cost ≤ 4·(OPT + k·C*) + (S + k)·δ

Proof. A stash is never above its option's next cost, and costs never fall, so H is at most the next
cost of every option. Only a stash of at most 4·H is funded, so a conversion costs at most 4·H + δ,
for the H of its last increment. Pair each of the first S conversions bought that the optimum does
not buy with one that only the optimum buys. That one was still unbought, so it costs at least H.
Hence the S cost at most 4·OPT + S·δ. Until the end one of the optimum's conversions is unbought, so
H ≤ C*, and the rest of each option's money is at most 4·C* + δ.
"""

from hypothesis import given, settings, target
from hypothesis import strategies as st

from allocator.core.costs import Costs
from allocator.core.money import ONE
from allocator.core.policies import adaptive
from allocator.core.terms import Prior
from allocator.lab.discrete import Backtest, Pace

WANTED = 8
rising = st.lists(st.sampled_from([0, 0.3, 1, 2, 3, 7, 20, 60]), min_size=WANTED, max_size=WANTED)
priors = st.none() | st.builds(Prior, st.integers(1, 10**12), st.integers(0, 10**12))


def paid_and_bound(rows, wanted, past):
    costs = {f"o{i}": sorted(round(cost * ONE) for cost in row) for i, row in enumerate(rows)}
    cheapest = sorted(cost for row in costs.values() for cost in row)[:wanted]
    instance = {name: Costs.from_marginal(row) for name, row in costs.items()}
    seeded = {name: prior for name, prior in zip(costs, past, strict=False) if prior}
    outcome = Backtest(instance, wanted, "adaptive", Pace(ONE), priors=seeded).run()
    assert outcome.conversions >= wanted
    k = len(rows)
    return outcome.spent, 4 * (sum(cheapest) + k * cheapest[-1]) + (wanted + k) * ONE


@settings(max_examples=80)
@given(
    st.lists(rising, min_size=1, max_size=4), st.integers(1, WANTED), st.lists(priors, max_size=4)
)
def test_rising_costs_stay_within_the_bound_whatever_the_prior_says(rows, wanted, past):
    paid, bound = paid_and_bound(rows, wanted, past)
    target(paid / bound)
    assert paid <= bound


def test_it_is_the_guard_that_keeps_a_lying_prior_within_the_bound(monkeypatch):
    rows = [[500] * 3, [1] * 3]
    lies = [Prior(10**9, 10**9), Prior(10**15, 10**9)]
    paid, bound = paid_and_bound(rows, 3, lies)
    assert paid <= bound
    monkeypatch.setattr(adaptive, "GAMMA", 10**9)
    monkeypatch.setattr(adaptive._Peak, "rank", lambda self, option: ONE)
    assert paid_and_bound(rows, 3, lies)[0] > bound
