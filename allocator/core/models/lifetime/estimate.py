"""Each option's next cost, as the adaptive policy and the forecast both see it.

Fitting curves is slow, so it is done only up to an option's last checkpoint. That leaves one Gamma
distribution for each possible break, which the little that has happened since updates quickly.
"""

from collections.abc import Collection
from math import exp, lgamma, log
from typing import NamedTuple

from allocator.core.models.lifetime.curve import OF_AN_OPTION, Evidence, Gamma, fit
from allocator.core.models.lifetime.delay import dot
from allocator.core.models.lifetime.history import Checkpoint, SpendHistory
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.models.lifetime.statistics import PooledEstimates, worth
from allocator.core.money import ONE, Micros
from allocator.core.state import Option, State

_AT_ONCE = 128
# A distant target does not make audiences large, so an option looks only this far ahead at first.
_SIGHT = 250 * ONE


class Belief(NamedTuple):
    """The log of an option's mean cost, given the conversions of `matured` money.

    `climb` is how much that log grows with each conversion.
    """

    mean: float
    variance: float
    climb: float
    matured: float


class _Fit(NamedTuple):
    """The totals at the last of `checkpoints`, and what was believed then for each break."""

    checkpoints: list[Checkpoint]
    conversions: float
    matured: float
    gammas: list[Gamma]


class Estimator:
    """Remembers its work, but what it answers depends only on what it was built from."""

    def __init__(self, state: State, costs: LifetimeCosts, pooled: PooledEstimates) -> None:
        self.pooled = pooled
        self._state, self._costs = state, costs
        self._fits: dict[str, _Fit] = {}
        self._beliefs: dict[str, tuple[int, Belief]] = {}

    def prepare(self, options: Collection[Option]) -> None:
        """Call before `belief`, with all the options at once."""
        fits = self._fits
        stale = [
            o
            for o in options
            if o.name not in fits or fits[o.name].checkpoints != self._costs.of(o).checkpoints
        ]
        stale.sort(key=lambda option: len(self._costs.of(option).checkpoints))
        for start in range(0, len(stale), _AT_ONCE):
            self._fit(stale[start : start + _AT_ONCE])

    def belief(self, option: Option) -> Belief:
        known = self._beliefs.get(option.name)
        if known is None or known[0] != self._costs.of(option).version:
            known = self._beliefs[option.name] = (
                self._costs.of(option).version,
                self._update(option),
            )
        return known[1]

    def _fit(self, options: list[Option]) -> None:
        histories = []
        for option in options:
            past = worth(option.terms.prior) if option.terms.prior else (0.0, 0.0)
            histories.append(evidence(self._costs.of(option), 0, 0.0, self.pooled, past))
        pooled, sharers = self.pooled, len(self._state.options)
        in_sight = min(pooled.remaining, _SIGHT * sharers + 3 * pooled.progress)
        curves = fit(histories, OF_AN_OPTION, pooled, pooled.progress + in_sight, sharers)
        for option, history, breaks in zip(options, histories, curves.by_break(), strict=True):
            checkpoints = list(self._costs.of(option).checkpoints)
            count, spend, _ = history.points[-2]
            self._fits[option.name] = _Fit(
                checkpoints, count, spend, breaks[: len(checkpoints) + 1]
            )

    def _update(self, option: Option) -> Belief:
        fitted, trust = self._fits[option.name], 1 / self.pooled.dispersion
        matured = self._matured(option)
        gained = max(0, option.included_conversions - fitted.conversions) / ONE
        count, spend = trust * gained, trust * max(0.0, matured - fitted.matured)
        halfway = max(gained - 1, 0) / 2
        rows = []
        for score, shape, outlay, climb in fitted.gammas:
            dearness, grown = 1 + climb * halfway, 1 + climb * gained
            shape, outlay = shape + count, outlay + spend / dearness
            score += lgamma(shape) - shape * log(outlay) - count * log(dearness)
            cost = log(outlay / shape * grown)
            rows.append((score, cost, cost * cost + 1 / shape, climb / grown))
        scores, *columns = zip(*rows, strict=True)
        best = max(scores)
        weights = [exp(score - best) for score in scores]
        total = sum(weights)
        mean, square, climb = (dot(weights, column) / total for column in columns)
        return Belief(mean, max(square - mean * mean, 1e-9), climb, matured)

    def _matured(self, option: Option) -> float:
        history, pooled = self._costs.of(option), self.pooled
        as_of = max(history.heard_at, pooled.at)
        matured = self._costs.totals(self._state, option, as_of).matured(pooled.shares)
        since = pooled.batch_awaited_since
        if since is not None and history.covered_by >= since:
            matured = min(matured, history.covered_spend)
        if history.ahead:
            # Conversions without their spend would look free, so they get what they usually cost.
            _, count, spend, _ = self._fits[option.name]
            usual = spend / count if count else 1 / pooled.rate
            matured = max(matured, spend + (option.included_conversions - count) * usual)
        return matured


def evidence(
    history: SpendHistory,
    conversions: Micros,
    matured: float,
    pooled: PooledEstimates,
    past: tuple[float, float],
) -> Evidence:
    """The checkpoints, then a last stretch up to these totals: empty, if they are no higher."""
    checkpoints = [
        (m.conversions, m.matured(pooled.shares), m.progress) for m in history.checkpoints
    ]
    return Evidence([(0, 0, 0), *checkpoints, (conversions, matured, pooled.progress)], past)
