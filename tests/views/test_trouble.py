"""Trouble shows in status and in the metrics alike, on the real service and a virtual clock."""

import asyncio
import json

import pytest

from adapters.mock import MockChannel
from allocator.core.messages import Stop
from allocator.core.models.lifetime import forecast
from allocator.ports import ChannelError
from allocator.service.telemetry.gauges import batches
from allocator.service.views import reading
from allocator.service.views.status import campaign_status
from tests.support.virtual import MemoryDatabase, run_virtually, service, status

CHANNEL = 'channels.market = {type = "mock"}\n'
CAMPAIGN = 'campaigns.{} = {{target = 999, budget = "999", increment = "1", tick = "10s"{}}}\n'
CONFIG = CHANNEL + CAMPAIGN.format("spring", "")


class Deaf(MockChannel):
    hears_stops = False
    fault = None

    async def send(self, message):
        if isinstance(message, Stop) and not self.hears_stops:
            raise ChannelError("the account is locked")
        return await super().send(message)

    def current_fault(self):
        return self.fault


def gauges(runner):
    samples = (sample for batch in batches(runner, {}, {}) for sample in batch)
    return {(name, *labels): value for name, labels, value in samples}


def test_a_stop_is_in_doubt_at_once_urgent_after_a_minute_and_forgotten_when_confirmed():
    async def scenario():
        async with service(MemoryDatabase(), CONFIG, factories={"market": Deaf}) as runner:
            await asyncio.sleep(5)
            await runner.commands.pause_all("a test")
            early = await status(runner, "spring")
            assert [alert["urgent"] for alert in early["alerts"]] == [False]
            assert [n for n, o in early["options"].items() if o["may_be_spending"]] == ["broad"]

            await asyncio.sleep(90)
            late = await status(runner, "spring")
            (alert,) = late["alerts"]
            assert alert["urgent"]
            assert "broad may still be spending and must be stopped by hand" in late["reason"]
            assert "the account is locked" in alert["message"]
            assert gauges(runner)["stop_unconfirmed_options", "spring"] == 1
            assert gauges(runner)["stop_unconfirmed_seconds", "spring"] == pytest.approx(90, abs=1)

            runner.channels["market"].hears_stops = True
            await asyncio.sleep(3600)
            assert (await status(runner, "spring"))["alerts"] == []
            assert gauges(runner)["stop_unconfirmed_seconds", "spring"] == 0

    run_virtually(scenario())


def test_a_simulation_whose_channel_has_left_the_config_is_still_no_real_money():
    async def scenario():
        database = MemoryDatabase()
        async with service(database, CONFIG) as runner:
            await asyncio.sleep(30)
        async with service(database, 'channels.other = {type = "mock"}') as runner:
            await asyncio.sleep(300)
            found = await status(runner, "spring")
            assert (found["mode"], found["alerts"]) == ("simulated", [])
            assert ("campaign_info", "spring", "units", "balgreedy", "simulated") in gauges(runner)

    run_virtually(scenario())


def test_an_adapters_fault_is_in_status_and_the_metrics():
    async def scenario():
        async with service(MemoryDatabase(), CONFIG, factories={"market": Deaf}) as runner:
            assert not gauges(runner)["adapter_fault", "channel", "market"]
            runner.channels["market"].fault = "the broker lost its backlog"
            (alert,) = (await status(runner, "spring"))["alerts"]
            assert alert["message"] == "Channel market: the broker lost its backlog."
            assert gauges(runner)["adapter_fault", "channel", "market"]

    run_virtually(scenario())


@pytest.mark.parametrize("part", ["project", "has_evidence"])
def test_a_failing_forecast_costs_one_campaign_its_estimates_and_nothing_else(monkeypatch, part):
    sound = getattr(forecast, part)

    def fail_for_one(state, *rest):
        return 1 / 0 if state.terms.seed else sound(state, *rest)

    monkeypatch.setattr(forecast, part, fail_for_one)

    async def scenario():
        toml = CONFIG + CAMPAIGN.format("broken", ", seed = 1")
        async with service(MemoryDatabase(), toml) as runner:
            await asyncio.sleep(300)
            broken, spring = await status(runner, "broken"), await status(runner, "spring")
            assert (broken["forecast"], broken["spent"]) == (None, spring["spent"])
            assert [alert["kind"] for alert in broken["alerts"]] == ["forecast"]
            assert spring["forecast"]["cost_to_target"]
            found = gauges(runner)
            assert [found["estimates_failing", name] for name in ("broken", "spring")] == [1, 0]
            assert found["spent", "broken", "units"] == float(broken["spent"])

    run_virtually(scenario())


def test_a_halted_campaign_shows_its_reason():
    async def scenario():
        async with service(MemoryDatabase(), CONFIG) as runner:
            await asyncio.sleep(5)
            runner.ledger.glance()["spring"].tick = lambda now: 1 / 0
            await asyncio.sleep(60)
            (alert,) = (await status(runner, "spring"))["alerts"]
            assert (alert["kind"], "ZeroDivisionError" in alert["message"]) == ("halted", True)
            assert gauges(runner)["campaign_halted", "spring"]

    run_virtually(scenario())


def test_a_status_that_is_written_in_turns_is_the_same_as_one_written_at_once():
    async def scenario():
        names = json.dumps([f'say "{number}" }}' for number in range(250)])
        toml = CHANNEL + CAMPAIGN.format("wide", f', tick_budget = "300", options = {names}')
        async with service(MemoryDatabase(), toml) as runner:
            await asyncio.sleep(60)
            campaign = await runner.ledger.campaign("wide")
            whole = campaign_status(campaign, runner.channels, runner.ledger.now())
            assert await reading.status_json(runner, campaign) == whole.model_dump_json().encode()

    run_virtually(scenario())
