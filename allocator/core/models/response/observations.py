"""Lays an account's days out as arrays, by day and option, ready to be learned from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from allocator.core.models.response import shapes
from allocator.core.models.response.delay import Delay, fit_delay
from allocator.core.models.response.inputs import DayResult
from allocator.core.models.response.shapes import Array

_ROUGH_ELASTICITY = 0.65
_WEEKDAY_SPREADS = np.array([0.03, 0.1, 0.25, 0.6])
_WEEKDAY_ODDS = np.array([0.3, 0.45, 0.2, 0.05])


@dataclass(frozen=True, slots=True)
class Observations:
    """A row for each day on which something was spent or counted.

    `exposure` is by day, option and shape: the count to expect so far at a rate of one.
    `pending` is by option and shape: the same for all that is still to be heard of.
    `value` is NaN where none was given. `weekdays` starts on Monday.
    """

    ordinals: Array
    spend: Array
    counts: Array
    value: Array
    usual_spend: Array
    exposure: Array
    pending: Array
    weekdays: Array


def observe(
    days: Mapping[str, Sequence[DayResult]],
    today: date,
    suspect: Collection[date],
    mean_delay_days: float,
    planned: Array,
) -> Observations:
    """`planned` stands in for the usual spend of an option that has never spent."""
    ordinals, (spend, counts, value, waited, undated, own) = _tabulate(days, today, suspect)
    ran = spend > 0
    usual = _usual_spend(spend, planned)
    since = today.toordinal() - ordinals[:, None] - 1
    age = np.minimum(waited, since) + 0.5

    # Conversions with no click time are explained by the spend of the days before them.
    live = (own > 0) | (undated.sum(axis=1).cumsum() > 0)[:, None]
    blurred = live * min(undated.sum() / max(counts[live].sum(), 1e-9), 1.0) * (mean_delay_days > 0)
    rough = (spend / usual) ** _ROUGH_ELASTICITY
    dated = np.maximum(counts - undated, 0) * ran
    delay = fit_delay(mean_delay_days, age, dated, _scaled(rough * (1 - blurred), dated))
    heard = delay.heard(age)

    heights = shapes.heights(spend / usual)
    exposure = heights * (heard * (1 - blurred))[..., None]
    if blurred.any():
        exposure += _spread_forward(heights * blurred[..., None], ordinals, delay)
    counts = np.where(exposure[..., 0] > 0, counts, 0.0)
    weekday = (ordinals.astype(int) - 1) % 7
    weekdays = _weekday_effects(weekday, counts, _scaled(exposure.mean(axis=-1), counts))
    exposure *= weekdays[weekday, None, None]
    # A report's rows are never brought up to date, so nothing more is due from them.
    pending = (heights * ((1 - heard) * (waited >= since))[..., None]).sum(axis=0)
    return Observations(ordinals, spend, counts, value, usual, exposure, pending, weekdays)


def _tabulate(
    days: Mapping[str, Sequence[DayResult]], today: date, suspect: Collection[date]
) -> tuple[Array, Array]:
    rows = [
        (day.toordinal(), n, spend, count, value, waited, undated, budget is not None)
        for n, results in enumerate(days.values())
        for day, spend, count, value, waited, undated, budget in results
        if day < today and day not in suspect and (spend > 0 or count > 0)
    ]
    flat = np.array(rows, dtype=float).reshape(-1, 8)
    ordinals, row = np.unique(flat[:, 0], return_inverse=True)
    table = np.zeros((6, len(ordinals), len(days)))
    table[2] = np.nan
    table[:, row, flat[:, 1].astype(int)] = np.maximum(flat[:, 2:].T, 0)
    return ordinals, table


def _usual_spend(spend: Array, planned: Array) -> Array:
    days = (spend > 0).sum(axis=0)
    usual = np.where(days > 0, spend.sum(axis=0) / np.maximum(days, 1), planned)
    return np.where(usual > 0, usual, np.median(usual[usual > 0]) if usual.any() else 1.0)


def _scaled(exposure: Array, counts: Array) -> Array:
    """Rough expected counts, from each option's average rate."""
    expected: Array = exposure * counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-9)
    return expected


def _spread_forward(heights: Array, ordinals: Array, delay: Delay) -> Array:
    lag = ordinals[:, None] - ordinals
    arrives = delay.heard(np.maximum(lag + 0.5, 0)) - delay.heard(np.maximum(lag - 0.5, 0))
    spread: Array = np.einsum("td,dks->tks", arrives, heights)
    return spread


def _weekday_effects(weekday: np.ndarray, counts: Array, expected: Array) -> Array:
    """The account's rate on each weekday, drawn toward 1 as far as luck could explain it."""
    seen, due = counts.sum(axis=1), expected.sum(axis=1)
    if len(seen) < 10 or not seen.any():
        return np.ones(7)
    # Held against the week around it, so that a trend is not taken for a weekday's doing.
    week = np.ones(7)
    due = due * (np.convolve(seen, week, "same") + 1) / (np.convolve(due, week, "same") + 1)
    level = np.bincount(weekday, seen, 7) / np.maximum(np.bincount(weekday, due, 7), 1e-9)
    fitted = due * level[weekday]
    excess = (np.square(seen - fitted) * len(seen) / (len(seen) - 7) - fitted).sum()
    noise = max(excess / max(np.square(fitted).sum(), 1e-9), 0.0) + 0.2 / len(seen)
    weight = 1 / (1 + noise * due)
    seen, due = np.bincount(weekday, weight * seen, 7), np.bincount(weekday, weight * due, 7)
    variance = 1 / (due + 1e-9) + np.square(_WEEKDAY_SPREADS)[:, None]
    misfit = np.square((seen + 1e-9) / (due + 1e-9) - 1) / variance + np.log(variance)
    score = -0.5 * misfit.sum(axis=1)
    odds = _WEEKDAY_ODDS * np.exp(score - score.max())
    pull = 1 / np.square(_WEEKDAY_SPREADS)[:, None]
    effects: Array = odds @ ((seen + pull) / (due + pull))
    return effects / float(effects.mean())
