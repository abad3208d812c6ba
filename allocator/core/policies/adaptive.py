"""Funds the option whose next conversion could plausibly be cheapest. See docs/adaptive.md."""

from math import log1p, sqrt

from allocator.core.learning.estimate import belief
from allocator.core.money import ONE
from allocator.core.policies import Choice
from allocator.core.policies.ranked import Ranked
from allocator.core.state import Option, State

# The γ of the worst-case bound: no stash is funded beyond this many times the water level.
GAMMA = 4


class _Promise(Ranked):
    why = "the lowest plausible cost for its next conversion"

    def rank(self, option: Option) -> int:
        bearings = self._state.lessons.bearings
        mean, variance, pending = belief(self._state, option, bearings)
        # Money in flight will teach us something whatever we do now.
        variance = 1 / (1 / variance + pending / bearings.dispersion)
        # Doubt is worth paying to resolve only while there are conversions left to profit on.
        optimism = sqrt(log1p(variance * bearings.remaining / ONE / 4))
        return round((mean - optimism * sqrt(variance)) * 1e9)


class _Peak(Ranked):
    why = "been tried the least, while the favourite went long without a conversion"

    def rank(self, option: Option) -> int:
        return max(option.peak_stash, option.stash)


class Adaptive:
    def __init__(self, state: State) -> None:
        self._state = state
        self._bearings = state.lessons.bearings
        self._offered: dict[str, Option] = {}
        self._promise, self._peak = _Promise(state), _Peak(state)

    def offer(self, option: Option) -> None:
        self._offered[option.name] = option
        self._peak.offer(option)
        if self._bearings is self._state.lessons.bearings:
            self._promise.offer(option)

    def withdraw(self, option: Option) -> None:
        self._offered.pop(option.name, None)
        self._peak.withdraw(option)
        self._promise.withdraw(option)

    def pick(self, now: float) -> Choice | None:
        if self._bearings is not self._state.lessons.bearings:
            self._bearings = self._state.lessons.bearings
            for option in self._offered.values():
                self._promise.offer(option)
        favourite, laggard = self._promise.pick(now), self._peak.pick(now)
        if favourite is None or laggard is None:
            return None
        level = self._peak.rank(laggard.option)
        choice = favourite if favourite.option.stash <= GAMMA * level else laggard
        return choice._replace(level=level)
