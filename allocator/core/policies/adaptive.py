"""Funds the option whose next conversion could plausibly be cheapest.

An option is ranked by its log cost less √(v·ln(1 + v·r)), where v is the variance of that log and
r its even share of the conversions still to buy. So it explores less as the end nears. Money in
flight is not evidence yet, but counts as using the audience up, which spreads a tick's increments.

If the favourite's stash is over γ times the water level, the increment goes instead to the option
that holds the level down. γ falls toward 1, which is BalGreedy's rule, as costs prove regular.
Nothing is drawn at random, so a restart makes the same next decision.
"""

from math import exp, log1p, sqrt
from typing import ClassVar

from allocator.core.models.lifetime import slowdown
from allocator.core.models.lifetime.estimate import Estimator
from allocator.core.models.lifetime.model import LifetimeCosts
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
    learns: ClassVar[bool] = True

    def __init__(self, state: State, costs: LifetimeCosts) -> None:
        self._state, self._costs = state, costs
        self._promise, self._peak = _Promise(state, costs), _Peak(state)

    def offer(self, option: Option) -> None:
        self._promise.offer(option)
        self._peak.offer(option)

    def withdraw(self, option: Option) -> None:
        self._promise.withdraw(option)
        self._peak.withdraw(option)

    def pick(self, now: float) -> Choice | None:
        if slowdown.enough_for_now(self._state, self._costs, now):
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
        return stash - level > min(most, most * self._costs.pooled.dispersion + unanswered)


class _Promise(Ranked):
    """Ranks by an optimistic cost. Options are ranked together, once a choice is due."""

    why = "the lowest plausible cost for its next conversion"

    def __init__(self, state: State, costs: LifetimeCosts) -> None:
        super().__init__(state)
        self._costs = costs
        self._estimator = Estimator(state, self._costs, self._costs.pooled)
        self._unranked: dict[str, Option] = {}

    def offer(self, option: Option) -> None:
        self._unranked[option.name] = option

    def withdraw(self, option: Option) -> None:
        self._unranked.pop(option.name, None)
        super().withdraw(option)

    def pick(self, now: float) -> Choice | None:
        state = self._state
        if self._estimator.pooled is not self._costs.pooled:
            self._estimator = Estimator(state, self._costs, self._costs.pooled)
            self._unranked |= {name: state.options[name] for name in self._ranks}
        self._estimator.prepare(self._unranked.values())
        for option in self._unranked.values():
            super().offer(option)
        self._unranked.clear()
        return super().pick(now)

    def rank(self, option: Option) -> int:
        pooled, belief = self._estimator.pooled, self._estimator.belief(option)
        pending = self.in_flight(option) * exp(-belief.mean)
        mean = belief.mean + log1p(_HOPED_CLIMB * belief.climb * pending)
        # Money in flight will teach us something whatever is done now.
        variance = 1 / (1 / belief.variance + pending / pooled.dispersion)
        # Doubt is worth paying for only as far as the option's share of the rest could settle it.
        share = pooled.remaining / ONE / len(self._state.options)
        optimism = sqrt(variance * log1p(variance * share / pooled.dispersion))
        return round((mean - optimism) * _RANKS_PER_NAT)

    def in_flight(self, option: Option) -> int:
        included = option.committed - option.excluded_spend
        return max(0, included - round(self._estimator.belief(option).matured))


class _Peak(Ranked):
    why = "been tested the least, and the favourite had gone long without a conversion"

    def rank(self, option: Option) -> int:
        return max(option.peak_stash, option.stash)
