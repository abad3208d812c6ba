"""A campaign that an earlier release left on a platform goes on, from the notes that it kept."""

import asyncio
import time
from datetime import datetime
from decimal import Decimal

import pytest

from allocator.core.campaign import Campaign
from allocator.ledger.audit import audit
from allocator.ports import ONE
from allocator.testing import RecordingHost
from tests.platforms.bench import make_ad, make_channel, make_server
from tests.platforms.market import DAY, HOUR
from tests.releases.record import PLATFORMS, SPENT_BEFORE, platform_config
from tests.releases.stored import (
    RELEASES,
    StoredDatabase,
    exported,
    holds,
    recorded_totals,
    remembered,
)
from tests.support.virtual import EPOCH, now, run_virtually, service, status

# Attributed while no daemon ran. Only the notes tell these from what the ad had before it began.
LATE_CONVERSIONS = 2


def stand_in_as_left(release, platform, then):
    """Paused by hand, having billed 5 for each conversion, all on the recording's first day."""
    (known,) = (note["known"] for note in remembered(release, platform).values())
    budget = {"daily" if known["daily"] else "total": known["amount"]}
    server = make_server(PLATFORMS[platform], now, eager=True)
    ad = make_ad(PLATFORMS[platform], 101, "warm", EPOCH, **budget)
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
        server, ad = stand_in_as_left(release, platform, then)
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


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
async def test_a_channel_that_reads_and_rewrites_its_notes_loses_nothing(release, platform):
    host, kind = RecordingHost(), PLATFORMS[platform]
    server = make_server(kind, time.time)
    server.market.add(make_ad(kind, 101, "warm", time.time()))
    channel = make_channel(kind, server, host)
    notes = [remembered(release, name) for name in (platform, f"running-{platform}")]
    assert notes[0]
    for key, note in (each for channels in notes for each in channels.items()):
        await host.remember(key, note)
        object_id = key.split(" of ")[0].split()[-1]
        record = await channel._context.recall(object_id)
        await host.remember(key, None)
        await channel._context.remember(object_id, record)
        assert holds(await host.recall(key), note)
    await channel.close()
