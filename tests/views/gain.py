"""How often the dashboard's estimated gain holds the true one.

    python -m tests.views.gain [seeds]

Five options with power curves and Poisson counts start on an even split of 100 a day, and the gain
is read on the 20th day.
"""

import sys

import numpy as np

from allocator import Engine
from allocator.service.views.curves import CurveInputs, curve_report
from tests.views.support import MONTHLY, day

NAMES, EVEN = list("abcde"), 20


def gains(seed, *, alike=False, days=19):
    """The report, and the true gain of its last day's split."""
    chance = np.random.default_rng(seed)
    rates = 4 * np.exp(chance.normal(0, 0 if alike else 0.45, len(NAMES)))
    powers = 0.65 if alike else chance.uniform(0.4, 0.9, len(NAMES))
    engine, spent, counts, plans = Engine(MONTHLY | {"options": NAMES}), 0, 0, []
    for number in range(1, days + 2):
        given = engine.tick(day(number))
        budgets = np.array([float(given.get(name, 0)) for name in NAMES])
        expected, campaign = rates * (budgets / EVEN) ** powers, engine._campaign
        plans.append(campaign.state.plan)
        spent, counts = spent + budgets, counts + chance.poisson(expected)
        for name, total, count in zip(NAMES, spent, counts, strict=True):
            engine.report(name, round(total, 2), day(number, 20), conversions_total=count)
    state = campaign.state
    seen = {name: campaign.learned.daily.days(state, o) for name, o in state.options.items()}
    inputs = CurveInputs(state.day, seen, {}, plans[0], plans[-1], True, "conversions", 0)
    return curve_report(inputs), expected.sum() / rates.sum() - 1


def main(seeds=40):
    for alike in (False, True):
        runs = [gains(seed, alike=alike) for seed in range(seeds)]
        told = [(report.gain, true) for report, true in runs if report.gain]
        print(
            f"{'alike' if alike else 'differing'}: {len(told)} of {seeds} shown; "
            f"estimated {np.mean([gain.value for gain, _ in told]):+.1%}, "
            f"true {np.mean([true for _, true in told]):+.1%}; "
            f"{sum(gain.low <= true <= gain.high for gain, true in told)} in range; "
            f"{sum(gain.low >= 0.01 for gain, _ in told)} sure of 1% or more"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
