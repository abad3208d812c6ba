"""Accounts whose ads have long been running on daily budgets, in a market that renews daily.

Its figures follow public daily reports: conversions grow as a day's spend to a power from 0.35
to 1, options differ by about 45% in cost and 90% in size, and costs wander from week to week.
"""

import math
from functools import cache
from random import Random

from allocator.ports import ONE
from tests.platforms.google_server import GoogleServer
from tests.platforms.market import DAY, Ad, Parent, Response
from tests.platforms.meta_server import MetaServer

NAMES = ("broad", "lookalikes", "retargeting", "interests", "brand", "generic")
KINDS = ("meta", "meta campaigns", "meta campaign budget", "google")
_WANDER_DAYS, _WANDER_SIZE = 10, 0.2


def running_account(kind, now, *, seed=0, names=NAMES, days=60, rough=False, **keywords):
    """A stand-in whose ads have `days` of history. Their budgets average 100 a day."""
    if kind == "google":
        server, first = GoogleServer(now, seed=seed, **keywords), 201
    else:
        level = "campaign" if kind == "meta campaigns" else "ad_set"
        server, first = MetaServer(now, level, seed=seed, **keywords), 101
    random = Random(f"{seed} {server.type}")
    sizes = [random.lognormvariate(0, 0.9) for _ in names]
    is_shared = kind == "meta campaign budget"
    parent = Parent("700", 100 * len(names) * ONE if is_shared else None)
    for number, (name, size) in enumerate(zip(names, sizes, strict=True), first):
        usual = max(10, round(100 * len(names) * size / sum(sizes)))
        cpa, power = 12 * random.lognormvariate(0, 0.45), random.uniform(0.35, 0.95)
        ad = Ad(
            str(number),
            name,
            daily=None if is_shared else usual * ONE,
            active=True,
            starts_at=now() - days * DAY,
            parent=parent if kind in ("meta", "meta campaign budget") else None,
            weight=usual,
            is_rough=rough,
            appetite=random.uniform(0.75, 1),
            response=Response(usual, cpa, power, _wander(f"{seed} {number}")),
            order_value=40 * ONE,
        )
        server.market.add(ad)
    server.market.run_the_past(days)
    return server


def channel_table(server, **changes):
    options = {ad.name: ad.id for ad in server.ads.values()}
    table = {"type": server.type, **server.settings(), "options": options, "live": True} | changes
    return {key: value for key, value in table.items() if value is not None}


def _wander(seed):
    """The same for a date whoever asks, so that rivals meet the same market."""
    keep = math.exp(-1 / _WANDER_DAYS)

    @cache
    def shock(ordinal):
        return Random(f"{seed} {ordinal}").gauss(0, _WANDER_SIZE * math.sqrt(1 - keep**2))

    @cache
    def multiple(day):
        return math.exp(sum(keep**n * shock(day.toordinal() - n) for n in range(4 * _WANDER_DAYS)))

    return multiple
