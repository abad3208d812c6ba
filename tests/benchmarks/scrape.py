"""How long a scrape, a status or a page keeps the event loop from anything else.

    python -m tests.benchmarks.scrape [options] [campaigns]

In CPU time, with every estimate out of date, as it is for campaigns that are running. Each hold is
set beside that of making the same campaigns' status in one piece.
"""

import asyncio
import gc
import json
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import httpx

import allocator.core.models.lifetime.forecast  # noqa: F401 (paid for once, by whoever asks first)
from allocator.cli import GC_THRESHOLD
from allocator.cli.config import check_config
from allocator.cli.daemon import running
from allocator.service.views import forecast
from allocator.service.views.status import campaign_status

TOKEN = "token-of-the-benchmark-0123456789"
HEAD = 'listen = "127.0.0.1:0"\napi_token = "{}"\nchannels.market.type = "mock"\n'
CAMPAIGN = """
[campaigns.c{}]
target = 10_000_000
budget = 100_000_000
increment = 5
tick_budget = {}
tick = "0s"
options = {}
"""
PATHS = ("/metrics", "/v1/campaigns", "/v1/campaigns/c0", "/dashboard/overview?campaign=c0")


async def longest_hold(work):
    task, holds = asyncio.create_task(work), []
    while not task.done():
        before = time.thread_time()
        await asyncio.sleep(0)
        holds.append(time.thread_time() - before)
    task.result().raise_for_status()
    return max(holds)


async def measure(runner, http):
    campaigns = runner.ledger.glance().values()
    while not all(option.spent for each in campaigns for option in each.state.options.values()):
        await asyncio.sleep(0.5)
    runner.stop_spending()
    while runner.loops:
        await asyncio.sleep(0.1)
    (await http.post("/dashboard/session", json={"token": TOKEN})).raise_for_status()
    before = time.thread_time()
    for each in campaigns:
        campaign_status(each, runner.channels, runner.ledger.now()).model_dump_json()
    whole = time.thread_time() - before
    print(f"{'in one piece':36}{1000 * whole:6.0f} ms")
    for path in PATHS:
        forecast._memos.clear()
        hold = await longest_hold(http.get(path))
        print(f"{path:36}{1000 * hold:6.0f} ms at most, {hold / whole:.1%} of that")


async def main(options=10_000, campaigns=1):
    names = json.dumps([f"o{number}" for number in range(options)])
    tables = (CAMPAIGN.format(n, 5 * min(options, 1000), names) for n in range(campaigns))
    with tempfile.TemporaryDirectory() as folder:
        config = check_config(tomllib.loads(HEAD.format(TOKEN) + "".join(tables)), Path(folder))
        async with running(config) as daemon:
            headers = {"Authorization": f"Bearer {TOKEN}"}
            client = httpx.AsyncClient(base_url=daemon.url, headers=headers, timeout=None)
            async with client:
                await measure(daemon.runner, client)


if __name__ == "__main__":
    # As `allocator serve` has it.
    gc.set_threshold(GC_THRESHOLD)
    gc.freeze()
    asyncio.run(main(*map(int, sys.argv[1:])))
