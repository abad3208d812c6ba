"""What operators do to running campaigns: correct, exclude, approve, archive and reload."""

import asyncio
import threading
import time
import tomllib
from pathlib import Path

import pytest

from allocator.cli.config import check_config
from allocator.core.calendar.planning import solve
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.ledger.audit import audit
from allocator.ports import Conversion, Retraction
from allocator.service.commands import exclusions
from allocator.service.engine import campaign_loop
from allocator.service.engine.reloading import reload
from tests.connect.bidders import until
from tests.faults.in_process import Ads, World, both, client, raising, table, virtually
from tests.support.virtual import MemoryDatabase, service


def spend(client, total, **fields):
    body = {"campaign": "spring", "option": "a", "spent_total": total, **fields}
    return client.post("/v1/spend", json=body)


@virtually
async def test_a_mistyped_total_can_be_restated_but_only_by_an_operator():
    world = World()
    async with world.daemon():
        reporter, operator = client("spend"), client("operate")
        await spend(reporter, "45000", value_total="90")
        await asyncio.sleep(15)
        assert (await world.status())["state"] == "out_of_budget"

        ignored = (await spend(reporter, "450")).json()
        assert (ignored["ignored"], ignored["changed"]) == (True, False)
        assert "already has 45000.00" in ignored["reason"]
        assert not (await spend(reporter, "45000")).json()["ignored"]
        assert (await spend(reporter, "45000", value_total="80")).json()["ignored"]
        for flag in ("restated", "exhausted"):
            assert (await spend(reporter, "450", **{flag: True})).status_code == 403
            assert (await spend(operator, "450", **{flag: "yes"})).status_code == 422
        assert (await spend(operator, "450")).status_code == 403

        taken = (await spend(operator, "450", restated=True, value_total="80")).json()
        assert (taken["changed"], taken["spent_total"]) == (True, "450.00")
        status = (await world.http.post("/v1/campaigns/spring/resume")).json()
        assert (status["state"], status["value"]) == ("running", "80.00")
        assert await world.database.read(audit) == []


@virtually
async def test_an_operator_frees_money_that_will_never_be_spent():
    world = World()
    async with world.daemon():
        await world.http.post("/v1/campaigns/spring/options/a/pause")
        await asyncio.sleep(1)
        await spend(world.http, "0", restated=True, exhausted=True)
        option = (await world.status())["options"]["a"]
        assert (option["exhausted"], option["authorized"]) == (True, "0.00")


@virtually
async def test_a_period_is_excluded_in_the_campaigns_own_days(monkeypatch):
    monkeypatch.setattr(exclusions, "_PAGE", 7)
    world, path = World(), "/v1/campaigns/spring/exclude"
    toml = both('timezone = "Asia/Tokyo"').replace('"10s"', '"1h"')
    async with world.daemon(toml) as runner:
        await asyncio.sleep(3 * 86400)
        day = {"start": "2026-03-03", "end": "2026-03-03"}
        left = (await world.http.post(path, json=day)).json()
        assert (left["start"], left["spent"]) == ("2026-03-02T15:00:00Z", "24.00")
        assert (await world.http.post(path, json=day)).json()["spent"] == "0.00"
        assert (await runner.ledger.campaign("spring")).state.excluded_spend == 24 * ONE
        for start in ("2030-01-01", "2026-03-05", "soon", 5):
            refusal = await world.http.post(path, json=day | {"start": start})
            assert (refusal.status_code, refusal.json()["field"]) == (422, "start")
        assert await world.database.read(audit) == []


@virtually
async def test_changes_wait_for_approval_of_the_plan_that_was_seen():
    world, path = World(), "/v1/campaigns/spring/approve"
    async with world.daemon(table("spring", 'period = "month"\napprove_changes = true')):
        await asyncio.sleep(130)
        number = (await world.status())["plan"]["number"]
        assert (await world.http.post(path, json={"plan": number + 1})).status_code == 409
        assert not world.spring.running
        assert (await world.http.post(path)).is_success
        await asyncio.sleep(130)
        assert world.spring.running == {"a", "b"}
        assert (await world.http.post(path)).status_code == 409


@virtually
async def test_an_archived_campaign_is_out_of_sight_yet_counts_late_news_and_comes_back():
    async def is_put_away():
        await asyncio.sleep(1)
        assert (await world.listed(), await world.listed(archived=True)) == (["autumn"], ["spring"])
        assert "spring" not in {*world.runner.ledger.glance(), *world.runner.loops}
        assert 'campaign="spring"' not in (await world.http.get("/metrics")).text

    world, path = World(), "/v1/campaigns/spring"
    async with world.daemon() as runner:
        assert (await world.http.post(f"{path}/archive")).status_code == 409
        await runner.commands.count([Conversion("early", "spring", "a")], "ops")
        await world.pause()
        await asyncio.sleep(1)
        assert (await world.http.post(f"{path}/archive")).json()["archived"]
        await is_put_away()
    async with world.daemon() as runner:
        await is_put_away()
        late = [Conversion("late", "spring", "b", 2 * ONE), Retraction("early")]
        await runner.commands.record(late, "api", None)
        assert (await world.status())["conversions"] == 2
        new = {"name": "spring", "budget": 9, "target": 9, "increment": 1, "channel": "spring"}
        created = await world.http.post("/v1/campaigns", json=new | {"options": ["a"]})
        assert created.status_code == (await world.http.post(f"{path}/resume")).status_code == 409
        await is_put_away()

        assert (await world.http.post(f"{path}/unarchive")).json()["state"] == "paused"
        await world.http.post(f"{path}/resume")
        await asyncio.sleep(30)
        assert (world.spring.running, await world.listed(archived=True)) == ({"a", "b"}, [])
        assert await world.database.read(audit) == []


def apply(world, toml, **factories):
    config = check_config(tomllib.loads(toml), Path())
    factories = {"spring": world.spring, "autumn": world.autumn} | factories
    channels = {n: each._replace(factory=factories[n]) for n, each in config.channels.items()}
    return reload(world.runner, channels, config.sources, config.campaigns())


@virtually
async def test_a_reload_edits_adds_and_replaces_without_touching_the_rest():
    world, renewed, third = World(), Ads(), Ads()
    async with world.daemon() as runner:
        untouched = runner.loops["autumn"]
        toml = both("daily_cap = 500") + table("winter")
        changes = await apply(world, toml, spring=renewed, winter=third)
        await asyncio.sleep(30)
        assert changes[:2] == ["channel spring is replaced", "channel winter is added"]
        assert (await world.status())["daily_cap"] == "500.00"
        assert renewed.running == third.running == {"a", "b"}
        assert runner.loops["autumn"] is untouched
        assert await apply(world, toml, spring=renewed, winter=third) == []

        without_campaign = toml[: toml.index("[campaigns.winter]")]
        await apply(world, without_campaign, spring=renewed, winter=third)
        await asyncio.sleep(1)
        assert not third.running
        assert await apply(world, both("daily_cap = 500"), spring=renewed) == [
            "channel winter is removed"
        ]


@virtually
async def test_a_reload_keeps_a_working_channel_rather_than_one_that_does_not_load():
    world = World()
    async with world.daemon():
        with pytest.raises(InputError, match="setting it up raised KeyError"):
            await apply(world, both(), spring=raising(KeyError()))
        assert (await world.status())["state"] == "running"


@virtually
async def test_a_reload_takes_a_preview_live():
    world, live = World(type("Preview", (Ads,), {"mode": "preview"})()), Ads()
    async with world.daemon(both('period = "month"')):
        await asyncio.sleep(130)
        await apply(world, both('period = "month"'), spring=live)
        await asyncio.sleep(130)
        assert ((await world.status())["mode"], live.running) == ("live", {"a", "b"})


@pytest.mark.parametrize(
    ("toml", "fault"),
    [
        (table("autumn", "daily_cap = 5"), "may still be spending"),
        (table("autumn", "daily_cap = 5") + table("spring").replace("USD", "EUR"), "in USD"),
        (both().replace("9000", "1") + table("winter"), "is already authorized"),
    ],
)
@virtually
async def test_a_file_that_is_refused_changes_nothing(toml, fault):
    world = World()
    async with world.daemon() as runner:
        loops, channels = dict(runner.loops), dict(runner.channels)
        with pytest.raises(InputError, match=fault):
            await apply(world, toml, winter=Ads())
        sent = world.spring.count()
        await asyncio.sleep(30)
        assert (runner.loops, dict(runner.channels)) == (loops, channels)
        assert (await world.status("autumn"))["daily_cap"] is None
        assert world.spring.count() > sent


async def test_conversions_are_counted_while_a_day_is_being_planned(monkeypatch):
    def solve_slowly(draft):
        loop.call_soon_threadsafe(planning.set)
        assert counted.wait(60)
        return solve(draft)

    loop, planning, counted = asyncio.get_running_loop(), asyncio.Event(), threading.Event()
    monkeypatch.setattr(campaign_loop, "solve", solve_slowly)
    toml = table("spring", 'period = "month"')
    async with service(MemoryDatabase(), toml, now=time.time) as runner:
        await planning.wait()
        assert await runner.commands.count([Conversion("x", "spring", "a")], "ops") == ["counted"]
        counted.set()
        await until(lambda: runner.ledger.glance()["spring"].state.todays_plan)
