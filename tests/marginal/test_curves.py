from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from allocator.core.models.response import shapes
from allocator.core.models.response.curves import fit_curves
from allocator.core.models.response.split import best_split
from tests.marginal.plans import history

ACCOUNT = {f"o{n}": history(50 + 40 * n, 6 + 2 * n, vary=0.4, seed=n) for n in range(6)}


def test_every_shape_rises_ever_more_slowly_and_has_the_slope_that_it_claims():
    u = np.linspace(0, 4, 4001)
    heights, slopes = shapes.heights(u), shapes.slopes(u)
    assert heights[0] == approx(0) and heights[1000] == approx(1)
    assert slopes[1000] == approx(shapes.ELASTICITY, abs=1e-3)
    assert (slopes > 0).all() and (np.diff(slopes, axis=0) <= 0).all()
    assert np.gradient(heights, u, axis=0)[1:-1] == approx(slopes[1:-1], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("cost", [1, 0.0001])
@pytest.mark.parametrize("elasticity", [0.35, 0.65, 1.0])
def test_a_curve_is_recovered_from_varied_spend(elasticity, cost):
    curves = fit_curves({"a": history(100, cost, elasticity, vary=0.5, days=90, seed=3)})
    for spend in (50, 100, 200):
        truth = 100 / cost * (spend / 100) ** elasticity
        assert curves.expected([spend])[0] == approx(truth, rel=0.1)


def test_the_best_split_has_equal_marginal_returns_wherever_no_bound_holds_it():
    curves = fit_curves(ACCOUNT)
    split = best_split(curves, 900, least=[0, 0, 0, 0, 0, 300], most=[60, 900, 900, 900, 900, 900])
    assert split.sum() == approx(900) and split[[0, 5]] == approx([60, 300])
    returns = curves.marginal(split)
    assert returns[1:5] == approx(returns[1], rel=2e-3)
    assert returns[0] > returns[1] > returns[5]


def test_draws_repeat_for_a_seed_and_average_to_the_curves():
    curves = fit_curves(ACCOUNT)
    spend = 1.5 * curves.usual_spend
    drawn = curves.draws(4000, seed=1).expected(spend)
    assert (drawn == curves.draws(4000, seed=1).expected(spend)).all()
    assert drawn.mean(axis=0) == approx(curves.expected(spend), rel=0.02)


def test_a_gain_has_a_range_and_is_withheld_where_the_data_are_too_few():
    curves = fit_curves(ACCOUNT)
    usual = curves.usual_spend
    gain = curves.gain(best_split(curves, usual.sum()), usual)
    assert gain.low < gain.value < gain.high and gain.value > 0
    assert curves.gain(usual, usual, "value") is None
    few = fit_curves({"a": history(cost=500), "b": history(cost=5000)})
    assert few.gain([150, 50], [100, 100]) is None


def test_conversions_credited_a_day_late_are_not_taken_for_a_flat_curve():
    days = history(100, 2, 0.75, vary=0.3, days=60)
    late = [
        day._replace(conversions=0.55 * day.conversions + 0.45 * before.conversions)
        for before, day in pairwise(days)
    ]
    curves = fit_curves({"late": late, "prompt": days})
    assert curves.marginal([100, 100]) == approx(0.75 / 2, rel=0.1)
