"""A campaign that an earlier release left on a platform goes on, from the notes that it kept."""

import asyncio
from datetime import datetime
from decimal import Decimal

import pytest

from allocator.core.campaign import Campaign
from allocator.ledger.audit import audit
from allocator.ports import ONE
from tests.platforms.bench import make_ad, make_server
from tests.platforms.market import DAY, HOUR
from tests.releases.record import PLATFORMS, SPENT_BEFORE, platform_config
from tests.releases.stored import RELEASES, StoredDatabase, exported, recorded_totals
from tests.support.virtual import EPOCH, now, run_virtually, service, status

# The budgets that the recording left on the ads, which someone then paused by hand.
LEFT_WITH = {"meta": {"total": 600 * ONE}, "google": {"daily": 62_500_000}}
# Attributed while no daemon ran. Only the notes tell these from what the ad had before it began.
LATE_CONVERSIONS = 2


def stand_in_as_left(platform, then):
    """It had billed 5 for each conversion, all on the recording's first day."""
    server = make_server(PLATFORMS[platform], now, eager=True)
    ad = make_ad(PLATFORMS[platform], 101, "warm", EPOCH, **LEFT_WITH[platform])
    days_ago = (now() - EPOCH) // DAY
    server.market.add(ad, SPENT_BEFORE, days_ago=days_ago + 3)
    conversions = then["conversions"] + LATE_CONVERSIONS
    server.market.add(ad, micros(then["spent"]), conversions * ONE, days_ago)
    return server, ad


def micros(money):
    return int(Decimal(money) * ONE)


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_platform_campaign_resumes_and_spends_nothing_twice(release, platform):
    name, database = f"on-{platform}", StoredDatabase(release)
    then = recorded_totals(release)[name]

    async def resume():
        server, ad = stand_in_as_left(platform, then)
        with server.in_process():
            async with service(database, platform_config(platform, server)) as runner:

                async def act(action, *option):
                    await runner.commands.act(name, lambda c, at: action(c, *option, "ops", at))

                await asyncio.sleep(HOUR)
                found = await status(runner, name)
                assert found["spent"] == then["spent"]
                assert found["conversions"] == then["conversions"] + LATE_CONVERSIONS
                assert not ad.active

                await act(Campaign.resume_option, "warm")
                await act(Campaign.resume)
                await asyncio.sleep(3 * HOUR)
                assert ad.active
                await act(Campaign.pause)
                await asyncio.sleep(2 * HOUR)
                assert not ad.active
                assert await database.read(audit) == []
                return await status(runner, name), ad.billed - SPENT_BEFORE

    stopped_at = max(datetime.fromisoformat(r["at"]) for r in exported(release) if "version" in r)
    found, billed = run_virtually(resume(), stopped_at.timestamp() + HOUR)
    assert micros(then["spent"]) < billed == micros(found["spent"]) <= micros(found["authorized"])
    assert found["conversions"] == billed // (5 * ONE) + LATE_CONVERSIONS
