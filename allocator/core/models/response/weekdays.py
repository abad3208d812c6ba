"""Moves a little money from the weekdays that convert worse to those that convert better.

The best shift would be several times the difference between the days. This one is small on
purpose: it comes out of each budget's limit on change, which the split has better uses for.
"""

import numpy as np

from allocator.core.models.response.bounds import Bounds
from allocator.core.models.response.curves import Curves
from allocator.core.models.response.inputs import PlanRequest

_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_POWER = 1.5
_MOST_SHIFT = 0.07


def for_weekday(request: PlanRequest, curves: Curves, bounds: Bounds) -> tuple[float, str | None]:
    """Today's money, and why it is not an even share. The days still add up to what is left."""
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
    if not (curves.weekdays_differ and is_even and fits):
        return money, None
    if not bounds.low.sum() <= money <= bounds.high.sum():
        return money, None
    shifted = float(np.clip(amounts[0], bounds.low.sum(), bounds.high.sum()))
    if abs(shifted - money) <= 0.005 * money:
        return money, None
    how, more = ("better", "more") if shifted > money else ("worse", "less")
    reason = (
        f"{_NAMES[today]}s have converted {how} than the other days that are left, so today gets "
        f"{abs(shifted / money - 1):.0%} {more} than an even share."
    )
    return shifted, reason
