"""Simulated audiences whose cost can depend on time, and a loop that runs a campaign on them."""

from collections import Counter
from heapq import heappop, heappush
from math import floor
from random import Random

from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Configured
from allocator.core.messages import Report
from allocator.core.money import LARGEST, ONE
from allocator.core.news import Conversion
from allocator.core.terms import OptionTerms, Terms
from allocator.plugins import find_policy

TICKS_A_DAY = 24


def exponential(random):
    return random.expovariate(1)


def constant(random):
    return 1.0


class Market:
    """`curves` gives each option's mean cost from (bought, bought today, tick).

    Each option draws its luck from its own stream, so every policy meets the same.
    `fair_cost` adds up the means of what was bought. With exponential costs it has the same
    expectation as the spend, and far less noise.
    """

    def __init__(self, curves, seed, noise=exponential):
        self.curves, self.seed, self.noise = curves, seed, noise
        self.bought, self.fair_cost = Counter(), 0.0
        self._by_day = Counter()
        self._luck = {name: Random(f"{seed}/{name}") for name in curves}
        self._to_go = {name: noise(self._luck[name]) for name in curves}

    def afresh(self):
        return Market(self.curves, self.seed, self.noise)

    def mean(self, name, tick):
        return self.curves[name](self.bought[name], self._by_day[name, tick // TICKS_A_DAY], tick)

    def spend(self, name, money, tick):
        """The conversions that it buys, and what is left over after the last."""
        count = 0
        while money >= (price := self._to_go[name] * (mean := self.mean(name, tick))):
            money, count = money - price, count + 1
            self.fair_cost += mean
            self.bought[name] += 1
            self._by_day[name, tick // TICKS_A_DAY] += 1
            self._to_go[name] = self.noise(self._luck[name])
        self._to_go[name] -= money / mean
        return count, money

    def informed(self, target, tick_budget=float("inf")):
        """The spend of always buying at the lowest mean cost."""
        spent = 0.0
        for _ in range(target):
            tick = int(spent // tick_budget)
            name = min(self.curves, key=lambda each: self.mean(each, tick))
            price = self._to_go[name] * self.mean(name, tick)
            spent += price
            self.spend(name, price, tick)
        return spent


def line(first, slope=0.0):
    return lambda bought, today, tick: first + slope * bought


def geometric(mean):
    return lambda random: floor(random.expovariate(1 / (mean + 0.5)))


def open_campaign(options, target, increment=ONE, per_tick=1, policy="adaptive", **more):
    """`options` is names, or terms by name. `policy` is a name, or what builds a policy."""
    if not isinstance(options, dict):
        options = dict.fromkeys(options, OptionTerms("market"))
    given = {"budget": LARGEST * ONE, "max_unspent": max(per_tick, 10) * increment} | more
    named = isinstance(policy, str)
    terms = Terms(
        target=target * ONE,
        unit="EUR",
        increment=increment,
        tick_budget=per_tick * increment,
        options=options,
        policy=policy if named else "peer",
        **given,
    )
    find = find_policy if named else lambda _: policy
    return Campaign.open("test", Configured(0.0, "test", terms, "test"), find)


def play(campaign, market, delay=None, clicks=True):
    """Yields each tick's number once it is answered. `delay(random)` is in ticks of a second."""
    lateness = {name: Random(f"{market.seed}/late/{name}") for name in market.curves}
    on_their_way, tick = [], 0
    while campaign.state.phase in ACTIVE:
        now = float(tick)
        for event in campaign.tick(now):
            name, total = event.option, event.authorized_total
            count, left = market.spend(name, event.amount / ONE, tick)
            if delay:
                for _ in range(count):
                    heappush(on_their_way, (tick + delay(lateness[name]), now, name))
                report = Report(total)
            else:
                report = Report(total, (), market.bought[name] * ONE, total - round(left * ONE))
            campaign.report(name, report, now)
            campaign.delivered(name, event.number, now)
        while on_their_way and on_their_way[0][0] <= tick:
            _, clicked, name = heappop(on_their_way)
            news = Conversion("id", "test", name, clicked_at=clicked if clicks else None)
            campaign.convert(news, "test", now)
        yield tick
        tick += 1


def finish(campaign, market, delay=None, clicks=True):
    """The number of ticks that the campaign takes."""
    return sum(1 for _ in play(campaign, market, delay, clicks))
