"""Two daemons on one PostgreSQL take the same sales' events at once."""

import asyncio
import tomllib
from contextlib import AsyncExitStack

from allocator.cli.config import check_config, parse_database_url
from allocator.ledger.conversions.tags import group_waiting
from allocator.ledger.database import open_database
from allocator.ports import ONE, Alias, Conversion, Refund, Tags, Unattributed, UnavailableError
from allocator.service.engine.runner import Runner
from tests.connect.shop import CAMPAIGNS, Books, books, source_table

SALES = 10


def events(n):
    return [
        Conversion(f"s{n}", "spring", "fans" if n % 2 else "fnas", value=50 * ONE),
        Unattributed(f"p{n}", "no tag", tags=Tags()),
        Alias(f"p{n}", f"s{n}"),
        Refund(f"p{n}", 5 * ONE, "r1"),
        Refund(f"s{n}", 5 * ONE, "r2"),
        Unattributed(f"u{n}", "no tag", tags=Tags()),
    ]


async def deliver(runner, news):
    while True:
        try:
            return await runner.commands.record([news], "shop", None)
        except UnavailableError:
            await asyncio.sleep(0.01)


async def test_each_sale_refund_and_untagged_order_counts_once(postgres, tmp_path):
    url = parse_database_url(postgres.new_schema(), tmp_path)
    config = check_config(tomllib.loads(CAMPAIGNS + source_table("standard")), tmp_path)
    async with AsyncExitStack() as stack:
        runners = []
        for name in ("one", "two"):
            database = await stack.enter_async_context(open_database(url))
            parts = config.channels, config.sources, config.settings.campaigns
            runners.append(Runner(database, *parts, replica=name))
            await stack.enter_async_context(runners[-1].running())
        one, two = runners
        for n in range(SALES):
            both = [(one, e) for e in events(n)[::2]] + [(two, e) for e in events(n)[::-1]]
            await asyncio.gather(*(deliver(*each) for each in both))
        (group,) = await one.ledger.read(lambda connection: group_waiting(connection, 9))
        assert (group.tag, group.conversions) == ("spring/fnas", SALES // 2 * ONE)
        await two.commands.settle_tag(group.tag, ("spring", "fans"), "me")
        assert await books(one) == Books({"fans": SALES}, 40 * SALES, untagged=SALES)
