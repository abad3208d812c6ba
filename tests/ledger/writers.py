"""The real writer and commands on a real database, with no loop: each test ticks by hand."""

import asyncio
import time
import tomllib
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from allocator.cli.config import check_config
from allocator.cli.daemon import build_runner
from allocator.core.news import Conversion
from allocator.ledger import streams
from allocator.ledger.database import open_database

SPRING = """
[channels.market]
type = "mock"

[campaigns.spring]
target = 1000000
budget = "10"
increment = "1"
options = ["a", "b"]
"""
TWO_CAMPAIGNS = SPRING + SPRING[SPRING.index("[campaigns") :].replace("spring", "autumn")


@asynccontextmanager
async def writer(database, toml=SPRING):
    runner = build_runner(check_config(tomllib.loads(toml), Path()), database)
    task = asyncio.create_task(runner.ledger.run())
    try:
        await runner.commands.follow_file(runner.filed)
        yield runner
    finally:
        task.cancel()
        await asyncio.wait([task])


@asynccontextmanager
async def two_writers(url, toml=SPRING):
    """Each with its own fold. On SQLite they get past the file lock by sharing its holder."""
    async with AsyncExitStack() as stack:
        first = await stack.enter_async_context(open_database(url))
        second = await stack.enter_async_context(open_database(url)) if first.shared else first
        yield [await stack.enter_async_context(writer(each, toml)) for each in (first, second)]


def tick(runner, campaign="spring"):
    return runner.ledger.submit(lambda t: t.campaign(campaign).tick(time.time()), [campaign])


def count(runner, *ids, option="a", campaign="spring"):
    return runner.commands.count(
        [Conversion(str(each), campaign, option) for each in ids], "a test"
    )


def refold(database, campaign="spring"):
    """From the first event, whatever any writer or snapshot says."""
    return database.read(lambda connection: streams.fold_books(connection, campaign))


def execute(database, *statements):
    return database.transact(lambda connection: [*map(connection.exec_driver_sql, statements)])
