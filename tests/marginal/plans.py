"""Small, exact histories and requests, for tests that need no simulated account."""

from datetime import date, timedelta

import numpy as np

from allocator.core.models.response.inputs import DayResult, OptionRequest, PlanRequest

TODAY = date(2027, 5, 3)


def history(spend=100.0, cost=10.0, elasticity=0.6, *, days=42, vary=0.0, worth=None, seed=None):
    """One option's days up to yesterday. `cost` is the CPA at `spend`. A `seed` adds luck."""
    rng, results = np.random.default_rng(seed or 0), []
    for ago in range(days, 0, -1):
        u = float(np.exp(rng.normal(0, vary))) if ago > 7 else 1.0
        count = spend / cost * u**elasticity
        count = count if seed is None else float(rng.poisson(count))
        results.append(DayResult(TODAY - timedelta(ago), spend * u, count, worth and worth * count))
    return results


def changed(days, ago, **fields):
    """With new `fields` on the days that were so many days `ago`."""
    return [each._replace(**fields) if (TODAY - each.day).days in ago else each for each in days]


def request(options, money=None, days_left=20, **settings):
    """An option given as its days alone had a budget of its last day's spend."""
    options = {
        name: each if isinstance(each, OptionRequest) else OptionRequest(each, each[-1].spend)
        for name, each in options.items()
    }
    if money is None:
        money = sum(each.previous for each in options.values())
    left = money * days_left
    return PlanRequest(TODAY, options, money, min(2 * money, left), left, days_left, **settings)


def budgets(plan):
    return {name: option.budget for name, option in plan.options.items()}
