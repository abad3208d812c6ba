"""The real service over running accounts, on a virtual clock."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.platforms.market import DAY
from tests.platforms.running import channel_table
from tests.platforms.simulation import toml_table
from tests.support.virtual import MemoryDatabase, now, service

ZONE = "America/New_York"
AMOUNTS = ("daily", "daily_limit")


class Edit(NamedTuple):
    """A change to a daily budget or limit. `size` is a fraction, or None where there was none."""

    at: datetime
    ad: str
    size: float | None


def moment(year, month, day, hour=0):
    return datetime(year, month, day, hour, tzinfo=ZoneInfo(ZONE)).timestamp()


async def until(*when):
    await asyncio.sleep(max(0, moment(*when) - now()))


def config(servers, channel=None, **terms):
    """One monthly campaign, "shop", over every ad of every server."""
    options = {ad.name: {"channel": each.type} for each in servers for ad in each.ads.values()}
    for name, own in terms.pop("options", {}).items():
        options[name] |= own
    campaign = {"unit": "USD", "timezone": ZONE, "period": "month", **terms, "options": options}
    tables = [toml_table(f"channels.{s.type}", channel_table(s, **channel or {})) for s in servers]
    kept = {key: value for key, value in campaign.items() if value is not None}
    return "".join(tables) + toml_table("campaigns.shop", kept)


@asynccontextmanager
async def serving(servers, database=None, channel=None, **terms):
    async with service(database or MemoryDatabase(), config(servers, channel, **terms)) as runner:
        yield runner


def billed(servers, first, last=date.max):
    for server in servers:
        server.market.advance()
    ads = [ad for server in servers for ad in server.ads.values()]
    return sum(spend for ad in ads for day, spend in ad.by_day.items() if first <= day <= last)


def edits(servers):
    return [
        Edit(datetime.fromtimestamp(at, server.market.zone), ad, _size(old[name], new[name]))
        for server in servers
        for (at, ad, new), old in zip(server.writes, server.replaced, strict=True)
        for name in AMOUNTS
        if name in new
    ]


def most_edits_in_a_day(found):
    return max(Counter((each.ad, each.at.date()) for each in found).values(), default=0)


def pauses(servers):
    return [
        datetime.fromtimestamp(at, server.market.zone)
        for server in servers
        for at, _, changes in server.writes
        if changes.get("active") is False
    ]


async def days(count):
    await asyncio.sleep(count * DAY)


def _size(old, new):
    return new / old - 1 if old and new else None
