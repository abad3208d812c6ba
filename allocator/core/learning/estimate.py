"""Each option's next cost, as the adaptive policy and the forecast both see it.

Fitting curves is slow, so it is done only up to an option's last mark. That leaves one Gamma
distribution for each possible break, which the little that has happened since updates quickly.
"""

from collections.abc import Collection
from math import exp, lgamma, log
from typing import NamedTuple

from allocator.core.learning import fold
from allocator.core.learning.curve import OF_AN_OPTION, Evidence, Gamma, fit
from allocator.core.learning.delay import dot
from allocator.core.learning.lessons import Bearings, worth
from allocator.core.learning.trail import Mark, Trail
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
    """The totals at the last of `marks`, and what was believed then for each break."""

    marks: list[Mark]
    conversions: float
    matured: float
    gammas: list[Gamma]


class Estimator:
    """Remembers its work, but what it answers depends only on the state and the bearings."""

    def __init__(self, state: State, bearings: Bearings) -> None:
        self.bearings = bearings
        self._state = state
        self._fits: dict[str, _Fit] = {}
        self._beliefs: dict[str, tuple[int, Belief]] = {}

    def prepare(self, options: Collection[Option]) -> None:
        """Call before `belief`, with all the options at once."""
        fits = self._fits
        stale = [o for o in options if o.name not in fits or fits[o.name].marks != o.trail.marks]
        stale.sort(key=lambda option: len(option.trail.marks))
        for start in range(0, len(stale), _AT_ONCE):
            self._fit(stale[start : start + _AT_ONCE])

    def belief(self, option: Option) -> Belief:
        known = self._beliefs.get(option.name)
        if known is None or known[0] != option.trail.version:
            known = self._beliefs[option.name] = option.trail.version, self._update(option)
        return known[1]

    def _fit(self, options: list[Option]) -> None:
        trails = []
        for option in options:
            past = worth(option.terms.prior) if option.terms.prior else (0.0, 0.0)
            trails.append(evidence(option.trail, 0, 0.0, self.bearings, past))
        bearings, sharers = self.bearings, len(self._state.options)
        in_sight = min(bearings.remaining, _SIGHT * sharers + 3 * bearings.progress)
        curves = fit(trails, OF_AN_OPTION, bearings, bearings.progress + in_sight, sharers)
        for option, trail, breaks in zip(options, trails, curves.by_break(), strict=True):
            marks = list(option.trail.marks)
            count, spend, _ = trail.points[-2]
            self._fits[option.name] = _Fit(marks, count, spend, breaks[: len(marks) + 1])

    def _update(self, option: Option) -> Belief:
        fitted, trust = self._fits[option.name], 1 / self.bearings.dispersion
        matured = self._matured(option)
        gained = max(0, option.conversions - fitted.conversions) / ONE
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
        trail, bearings = option.trail, self.bearings
        as_of = max(trail.heard_at, bearings.at)
        matured = fold.totals(self._state, option, trail, as_of).matured(bearings.shares)
        since = bearings.lump_awaited_since
        if since is not None and trail.vouched_by >= since:
            matured = min(matured, trail.vouched)
        if trail.ahead:
            # Conversions without their spend would look free, so they get what they usually cost.
            _, count, spend, _ = self._fits[option.name]
            usual = spend / count if count else 1 / bearings.rate
            matured = max(matured, spend + (option.conversions - count) * usual)
        return matured


def evidence(
    trail: Trail, conversions: Micros, matured: float, bearings: Bearings, past: tuple[float, float]
) -> Evidence:
    """The trail's marks, then a last stretch up to these totals: empty, if they are no higher."""
    marks = [(m.conversions, m.matured(bearings.shares), m.progress) for m in trail.marks]
    return Evidence([(0, 0, 0), *marks, (conversions, matured, bearings.progress)], past)
