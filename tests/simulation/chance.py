"""The seed's one source of luck, and the record of what came of it."""

import asyncio
from collections import Counter
from random import Random

_FAULTS = {
    "database refuses": 0.06,
    "commit fails": 0.12,
    "commit succeeds but raises": 0.12,
    "database stalls": 0.04,
    "message lost": 0.15,
    "message repeated": 0.25,
    "message late": 0.15,
}


class Chance(Random):
    """Each seed leaves some kinds of fault out, or the common ones would hide the rare."""

    def __init__(self, seed):
        super().__init__(seed)
        self.stormy = True
        self.is_fair = False  # no fault strikes, and every channel spends just what it is given
        self.clock_was_set = False
        self.trace = []
        self.seen = Counter()
        self._rates = {name: most * self.choice([0, 0.3, 1]) for name, most in _FAULTS.items()}

    def one_in(self, times):
        return self.randrange(times) == 0

    def fault(self, name):
        struck = self.stormy and not self.is_fair and self.random() < self._rates[name]
        if struck:
            self.note(name)
        return struck

    def note(self, what, *details):
        self.seen[what] += 1
        self.trace.append((asyncio.get_running_loop().time(), what, *details))

    def journeys(self):
        """How long each copy of a message takes to cross the network. There may be none."""
        copies = (not self.fault("message lost")) + self.fault("message repeated")
        return [
            self.uniform(0.3, 6) if self.fault("message late") else self.uniform(0.001, 0.03)
            for _ in range(copies)
        ]
