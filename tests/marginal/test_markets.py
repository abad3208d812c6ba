"""Whole periods through `Engine`. tests/benchmarks/marginal has the figures, over more accounts."""

import numpy as np
from pytest import approx

from tests.marginal.markets import COST, Account, Campaign, Kind, UsualSplit, play

SMALL = {"options": 4, "days": 14, "reported_days": 28, "daily_conversions": 15}


def mean_lift(kind):
    lifts = []
    for seed in range(4):
        ours, usual = Account(kind, seed), Account(kind, seed)
        played = play(ours, Campaign(ours))
        assert played.spends.sum() == approx(ours.money * kind.days, rel=1e-3)
        steps = np.maximum(0.2 * played.spends[:-1], 0.01 * ours.money) + 0.002 * ours.money
        assert (np.abs(np.diff(played.spends, axis=0)) <= steps).all()
        lifts.append(played.returned / play(usual, UsualSplit(usual)).returned - 1)
    return np.mean(lifts)


def test_it_gains_where_costs_differ():
    assert mean_lift(Kind(**SMALL, cost_spread=0.8)) > 0.05


def test_it_does_little_harm_where_they_do_not():
    assert mean_lift(Kind(**SMALL, cost_spread=0, wander=0, fatigue=0, tuned=True)) > -0.02


def test_a_target_is_reached_with_money_to_spare():
    account = Account(Kind(**SMALL, cost_spread=0, wander=0.1), seed=0)
    played = play(account, Campaign(account, target=130))
    assert 125 <= played.conversions <= 145
    assert played.spends.sum() < 0.7 * account.money * account.kind.days


def test_a_cpa_limit_holds_over_the_period():
    account = Account(Kind(**SMALL, cost_spread=0, wander=0.1), seed=0)
    played = play(account, Campaign(account, max_cpa=f"{0.85 * COST}"))
    assert 0.65 * COST < played.spends.sum() / played.conversions <= 0.85 * COST
