"""Thirty days of the real service against a stand-in, on a virtual clock, with mishaps."""

import asyncio
import json
from itertools import count
from random import Random
from typing import NamedTuple

from allocator.ports import ONE, to_micros
from tests.platforms.bench import ceiling, make_ad, make_server, make_settings
from tests.platforms.market import DAY, HOUR
from tests.support.virtual import MemoryDatabase, now, run_virtually, service, status

TARGET, BUDGET = 500, 18_000
SPENT_BEFORE = 400 * ONE
# Each audience's first conversion costs about this much, and its hundredth twice that.
FIRST_COSTS = (6, 9, 14, 20, 30, 45)
ZONE = "America/New_York"  # whose clocks go forward on the seventh day


class Outcome(NamedTuple):
    state: str
    days: float
    # By the stand-in's own books, and by the ledger's.
    billed: int
    spent: int
    broken: list[str]
    writes: int
    running: list[str]


def simulate(kind, policy, seed):
    return run_virtually(_campaign(kind, policy, seed))


def toml_table(name, values):
    lines = [f"[{name}]"]
    lines += [f"{k} = {json.dumps(v)}" for k, v in values.items() if not isinstance(v, dict)]
    lines += [toml_table(f"{name}.{k}", v) for k, v in values.items() if isinstance(v, dict)]
    return "\n".join(lines) + "\n"


def _config(kind, server, policy):
    channel = {"type": server.type, **make_settings(kind, server, poll="2h")}
    campaign = {
        "target": TARGET,
        "budget": BUDGET,
        "unit": "USD",
        "timezone": ZONE,
        "policy": policy,
        "channel": "ads",
        "increment": 55,
        "tick": "2h",
        "max_unspent": 4000,
    }
    return toml_table("channels.ads", channel) + toml_table("campaigns.spring", campaign)


def _costs(first, random):
    return (round(first * (1 + j / 100) * random.expovariate(1) * ONE) for j in count())


def _account(kind, seed):
    server = make_server(kind, now, timezone=ZONE, restates=True, seed=seed)
    for number, first in enumerate(Random(seed).sample(FIRST_COSTS, len(FIRST_COSTS))):
        costs = _costs(first, Random(f"{seed} {number}"))
        ad = make_ad(kind, 101 + number, f"audience-{number}", now(), costs=costs)
        server.market.add(ad, SPENT_BEFORE, 20 * ONE)
    return server


async def _campaign(kind, policy, seed):
    server, database, started = _account(kind, seed), MemoryDatabase(), now()
    mishaps = {
        4: lambda: server.throttle(5 * HOUR),
        9: server.expire_token,
        16: lambda: server.throttle(9 * HOUR),
    }
    days = None
    with server.in_process():
        # The restart on day 10 brings Meta's new token, a day after the old one expired.
        for first, last in ((0, 3), (3, 10), (10, 14), (14, 21), (21, 32)):
            async with service(database, _config(kind, server, policy), seed=seed) as runner:
                for quarter in range(4 * first, 4 * last):
                    mishaps.get(quarter / 4, lambda: None)()
                    await asyncio.sleep(DAY / 4)
                    found = await status(runner, "spring")
                    _audit(server, found)
                    if found["state"] == "done" and days is None:
                        days = (now() - started) / DAY
            await asyncio.sleep(HOUR / 2)
    ads = server.ads.values()
    return Outcome(
        found["state"],
        days,
        sum(ad.billed - SPENT_BEFORE for ad in ads),
        to_micros(found["spent"]),
        server.broken,
        len(server.writes),
        [ad.name for ad in ads if ad.active],
    )


def _audit(server, found):
    server.market.advance()
    for ad in server.ads.values():
        allowed = SPENT_BEFORE + to_micros(found["options"][ad.name]["authorized"])
        if ad.billed > allowed:
            server.broken.append(f"{ad.name} billed more than was authorized")
        if ad.active and (ceiling(ad) or 0) > allowed:
            server.broken.append(f"{ad.name} ran under a ceiling above what was authorized")
