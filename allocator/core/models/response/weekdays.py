"""Moves a little money from the weekdays that convert worse to those that convert better.

The best shift would be several times the difference between the days. This one is small on
purpose: it comes out of each budget's limit on change, which the split has better uses for.
"""

import numpy as np

from allocator.core.models.response.bounds import Bounds
from allocator.core.models.response.curves import Curves
from allocator.core.models.response.goals import Spending
from allocator.core.models.response.inputs import PlanRequest

_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_POWER = 1.5
_MOST_SHIFT = 0.07
_LEAST_SPREAD = 0.05  # between the best weekday and the worst, below which the pace stays even


def for_weekday(request: PlanRequest, curves: Curves, bounds: Bounds) -> Spending:
    """Today's money. The days that are left still add up to the money that is left."""
    money, today = request.money, request.today.weekday()
    limit = min(_MOST_SHIFT, request.max_change * 0.35)
    week = [day % 7 for day in range(today, today + 7) if day % 7 in (today, *request.weekdays)]
    effects = curves.weekdays[week] / curves.weekdays[week].mean()
    shares = np.resize(np.clip(effects**_POWER, 1 - limit, 1 + limit), request.days_left)
    amounts = money * shares / shares.mean()
    # What is held back today must find room on the better days, and the other way round.
    room = min(request.most_money, np.minimum(bounds.most, bounds.deliverable).sum())
    is_even = abs(money * request.days_left - request.money_left) <= 0.01 * request.money_left
    fits = bounds.least.sum() <= amounts.min() and amounts.max() <= room
    if np.ptp(effects) < _LEAST_SPREAD or not (is_even and fits):
        return Spending(money)
    if not bounds.low.sum() <= money <= bounds.high.sum():
        return Spending(money)
    shifted = float(np.clip(amounts[0], bounds.low.sum(), bounds.high.sum()))
    if abs(shifted - money) <= 0.005 * money:
        return Spending(money)
    how, more = ("better", "more") if shifted > money else ("worse", "less")
    note = (
        f"{_NAMES[today]}s have converted {how} than the other days that are left, so today gets "
        f"{abs(shifted / money - 1):.0%} {more} than an even share."
    )
    return Spending(shifted, (note,))
