"""Other ways to split a budget, as policies, so that they get the same stopping rule.

Each has one setting, `memory`: roughly how many of an option's latest conversions it goes by.
None of them reads its past back from the state, so they are not fit for the daemon.
"""

from collections import deque
from math import inf, log, sqrt

import numpy as np

from allocator.core.models.lifetime import slowdown
from allocator.core.money import ONE
from allocator.core.policies import Choice

_NO_CONTEXT = np.ones((1, 1))


class Peer:
    memories = (30, 100, 300)

    def __init__(self, state, memory):
        self.state, self.memory = state, memory
        self.names, self.offered = list(state.options), set()
        self._known = dict.fromkeys(self.names, (0, 0))

    def offer(self, option):
        self.offered.add(option.name)
        totals = option.spent // self.state.terms.increment, option.conversions // ONE
        before, self._known[option.name] = self._known[option.name], totals
        if totals != before:
            self.learn(option.name, totals[0] - before[0], totals[1] - before[1])

    def withdraw(self, option):
        self.offered.discard(option.name)

    def pick(self, now):
        if slowdown.enough_for_now(self.state, self.costs, now):
            return None
        names = [name for name in self.names if name in self.offered]
        return Choice(self.state.options[self.choose(names)], "its turn") if names else None


class BinaryPeer(Peer):
    """For libraries that want rewards of 0 or 1.

    Clipping an increment's count to 1 would hide the best options. So every conversion is a 1 and
    every increment a 0, which makes an option's odds its conversions per increment.
    """

    def __init__(self, state, memory):
        super().__init__(state, memory)
        self.windows = {name: deque() for name in self.names}

    def slide(self, name, increments, conversions):
        """The rewards that come into the option's window, and those that leave it."""
        window, new, old = self.windows[name], [0] * increments + [1] * conversions, []
        window.extend(new)
        while conversions and sum(window) > self.memory:
            old += [window.popleft() for _ in range(window.index(1) + 1)]
        return new, old


class MABWiser(BinaryPeer):
    """It cannot forget, so it is fitted afresh to the windows once they have moved on a little."""

    def __init__(self, state, memory):
        from mabwiser.mab import MAB, LearningPolicy

        super().__init__(state, memory)
        self.bandit = MAB(self.names, LearningPolicy.ThompsonSampling(), seed=1)
        self.bandit.fit([], [])
        self._news, self._outdated = [], 0

    def learn(self, name, increments, conversions):
        new, old = self.slide(name, increments, conversions)
        self._news += [(name, reward) for reward in new]
        self._outdated += sum(old)

    def choose(self, names):
        if self._outdated > self.memory / 10:
            rows = [(name, reward) for name, each in self.windows.items() for reward in each]
            self.bandit.fit(*map(np.array, zip(*rows, strict=True)))
            self._outdated = 0
        elif self._news:
            self.bandit.partial_fit(*map(np.array, zip(*self._news, strict=True)))
        self._news = []
        return max(names, key=self.bandit.predict_expectations().get)


class River(BinaryPeer):
    def __init__(self, state, memory):
        from river import bandit, proba

        super().__init__(state, memory)
        self.bandit = bandit.ThompsonSampling(proba.Beta(), seed=1)

    def learn(self, name, increments, conversions):
        new, old = self.slide(name, increments, conversions)
        for reward in new:
            self.bandit.update(name, reward)
        for reward in old:
            self.bandit._rewards[name].revert(reward)

    def choose(self, names):
        return self.bandit.pull(names)


class BayesianBandits(Peer):
    """Its Gamma-Poisson model of conversions per increment, sampled in bulk for speed."""

    def __init__(self, state, memory):
        from bayesianbandits import GammaRegressor

        super().__init__(state, memory)
        self.models = {
            name: GammaRegressor(alpha=1, beta=1, random_state=np.random.default_rng(number))
            for number, name in enumerate(self.names)
        }
        self._draws = {name: [] for name in self.names}

    def learn(self, name, increments, conversions):
        # Late conversions come with no increment, and a reward needs some weight.
        weight, model = max(increments, 1e-6), self.models[name]
        model.partial_fit(_NO_CONTEXT, np.array([conversions / weight]), np.array([weight]))
        if conversions:
            model.decay(decay_rate=(1 - 1 / self.memory) ** conversions)
        self._draws[name] = []

    def choose(self, names):
        def draw(name):
            if not self._draws[name]:
                self._draws[name] = self.models[name].sample(_NO_CONTEXT, 64).ravel().tolist()
            return self._draws[name].pop()

        return max(names, key=draw)


class RawUCB(Peer):
    """Seznec and others' rule for rewards that decay: the lowest upper bound over all windows.

    It has no memory to set, so the setting scales the width of its bounds.
    """

    memories = (0.1, 0.25, 0.6, 1.5)

    def __init__(self, state, memory):
        super().__init__(state, memory)
        self.rewards = {name: [] for name in self.names}
        self._means = {}

    def learn(self, name, increments, conversions):
        rewards = self.rewards[name]
        rewards += [conversions / increments] * increments if increments else []
        if not increments:
            rewards[-1] += conversions
        lengths = np.arange(1, len(rewards) + 1)
        self._means[name] = np.cumsum(rewards[::-1]) / lengths, 1 / np.sqrt(lengths)

    def choose(self, names):
        state = self.state
        variance = (state.conversions / ONE + 1) / (state.spent / state.terms.increment + 1)
        width = sqrt(2 * self.memory * variance * log(state.increments + 2))

        def bound(name):
            if name not in self._means:
                return inf, -state.options[name].committed
            means, errors = self._means[name]
            return (means + width * errors).min(), 0

        return max(names, key=bound)


class Marketer(Peer):
    """Once a round, moves budget towards the options with a low trailing cost per conversion.

    A round is a fiftieth of the target. No option falls below a twentieth of an even share.
    """

    memories = (10, 30, 100)

    def __init__(self, state, memory):
        super().__init__(state, memory)
        self.shares = dict.fromkeys(self.names, 1 / len(self.names))
        self.owed = dict.fromkeys(self.names, 0.0)
        self.trailing = {name: [0.0, 0.0] for name in self.names}
        self._review_at = state.terms.target / 50

    def learn(self, name, increments, conversions):
        kept = (1 - 1 / self.memory) ** conversions
        spend, count = self.trailing[name]
        self.trailing[name] = [spend * kept + increments, count * kept + conversions]

    def choose(self, names):
        if self.state.conversions >= self._review_at:
            self._review_at = self.state.conversions + self.state.terms.target / 50
            self._review()
        for name in self.names:
            self.owed[name] += self.shares[name]
        chosen = max(names, key=self.owed.get)
        self.owed[chosen] -= 1
        return chosen

    def _review(self):
        floor = 0.05 / len(self.names)
        wished = {
            name: self.shares[name] * (count + 1) / (spend + 1)
            for name, (spend, count) in self.trailing.items()
        }
        kept = {name: max(floor, each / sum(wished.values())) for name, each in wished.items()}
        self.shares = {name: each / sum(kept.values()) for name, each in kept.items()}


PEERS = {
    "mabwiser": MABWiser,
    "river": River,
    "bayesianbandits": BayesianBandits,
    "raw-ucb": RawUCB,
    "marketer": Marketer,
}


def learner(peer, memory):
    """Builds a peer with the campaign's model, so that it stops in time as `adaptive` does."""

    def build(state, costs):
        built = peer(state, memory)
        built.costs = costs
        return built

    build.learns = True
    return build
