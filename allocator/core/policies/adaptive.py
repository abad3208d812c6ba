"""Funds the option whose next conversion could plausibly be cheapest. See docs/adaptive.md."""

from math import exp, log1p, sqrt

from allocator.core import stopping
from allocator.core.learning.estimate import Estimator
from allocator.core.money import ONE, Micros
from allocator.core.policies import Choice
from allocator.core.policies.ranked import Ranked
from allocator.core.state import Option, State

# The γ of the worst-case bound: no stash is funded beyond this many times the water level.
GAMMA = 4
# The mean climb in cost owes much to steep courses that are unlikely, so only this part counts.
_HOPED_CLIMB = 1 / 3
_RANKS_PER_NAT = 1e9


class Adaptive:
    def __init__(self, state: State) -> None:
        self._state = state
        self._promise, self._peak = _Promise(state), _Peak(state)

    def offer(self, option: Option) -> None:
        self._promise.offer(option)
        self._peak.offer(option)

    def withdraw(self, option: Option) -> None:
        self._promise.withdraw(option)
        self._peak.withdraw(option)

    def pick(self, now: float) -> Choice | None:
        if stopping.enough_for_now(self._state, now):
            return None
        favourite, laggard = self._promise.pick(now), self._peak.pick(now)
        if favourite is None or laggard is None:
            return None
        level = self._peak.rank(laggard.option)
        choice = laggard if self._is_overdue(favourite.option, level) else favourite
        return Choice(choice.option, choice.why, level)

    def _is_overdue(self, option: Option, level: Micros) -> bool:
        state, stash = self._state, option.stash
        if state.terms.expected_delay_seconds:
            stash -= self._promise.in_flight(option)
        # The slack is for bad luck, so the less costs vary the less is needed, and for this tick's
        # earlier increments, which have had no chance to convert.
        most = (GAMMA - 1) * level
        unanswered = state.terms.tick_budget - state.terms.increment
        return stash - level > min(most, most * state.lessons.bearings.dispersion + unanswered)


class _Promise(Ranked):
    """Ranks by an optimistic cost. Options are ranked together, once a choice is due."""

    why = "the lowest plausible cost for its next conversion"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._estimator = Estimator(state, state.lessons.bearings)
        self._unranked: dict[str, Option] = {}

    def offer(self, option: Option) -> None:
        self._unranked[option.name] = option

    def withdraw(self, option: Option) -> None:
        self._unranked.pop(option.name, None)
        super().withdraw(option)

    def pick(self, now: float) -> Choice | None:
        state = self._state
        if self._estimator.bearings is not state.lessons.bearings:
            self._estimator = Estimator(state, state.lessons.bearings)
            self._unranked |= {name: state.options[name] for name in self._ranks}
        self._estimator.prepare(self._unranked.values())
        for option in self._unranked.values():
            super().offer(option)
        self._unranked.clear()
        return super().pick(now)

    def rank(self, option: Option) -> int:
        bearings, belief = self._estimator.bearings, self._estimator.belief(option)
        pending = self.in_flight(option) * exp(-belief.mean)
        mean = belief.mean + log1p(_HOPED_CLIMB * belief.climb * pending)
        # Money in flight will teach us something whatever is done now.
        variance = 1 / (1 / belief.variance + pending / bearings.dispersion)
        # Doubt is worth paying for only as far as the option's share of the rest could settle it.
        share = bearings.remaining / ONE / len(self._state.options)
        optimism = sqrt(variance * log1p(variance * share / bearings.dispersion))
        return round((mean - optimism) * _RANKS_PER_NAT)

    def in_flight(self, option: Option) -> int:
        return max(0, option.committed - round(self._estimator.belief(option).matured))


class _Peak(Ranked):
    why = "been tested the least, and the favourite had gone long without a conversion"

    def rank(self, option: Option) -> int:
        return max(option.peak_stash, option.stash)
