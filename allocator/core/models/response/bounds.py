"""Where each option's budget starts today, and how far it may move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf

import numpy as np

from allocator.core.models.response.inputs import DayResult, PlanRequest
from allocator.core.models.response.shapes import Array

_PRESENT_DAYS = 7
_STOPPED_DAYS = 3
_LEAST_STEP = 0.01  # of the day's money
_TRIAL = 0.5  # of an even share, for an option that joins
_UNDERSPENT, _UNDERSPENT_DAYS, _HEADROOM = 0.8, 2, 1.15


@dataclass(frozen=True, slots=True)
class Bounds:
    """Arrays by option. `least` and `most` are hard; `low` and `high` add the limit on change.

    `deliverable` is a little above what an option has shown that it can spend.
    """

    start: Array
    least: Array
    most: Array
    low: Array
    high: Array
    deliverable: Array


def present_split(days: Mapping[str, Sequence[DayResult]]) -> dict[str, float]:
    """Each option's daily spend over the account's last week. One that has stopped has zero."""
    spends = {}
    for name, results in days.items():
        ran = (each for each in reversed(results) if each.spend > 0)
        spends[name] = {each.day: each.spend for each in islice(ran, _PRESENT_DAYS + 1)}
    week = sorted({day for spend in spends.values() for day in spend})[-_PRESENT_DAYS:]
    present = dict.fromkeys(days, 0.0)
    for name, spend in spends.items():
        if any(day in spend for day in week[-_STOPPED_DAYS:]):
            first = min(spend)
            since = [spend.get(day, 0.0) for day in week if day >= first]
            present[name] = sum(since) / len(since)
    return present


def starting_budgets(request: PlanRequest) -> Array:
    """The last budgets, or else the advertiser's own split of today's money."""
    options = list(request.options.values())
    running = np.array([each.most > 0 for each in options])
    fresh = np.array([each.previous is None for each in options])
    trial = _TRIAL * request.money / max(int(running.sum()), 1)
    if not fresh.all():
        start = np.array([each.previous or 0.0 for each in options])
        joining = fresh & running
        # No more than the others can give up in a day.
        room = request.money - (1 - request.max_change / 2) * start[running].sum()
        room = max(room, _LEAST_STEP * request.money) / max(joining.sum(), 1)
        return np.where(joining, min(trial, room) if start[running].any() else 2 * trial, start)
    present = present_split({name: each.days for name, each in request.options.items()})
    start = np.array(list(present.values())) * running
    if not start.any():
        return np.where(running, 2 * trial, 0.0)
    new = running & np.array([not any(day.spend > 0 for day in each.days) for each in options])
    return np.where(new, trial, start * (request.money - trial * new.sum()) / start.sum())


def find_bounds(request: PlanRequest, start: Array, money: float, *, at_once: bool) -> Bounds:
    """The bounds on a day that is to spend `money`. `at_once` overrides the limit on cuts."""
    options = list(request.options.values())
    most = np.array([max(min(each.most, request.most_money), 0.0) for each in options])
    least = np.array([max(min(each.least, each.most), 0.0) for each in options])
    if least.sum() > request.money:
        least = least * request.money / least.sum()
    if not start.any():
        # No budget can be moved by a share of nothing.
        start = rescale(np.ones(len(start)), least, most, money)
    elif all(each.previous is None for each in options):
        start = rescale(start, least, most, money)
    # A campaign that is far below its money climbs by shares of what it really spends.
    spending = np.clip(start.sum() * (1 + request.max_change), money / 4, money)
    step = np.maximum(request.max_change * start, _LEAST_STEP * spending)
    low, high = np.clip(start - step, least, most), np.clip(start + step, least, most)
    if at_once and low.sum() > money * (1 + 1e-9):
        start = rescale(start, least, np.clip(start, least, most), money)
        low, high = np.minimum(start, low), np.maximum(start, low)
    deliverable = np.array([_deliverable(each.days) for each in options])
    return Bounds(start, least, most, low, high, deliverable)


def rescale(split: Array, least: Array, most: Array, money: float) -> Array:
    """The same proportions as far as the bounds allow, summing to `money` if they allow that."""
    kept = np.clip(split, least, most)
    if abs(kept.sum() - money) <= 1e-9 * money or not split.any():
        return kept
    # Those with nothing take what the others cannot.
    split = np.maximum(split, 1e-9 * split.max())
    scales = np.unique([least / split, most / split])
    totals = np.clip(scales[:, None] * split, least, most).sum(axis=1)
    scaled = np.clip(np.interp(money, totals, scales) * split, least, most)
    return np.where(scaled > 1e-7 * money, scaled, least)


def _deliverable(days: Sequence[DayResult]) -> float:
    last = days[-_UNDERSPENT_DAYS:]
    short = [day.spend for day in last if day.budget and day.spend < _UNDERSPENT * day.budget]
    return _HEADROOM * max(short) if len(short) == _UNDERSPENT_DAYS else inf
