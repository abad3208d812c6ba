"""Writes a ledger in today's format, with every kind of row, for later releases to open.

python -m tests.releases.record NAME

Run it when the schema, an event or an adapter's note changes. A recorded folder is never edited.
"""

import asyncio
import json
import sys
from pathlib import Path

from allocator.ledger import export, snapshots
from allocator.ports import ONE, Conversion, Retraction, Unattributed
from allocator.service.http.api.campaigns import all_statuses
from tests.platforms.bench import make_ad, make_server, make_settings
from tests.platforms.market import HOUR
from tests.platforms.simulation import toml_table
from tests.support.virtual import MemoryDatabase, now, run_virtually, service

INSTANCE = "date,option,spend,conversions\n2026-03-01,a,3,2\n2026-03-01,b,4,1\n"
CONFIG = """\
[channels.market]
type = "mock"
delay = "20m"
report_every = "10m"

[channels.history]
type = "replay"
file = "history.csv"

[sources.shop]
type = "shopify"
secret = "not-a-real-secret-0123456789"

[campaigns.spring]
target = 1000
budget = "5000"
daily_cap = "40"
increment = "2"
tick = "30m"
timezone = "America/Sao_Paulo"
policy = "adaptive"
expected_delay = "20m"
channel = "market"
options = ["broad", "lookalikes", "São Paulo/18+"]

[campaigns.replayed]
target = 10
budget = "100"
increment = "1"
channel = "history"
"""
PLATFORMS = {"meta": "meta lifetime", "google": "google daily"}
SPENT_BEFORE = 300 * ONE


def platform_config(platform, server):
    settings = {"type": platform, **make_settings(PLATFORMS[platform], server)}
    terms = {"target": 1000, "budget": 900, "unit": "USD", "increment": 50, "tick": "1h"}
    channel = toml_table(f"channels.{platform}", settings)
    return channel + toml_table(f"campaigns.on-{platform}", terms | {"max_unspent": 200})


async def spend_on(platform, database):
    """The stand-in does not outlive the recording, so the kept config leaves its campaign out."""
    kind = PLATFORMS[platform]
    server = make_server(kind, now, eager=True)
    ad = server.market.add(make_ad(kind, 101, "warm", now()), SPENT_BEFORE)
    with server.in_process():
        async with service(database, platform_config(platform, server)):
            await asyncio.sleep(6 * HOUR)
            server.market.edit(ad, active=False)
            await asyncio.sleep(2 * HOUR)


async def operate(commands):
    order = Conversion("order-1", "spring", "broad", ONE // 2, now(), now() - HOUR)
    news = [
        order,
        Conversion("order-2", "spring", "São Paulo/18+"),
        Retraction("order-2"),
        Retraction("order-3"),
        Unattributed("order-4", "no option", hints={"utm_content": "été"}),
        Unattributed("poison-1", "not JSON", 0),
    ]
    await commands.record(news, "shop", "delivery-1")
    await commands.change("spring", {"budget": "6000"}, "operator")
    for action in (
        lambda c, at: c.pause_option("broad", "operator", at),
        lambda c, at: c.resume_option("broad", "operator", at),
        lambda c, at: c.set_aside("lookalikes", "the channel is down", at),
        lambda c, at: c.set_aside("lookalikes", None, at),
    ):
        await commands.act("spring", action)


async def record(folder):
    database = MemoryDatabase()
    for platform in PLATFORMS:
        await spend_on(platform, database)
    async with service(database, CONFIG, folder=folder) as runner:
        await asyncio.sleep(20 * HOUR)
        await runner.ledger.submit(lambda t: snapshots.write(t.connection, [t.campaign("spring")]))
        await operate(runner.commands)
        await asyncio.sleep(2 * HOUR)
        await runner.commands.act("spring", lambda c, at: c.pause("operator", at))
        await asyncio.sleep(12 * HOUR)
        statuses = {each.name: each.model_dump(mode="json") for each in await all_statuses(runner)}
    (folder / "totals.json").write_text(json.dumps(totals(statuses), indent=2) + "\n")
    with database.engine.connect() as connection:
        with (folder / "export.jsonl").open("w") as out:
            export.write_json_lines(export.records(connection), out)
        dump = connection.connection.iterdump()
        (folder / "ledger.sql").write_text("\n".join(dump) + "\n", "utf-8")


def totals(statuses):
    """The part of each status that depends on neither the clock nor an estimate."""
    money = ("authorized", "spent", "conversions")
    return {
        name: {key: status[key] for key in ("state", "target", "budget", *money)}
        | {
            option: {key: figures[key] for key in (*money, "stash")}
            for option, figures in status["options"].items()
        }
        for name, status in statuses.items()
    }


if __name__ == "__main__":
    release = Path(__file__).with_name(sys.argv[1])
    release.mkdir()
    (release / "settings.toml").write_text(CONFIG, "utf-8")
    (release / "history.csv").write_text(INSTANCE)
    run_virtually(record(release))
