"""The day's split against SciPy's SLSQP, and how a plan's time grows with options and days.

python -m tests.benchmarks.marginal.speed

Both solvers get the same fitted curves and bounds, and SLSQP gets exact gradients, scaled to suit
it, and the present split to start from. Times are the least CPU time of several runs.
"""

from functools import partial
from time import process_time
from timeit import repeat

import numpy as np
from scipy.optimize import minimize

from allocator.core.models.response.curves import fit_curves
from allocator.core.models.response.inputs import OptionRequest, PlanRequest
from allocator.core.models.response.planner import plan_day
from allocator.core.models.response.split import best_split
from allocator.prediction import read_days
from tests.marginal.markets import FIRST_DAY, Account, Kind


def seconds(work, runs=7):
    return min(repeat(work, timer=process_time, number=1, repeat=runs))


def account_of(options, days):
    kind = Kind(options=options, reported_days=days, daily_conversions=4 * options, fatigue=0)
    return Account(kind, seed=0)


def slsqp(curves, money, start, least, most):
    unit = money / len(start)
    each = curves.expected(start).mean()
    found = minimize(
        lambda x: -curves.expected(x * unit).sum() / each,
        start / unit,
        jac=lambda x: -curves.marginal(x * unit) * unit / each,
        bounds=list(zip(least / unit, most / unit, strict=True)),
        constraints={"type": "eq", "fun": lambda x: x.sum() - len(x), "jac": np.ones_like},
        method="SLSQP",
        options={"maxiter": 1000},
    )
    return found.x * unit


def against_slsqp():
    account = account_of(200, 60)
    curves, usual, money = fit_curves(read_days(account.report)), account.usual, account.money
    limits = {"within 20%": (0.8 * usual, 1.2 * usual), "unbounded": (0 * usual, money + 0 * usual)}
    for name, (least, most) in limits.items():
        ours = partial(best_split, curves, money, least, most)
        theirs = partial(slsqp, curves, money, usual, least, most)
        quality = curves.expected(ours()).sum() / curves.expected(theirs()).sum()
        quick, slow = seconds(ours), seconds(theirs, 2)
        print(
            f"200 options, {name}: {quick * 1e3:.1f} ms against SLSQP's {slow * 1e3:.0f} ms, "
            f"{slow / quick:.0f} times as fast, with {quality:.6f} of its conversions"
        )


def planning_seconds(options, days):
    account = account_of(options, days)
    asked = {name: OptionRequest(each) for name, each in read_days(account.report).items()}
    money = account.money
    return seconds(partial(plan_day, PlanRequest(FIRST_DAY, asked, money, money, 28 * money, 28)))


def scaling():
    for small, large in [((20, 120), (200, 120)), ((30, 12), (30, 120)), ((30, 120), (30, 1200))]:
        before, after = planning_seconds(*small), planning_seconds(*large)
        print(
            f"A whole plan for (options, days) = {small}: {before * 1e3:.0f} ms; "
            f"{large}: {after * 1e3:.0f} ms, {after / before:.1f} times as long"
        )


if __name__ == "__main__":
    against_slsqp()
    scaling()
