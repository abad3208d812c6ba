"""Simulated accounts whose true curves are known. None is a shape that the model has."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from allocator.core.money import ONE
from allocator.lab.subject import Subject

FIRST_DAY = date(2026, 3, 2)


@dataclass(frozen=True)
class Kind:
    options: int = 6
    days: int = 60
    conversions: float = 30  # a day
    spread: float = 0.5  # of the log of cost, between options
    drift: float = 0.05  # of the log of cost, a day
    jitter: float = 0.2  # of the log of spend, from day to day
    chasing: float = 0.0  # how far spend follows the day's demand, which a report hides


KINDS = {
    "uneven": Kind(),
    "steady costs": Kind(drift=0),
    "steady spend": Kind(jitter=0.03),
    "sparse": Kind(options=4, days=90, conversions=2),
    "short": Kind(days=25),
    "chasing demand": Kind(chasing=1.0),
    "nothing to gain": Kind(spread=0, drift=0, jitter=0.1),
    "nothing to gain, chasing demand": Kind(spread=0, drift=0, chasing=1.0),
    "nothing to gain, sparse": Kind(options=4, days=90, conversions=2, spread=0, drift=0),
}


class Account:
    def __init__(self, kind: Kind, seed: int) -> None:
        rng, shape = np.random.default_rng(seed), (kind.days, kind.options)
        sizes = rng.lognormal(0, 0.7, kind.options)
        self.usual = 10 * kind.conversions * sizes / sizes.sum()
        self.half = rng.uniform(0.4, 4, kind.options) if kind.spread else np.full(kind.options, 1.5)
        costs = rng.normal(0, kind.spread, kind.options) + rng.normal(0, kind.drift, shape).cumsum(
            0
        )
        demand = rng.normal(0, 0.2, shape)
        self.rates = self.usual / 10 * np.exp(demand - costs)
        self.spend = self.usual * np.exp(rng.normal(0, kind.jitter, shape) + kind.chasing * demand)
        self.spend = self.spend.round(2)
        self.counts = rng.poisson(self.expected(self.spend))

    def expected(self, spend):
        """A Michaelis-Menten curve, which reaches half its most at `half` times the usual spend."""
        times = spend / self.usual
        return self.rates * times * (1 + self.half) / (times + self.half)

    def true_lift(self, budgets):
        return self.expected(budgets).sum() / self.expected(self.spend).sum() - 1

    def subject(self):
        start = datetime.combine(FIRST_DAY, time())
        periods = {
            f"option {n}": [
                (start + timedelta(day), round(spend * ONE), int(count) * ONE, None)
                for day, (spend, count) in enumerate(zip(spends, counts, strict=True))
            ]
            for n, (spends, counts) in enumerate(zip(self.spend.T, self.counts.T, strict=True))
        }
        return Subject("simulated", {}, periods, "USD", grain="day")
