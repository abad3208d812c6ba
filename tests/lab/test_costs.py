from hypothesis import given
from hypothesis import strategies as st

from allocator.core.costs import Costs
from allocator.core.money import ONE

periods = st.lists(st.tuples(st.integers(0, 50), st.integers(0, 7).map(lambda n: n * ONE // 2)))


def test_spend_without_conversions_goes_to_the_next_ones_as_in_figure_6_2():
    costs = Costs.from_periods([(500, ONE), (400, 0), (800, 2 * ONE), (90, 0)])
    assert costs.marginal(10) == [500, 600, 600]


def test_a_cost_ends_where_the_running_count_passes_a_whole_number():
    costs = Costs.from_periods([(10, ONE // 2), (60, 2 * ONE)])
    assert costs.marginal(10) == [25, 30]


def test_a_huge_count_is_worked_out_only_as_far_as_asked():
    costs = Costs.from_periods([(3 * 10**12, 10**12 * ONE)])
    assert costs.marginal(2) == [3, 3]


@given(periods, st.integers(0, 300))
def test_money_buys_exactly_the_conversions_whose_price_it_covers(periods, spend):
    costs = Costs.from_periods(periods)
    assert costs.bought_with(spend) == sum(price <= spend for price in costs.prices()) - 1
