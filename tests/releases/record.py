"""Writes a ledger in today's format, with every kind of row, for later releases to open.

python -m tests.releases.record NAME

Run it when the schema, an event or an adapter's note changes. A recorded folder is never edited.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

from allocator.ledger import export, snapshots
from allocator.ports import (
    ONE,
    Alias,
    Conversion,
    Refund,
    Report,
    Retraction,
    Revaluation,
    Tags,
    Unattributed,
)
from allocator.service.config.settings import CampaignSettings
from allocator.service.http.api.campaigns import all_statuses
from tests.platforms.bench import make_ad, make_server, make_settings
from tests.platforms.market import DAY, HOUR
from tests.platforms.running import channel_table, running_account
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

[channels.daily]
type = "mock"
market = "daily"
report_every = "6h"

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

[campaigns.monthly]
budget = "3000"
period = "month"
days = ["mon", "tue", "wed", "thu", "fri", "sat"]
objective = "value"
min_roas = 0.5
approve_changes = true
stop_loss = "900"
tick = "6h"
unit = "USD"
exchange_rates = { EUR = "1.08" }
channel = "daily"
options = { broad = { daily_min = "10" }, retargeting = { daily_cap = "70" } }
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


async def steer_on(platform, database):
    """A running account, taken over at a midnight and steered by its daily budgets."""
    server = running_account(platform, now, names=("broad", "brand"), days=5)
    toml = toml_table(f"channels.running-{platform}", channel_table(server))
    toml += toml_table(f"campaigns.steered-{platform}", {"budget": 6000, "period": "month"})
    with server.in_process():
        async with service(database, toml) as runner:
            await asyncio.sleep(27 * HOUR)
            await runner.commands.pause_all("operator")
            await asyncio.sleep(2 * HOUR)


async def sell(commands):
    order = Conversion("order-1", "spring", "broad", ONE // 2, now(), now() - HOUR)
    news = [
        order,
        Conversion("order-2", "spring", "São Paulo/18+"),
        Retraction("order-2"),
        Retraction("order-3"),
        Unattributed("order-4", "no option", hints={"utm_content": "été"}),
        Unattributed("poison-1", "not JSON", 0),
        Conversion("order-5", "spring", "lookalikes", value=40 * ONE),
        Refund("order-5", 5 * ONE, "refund-1", partial=True),
        Revaluation("order-5", 50 * ONE),
        Alias("payment-5", "order-5"),
        Conversion("order-6", "spring", "lookalikes", value=30 * ONE, currency="EUR"),
        Refund("order-7", 5 * ONE, "refund-2", "EUR", out_of=20 * ONE),
        Unattributed("order-8", "no tag", value=9 * ONE, tags=Tags()),
        Unattributed("order-9", "no option", tags=Tags((("newsletter", "march"),))),
    ]
    await commands.record(news, "shop", "delivery-1")
    await commands.settle_tag("newsletter/*", None, "operator")


async def operate(commands):
    await commands.change("spring", {"budget": "6000"}, "operator")
    for action in (
        lambda c, at: c.pause_option("broad", "operator", at),
        lambda c, at: c.resume_option("broad", "operator", at),
        lambda c, at: c.set_aside("lookalikes", "the channel is down", at),
        lambda c, at: c.set_aside("lookalikes", None, at),
    ):
        await commands.act("spring", action)
    spent = (await commands.look_up("spring")).option("broad").spent
    for report in (Report(10 * spent), Report(spent, restated=True)):
        await commands.report("spring", "broad", report, "api", by="operator")
    await commands.exclude("spring", *(moment(now() - n * HOUR) for n in (9, 6)), "operator")
    settings = {"target": 1, "budget": 1, "increment": 1, "paused": True, "channel": "history"}
    await commands.create("put-away", CampaignSettings.model_validate(settings), "operator")
    await commands.archive("put-away", "operator")


async def approve_through_a_clock_fault(commands):
    await commands.approve("monthly", "operator")
    for seconds in (-4 * DAY, 4 * DAY):
        asyncio.get_running_loop().epoch += seconds
        await commands.act("monthly", lambda campaign, at: campaign.keep_time(at))


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


async def record(folder):
    database = MemoryDatabase()
    for platform in PLATFORMS:
        await spend_on(platform, database)
    for platform in PLATFORMS:
        await steer_on(platform, database)
    async with service(database, CONFIG, folder=folder) as runner:
        await asyncio.sleep(20 * HOUR)
        await runner.ledger.submit(lambda t: snapshots.write(t.connection, [t.campaign("spring")]))
        await sell(runner.commands)
        await operate(runner.commands)
        await asyncio.sleep(2 * HOUR)
        await runner.commands.act("spring", lambda c, at: c.pause("operator", at))
        await approve_through_a_clock_fault(runner.commands)
        await asyncio.sleep(6 * HOUR)
        await runner.commands.pause_all("operator")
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
