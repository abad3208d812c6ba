"""How spending ends: by a dead task, by a shutdown, or with nothing left to do."""

import asyncio

import pytest

from allocator.ports import ONE, ChannelError, Report, Stop
from allocator.service.engine.exit_when_done import until_over
from allocator.service.engine.runner import DRAIN_SECONDS
from tests.simulation.scripted import (
    Scripted,
    clock,
    hangs,
    pause,
    refuses,
    serving,
    virtually,
)
from tests.support.virtual import MemoryDatabase, status


@virtually
async def test_a_dead_background_task_stops_all_spending():
    class Mortal(Scripted):
        async def run(self):
            await asyncio.sleep(5.5 if clock() < 1 else 1000)
            raise RuntimeError

    other = Scripted()
    async with serving(mortal=Mortal(), other=other) as runner:
        await asyncio.sleep(100)
        found = await status(runner, "spring")
        assert (found["state"], found["authorized"]) == ("paused", "6.00")
        assert "channel mortal" in found["reason"]
    assert max(other.times()) < 5.5
    assert other.times(Stop) == [pytest.approx(5.5, abs=0.05)]


@pytest.mark.parametrize("tick", ["0s", "1s"])
@virtually
async def test_shutdown_drains_what_is_in_flight(tick):
    database, ads = MemoryDatabase(), Scripted(seconds=2)
    async with serving(database, tick=tick, settings="max_unspent = 3", ads=ads) as runner:
        await asyncio.sleep(2.5)
    state = runner.ledger.glance()["spring"].state
    assert state.spent == state.committed >= 3 * ONE
    assert not state.undelivered


@virtually
async def test_a_campaign_that_ends_while_draining_stops_every_channel():
    async def sells(message):
        return Report(message.authorized_total, conversions_total=ONE)

    idle = Scripted()
    async with serving(target=1, idle=idle, late=Scripted(sells, seconds=3)):
        await asyncio.sleep(1.5)
    assert len(idle.times(Stop)) == 1


@virtually
async def test_shutdown_gives_a_failing_stop_three_more_tries():
    ads = Scripted(refuses)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(1)
        await pause(runner)
        await asyncio.sleep(100)
        tries = len(ads.times(Stop))
    assert len(ads.times(Stop)) == tries + 3
    assert clock() < 102


@pytest.mark.parametrize(("trouble", "within"), [(refuses, 0.1), (hangs, DRAIN_SECONDS + 0.1)])
@virtually
async def test_shutdown_gives_up_on_a_channel_and_the_next_start_sends_again(trouble, within):
    database, ads = MemoryDatabase(), Scripted(trouble)
    async with serving(database, tick="1h", ads=ads):
        await asyncio.sleep(5)
    assert clock() < 5 + within
    ads.trouble = None
    async with serving(database, tick="1h", ads=ads) as runner:
        await asyncio.sleep(1)
        assert (await status(runner, "spring"))["spent"] == "1.00"
    assert len({message for _, message in ads.calls}) == 1


@virtually
async def test_the_run_is_over_only_once_its_stops_are_confirmed():
    ads = Scripted(seconds=2)
    async with serving(budget=3, ads=ads) as runner:
        await until_over(runner)
        assert clock() - ads.times(Stop)[0] == pytest.approx(2.1, abs=0.11)


@virtually
async def test_a_paused_campaign_keeps_the_run_going():
    async with serving(ads=Scripted()) as runner:
        await pause(runner)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(until_over(runner), 3 * DRAIN_SECONDS)


@virtually
async def test_a_channel_that_never_takes_its_stop_does_not_keep_the_run_going():
    async def refuses_stops(message):
        if isinstance(message, Stop):
            raise ChannelError(f"refused at {clock()}")

    async with serving(budget=3, ads=Scripted(refuses_stops)) as runner:
        await asyncio.wait_for(until_over(runner), 60)
        assert (await status(runner, "spring"))["state"] == "out_of_budget"


@virtually
async def test_an_option_that_left_the_config_file_does_not_keep_the_run_going():
    async def runs_dry(message):
        return Report(0, exhausted=True)

    database, ads = MemoryDatabase(), Scripted()
    async with serving(database, each=2, ads=ads):
        pass
    ads.trouble = runs_dry
    async with serving(database, each=1, ads=ads) as runner:
        await asyncio.wait_for(until_over(runner), 60)
        assert ads.times(Stop)
