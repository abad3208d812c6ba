"""How long a scrape of many campaigns keeps the event loop from anything else.

python -m tests.benchmarks.scrape [campaigns]

In CPU time, with every forecast out of date, as it is for campaigns that are running.
"""

import asyncio
import sys
import time
import tomllib
from pathlib import Path

from allocator.cli.config import check_config
from allocator.cli.daemon import build_runner
from allocator.service.telemetry.scrape import Scraper
from tests.support.virtual import MemoryDatabase

CHANNEL = '[channels.market]\ntype = "mock"\n'
CAMPAIGN = '[campaigns.c{}]\ntarget = 100_000\nbudget = 1_000_000\nincrement = 2\ntick = "0s"\n'


async def main(count):
    toml = CHANNEL + "".join(map(CAMPAIGN.format, range(count)))
    runner = build_runner(check_config(tomllib.loads(toml), Path()), MemoryDatabase())
    async with runner.running():
        campaigns = runner.ledger.glance().values()
        while not all(campaign.state.conversions for campaign in campaigns):
            await asyncio.sleep(0.1)
        runner.stop_spending()
        while runner.loops:
            await asyncio.sleep(0.1)
        import allocator.core.models.lifetime.forecast  # noqa: F401 (paid for once, by whoever asks first)

        scrape, holds = asyncio.create_task(Scraper(runner).scrape()), []
        while not scrape.done():
            before = time.thread_time()
            await asyncio.sleep(0.001)
            holds.append(time.thread_time() - before)
    lines = scrape.result().count(b"\n")
    print(f"{lines:,} lines in {sum(holds):.2f} s; the longest hold was {max(holds):.3f} s")


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 500))
