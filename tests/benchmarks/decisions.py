"""How a BalGreedy decision, and a tick of the whole service, grow with the number of options.

python -m tests.benchmarks.decisions
"""

import asyncio
from random import Random
from time import process_time

from allocator.core.messages import Report
from allocator.core.money import ONE
from tests.support.campaigns import open_campaign
from tests.support.virtual import MemoryDatabase, run_virtually, service

FEW, MANY = 10, 10_000
DECISIONS, TICKS, ROUNDS = 50_000, 10_000, 3
IDLE = """
[channels.market]
type = "mock"
[campaigns.spring]
target = 1_000_000
budget = 1_000_000
increment = "0.25"
options = {options}
"""


def decision_seconds(options):
    """A tick and its answer, one in four of which converts, so that the heap keeps changing."""
    campaign = open_campaign([f"o{n}" for n in range(options)], target=10**9, budget=10**9)
    draw = Random(0).random

    def decide(times):
        for _ in range(times):
            (event,) = campaign.tick(0)
            count = campaign.option(event.option).conversions + ONE * (draw() < 0.25)
            campaign.report(event.option, Report(event.authorized_total, (), count), 0)
            campaign.delivered(event.option, event.number, 0)
            campaign.unsaved.clear()

    decide(2 * options)
    started = process_time()
    decide(DECISIONS)
    return (process_time() - started) / DECISIONS


async def tick_seconds(options):
    """Ten options spend and the rest are paused. Commits, senders and snapshots are included."""
    names = [f"o{n}" for n in range(options)]

    def pause_the_rest(campaign, now):
        for name in names[FEW:]:
            campaign.pause_option(name, "the benchmark", now)

    async with service(MemoryDatabase(), IDLE.format(options=names)) as runner:
        await runner.commands.act("spring", pause_the_rest)
        await asyncio.sleep(100)
        started = process_time()
        await asyncio.sleep(TICKS)
        return (process_time() - started) / TICKS


def compare(name, measure):
    rounds = [(measure(FEW), measure(MANY)) for _ in range(ROUNDS)]
    few, many = map(min, zip(*rounds, strict=True))
    print(
        f"{name}: {few * 1e6:.1f} µs at k = {FEW}, {many * 1e6:.1f} µs at k = {MANY:,}, "
        f"ratio {many / few:.2f}"
    )


if __name__ == "__main__":
    compare("decision (goal: 3)", decision_seconds)
    compare("tick with idle options", lambda options: run_virtually(tick_seconds(options)))
