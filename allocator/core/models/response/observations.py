"""Lays an account's days out as arrays, by day and option, ready to be learned from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from allocator.core.models.response import account, shapes
from allocator.core.models.response.delay import Delay, fit_delay
from allocator.core.models.response.inputs import DayResult
from allocator.core.models.response.shapes import Array

_ROUGH_ELASTICITY = 0.7


@dataclass(frozen=True, slots=True)
class Observations:
    """A row for each day on which something was spent or counted.

    `exposure` is by day, option and shape: the count to expect so far at a rate of one.
    `pending` is by option and shape: the same for all that is still to be heard of.
    `value` is NaN where none was given. `weekdays` starts on Monday. `carry` is the share of a
    day's results that each option credits to the next day.
    """

    ordinals: Array
    spend: Array
    counts: Array
    value: Array
    usual_spend: Array
    exposure: Array
    pending: Array
    weekdays: Array
    weekdays_differ: bool
    swing: account.Swing
    carry: Array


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
    u, dated = spend / usual, np.maximum(counts - undated, 0) * ran
    rough = account.scaled(u**_ROUGH_ELASTICITY * (1 - blurred), dated)
    delay = fit_delay(mean_delay_days, age, dated, rough)
    heard = delay.heard(age)
    elasticity, carry = account.rough_response(ordinals, dated, u, heard * (1 - blurred))

    # The last of these is the rough shape, by which the account's common effects are measured.
    heights = np.concatenate([shapes.heights(u), u[..., None] ** elasticity], axis=-1)
    exposure = (
        account.carried(heights, ordinals, carry[:, None]) * (heard * (1 - blurred))[..., None]
    )
    if blurred.any():
        exposure += _spread_forward(heights * blurred[..., None], ordinals, delay)
    counts = np.where(exposure[..., 0] > 0, counts, 0.0)
    rough = account.scaled(exposure[..., -1], counts)
    weekdays, differ = account.weekday_effects(ordinals, counts, rough)
    common = weekdays[(ordinals.astype(int) - 1) % 7]
    swings, swing = account.swings(ordinals, counts, rough * common[:, None], today.toordinal())
    common *= np.exp(swings)
    # A report's rows are never brought up to date, so nothing more is due from them.
    pending = np.einsum("tks,tk->ks", heights[..., :-1], (1 - heard) * (waited >= since))
    exposure = exposure[..., :-1] * common[:, None, None]
    return Observations(
        ordinals, spend, counts, value, usual, exposure, pending, weekdays, differ, swing, carry
    )


def _tabulate(
    days: Mapping[str, Sequence[DayResult]], today: date, suspect: Collection[date]
) -> tuple[Array, Array]:
    parts = [np.empty((0, 8))]
    for n, results in enumerate(days.values()):
        rows = [
            (day.toordinal(), n, spend, count, value, waited, undated, budget is not None)
            for day, spend, count, value, waited, undated, budget in results
            if day < today and day not in suspect and (spend > 0 or count > 0)
        ]
        parts.append(np.array(rows, dtype=float).reshape(-1, 8))
    flat = np.concatenate(parts)
    ordinals, row = np.unique(flat[:, 0], return_inverse=True)
    table = np.zeros((6, len(ordinals), len(days)))
    table[2] = np.nan
    table[:, row, flat[:, 1].astype(int)] = np.maximum(flat[:, 2:].T, 0)
    return ordinals, table


def _usual_spend(spend: Array, planned: Array) -> Array:
    days = (spend > 0).sum(axis=0)
    usual = np.where(days > 0, spend.sum(axis=0) / np.maximum(days, 1), planned)
    return np.where(usual > 0, usual, np.median(usual[usual > 0]) if usual.any() else 1.0)


def _spread_forward(heights: Array, ordinals: Array, delay: Delay) -> Array:
    lag = ordinals[:, None] - ordinals
    arrives = delay.heard(np.maximum(lag + 0.5, 0)) - delay.heard(np.maximum(lag - 0.5, 0))
    return np.tensordot(arrives, heights, axes=1)
