"""The markets that policies are compared on.

All begin from the thesis's intercepts and slopes. A seed picks one of its four pairings, and `x`
is what an option has bought as a multiple of an even share of the target.
"""

from collections.abc import Callable
from functools import partial
from math import exp, log1p, sin, sqrt, tau
from random import Random
from typing import NamedTuple

from allocator.core.money import ONE
from tests.adaptive.markets import (
    Market,
    constant,
    exponential,
    geometric,
    open_campaign,
    play,
)

# Lower seeds are for tuning.
FIRST_SEED = 1000
FIRST_COSTS = ((150, 175, 200, 225, 250), (50, 200, 350, 500, 650))
CLIMBS = ((20, 20, 20, 20, 20), (100, 200, 300, 1750, 2000))


def straight(first, climb, random):
    return lambda x, today, tick: first + climb * x


def cliff(first, climb, random):
    edge, height = random.uniform(0, 2), random.uniform(2, 5)
    return lambda x, today, tick: (first + climb * x / 5) * (height if x > edge else 1)


def knee(first, climb, random):
    bend, steepness = random.uniform(0, 1.4), random.uniform(3, 7.5)
    return lambda x, today, tick: first * (1 + steepness * max(0, x - bend))


def assorted(first, climb, random):
    shapes = (
        lambda x, today, tick: first + climb * sqrt(x),
        lambda x, today, tick: first + climb * x * x,
        lambda x, today, tick: first * exp(x * log1p(climb / first)),
        cliff(first, climb, random),
    )
    return random.choice(shapes)


def equal(first, climb, random):
    return lambda x, today, tick: 200 + 100 * x


def jumps(first, climb, random):
    """For a spell, an option costs a third, or three times, as much."""
    start, length, factor = (
        random.uniform(0, 100),
        random.uniform(20, 60),
        random.choice((1 / 3, 3)),
    )
    return lambda x, today, tick: (first + climb * x) * (factor if 0 < tick - start < length else 1)


def drift(first, climb, random):
    phase = random.uniform(0, tau)
    return lambda x, today, tick: (first + climb * x) * exp(0.4 * sin(phase + tick / 16))


def renewing(first, climb, random):
    """Costs climb within a day, and start afresh on the next."""
    return lambda x, today, tick: first + climb * today * 4


def log_normal(random):
    return random.lognormvariate(-0.72, 1.2)


def spike_and_tail(random):
    """With a day of 4 ticks: 40% at once, half within a day, three quarters within a week."""
    lot = random.random()
    return 0 if lot < 0.4 else int(random.expovariate(1 / (2 if lot < 0.47 else 42)))


class Suite(NamedTuple):
    """`increment` is in mean costs of a conversion, and `expected_delay` in ticks."""

    curve: Callable = straight
    options: int = 5
    target: int = 1000
    increment: float = 1.25
    per_tick: int = 8
    expected_delay: float | None = None
    delay: Callable | None = None
    noise: Callable = exponential

    def market(self, seed):
        random, share = Random(seed), self.target / self.options
        copies = self.options // 5
        climbs = random.sample(CLIMBS[seed % 2] * copies, self.options)
        firsts = FIRST_COSTS[seed // 2 % 2] * copies
        shapes = [self.curve(*pair, random) for pair in zip(firsts, climbs, strict=True)]
        random.shuffle(shapes)
        curves = {f"o{i}": partial(_in_shares, shape, share) for i, shape in enumerate(shapes)}
        return Market(curves, seed, self.noise)

    def start(self, seed, policy):
        """A campaign, its market, and the ticks that play it out."""
        market = self.market(seed)
        step = self.increment * market.afresh().informed(self.target) / self.target
        campaign = open_campaign(
            list(market.curves),
            self.target,
            round(step * ONE),
            self.per_tick,
            policy,
            expected_delay_seconds=self.expected_delay,
        )
        return campaign, market, play(campaign, market, self.delay)

    def overhead(self, seed, policy):
        """What the policy pays beyond one that knows the means, as a part of what that pays."""
        campaign, market, ticks = self.start(seed, policy)
        for _ in ticks:
            campaign.unsaved.clear()
        informed = market.afresh()
        spent = informed.informed(self.target, campaign.state.terms.tick_budget / ONE)
        if self.noise is exponential:
            return market.fair_cost / informed.fair_cost - 1
        return campaign.state.spent / ONE / spent - 1


def _in_shares(shape, share, bought, today, tick):
    return shape(bought / share, today / share, tick)


MAIN = {
    "steady": Suite(increment=0.25, per_tick=1),
    "batch": Suite(),
    "late": Suite(increment=0.625, expected_delay=24, delay=geometric(24)),
    "wide": Suite(options=20, target=2000, expected_delay=24, delay=geometric(24)),
}
SUITES = MAIN | {
    "equal": Suite(equal),
    "jumps": Suite(jumps),
    "renewing": Suite(renewing),
    "drift": Suite(drift),
    "assorted": Suite(assorted),
    "cliff": Suite(cliff),
    "knee": Suite(knee),
    "constant": Suite(noise=constant),
    "log-normal": Suite(noise=log_normal),
    "long-tail": Suite(increment=0.625, expected_delay=24, delay=spike_and_tail),
}
