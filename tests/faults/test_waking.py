"""A replica that wakes from a freeze leaves nothing running that another has stopped."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from allocator.ledger import compatibility
from allocator.ledger.notes import LEDGER, write_note
from allocator.ports import ChannelError, Increment, Stop
from allocator.service.engine.runner import DRAIN_SECONDS
from tests.faults.in_process import Ads, SharedDatabase, World, both, virtually
from tests.support.virtual import make_runner

HOURLY = both().replace('"10s"', '"1h"')


class Replicas(World):
    """The old replica's first increment is held up on its way, until `wake`."""

    def __init__(self, toml=HOURLY):
        super().__init__()
        self.database, self.toml, self.woken = SharedDatabase(), toml, asyncio.Event()
        self.spring.trouble = self.hold_up

    async def hold_up(self, message):
        if isinstance(message, Increment):
            await self.woken.wait()

    @asynccontextmanager
    async def old_owner(self):
        async with self.daemon(self.toml) as old:
            self.database.give_to(1)
            old.drive("spring", 1)
            await asyncio.sleep(5)
            yield old

    @asynccontextmanager
    async def another(self):
        runner = make_runner(self.database, self.toml, {"spring": self.spring, "autumn": Ads()})
        async with runner.running():
            yield runner

    async def take_over_and_pause(self):
        self.database.give_to(2)
        async with self.another() as successor:
            successor.drive("spring", 2)
            await successor.commands.pause_all("ops")
            await asyncio.sleep(1)
        assert not self.spring.running

    async def wake(self):
        self.woken.set()
        await asyncio.sleep(100)


@pytest.mark.parametrize("frozen", ["between tries", "in the middle of a call"])
@virtually
async def test_it_does_not_restart_what_its_successor_paused(frozen):
    async def put_off(message):
        if isinstance(message, Increment) and not world.woken.is_set():
            raise ChannelError("later", retry_after=60)

    world = Replicas()
    if frozen == "between tries":
        world.spring.trouble = put_off
    async with world.old_owner():
        assert await world.spring.host.drives("spring")
        host, sent = world.spring.host, world.spring.count()
        await world.take_over_and_pause()
        await world.wake()
        assert (world.spring.running, world.spring.count()) == (set(), sent)
        assert isinstance(world.spring.calls[-1], Stop)
        assert not await host.drives("spring")


@virtually
async def test_a_clock_that_was_set_back_does_not_hide_how_long_it_slept():
    world, loop = Replicas(), asyncio.get_running_loop()
    async with world.old_owner() as old:
        await old.ledger.campaign("spring")
        loop.skip(60)
        loop.epoch -= 60
        assert old.ledger.age("spring") == pytest.approx(60, abs=0.1)
        await world.wake()


@pytest.mark.parametrize("trouble", ["the database hangs", "it freezes again"])
@virtually
async def test_it_repeats_the_stop_though(trouble):
    def strike(campaign, news):
        if campaign.state.phase == "paused" and not struck:
            struck.append(trouble)
            world.database.flowing.clear()
            if trouble == "it freezes again":
                loop.call_later(0.1, lambda: (loop.skip(60), world.database.flowing.set()))

    world, struck, loop = Replicas(), [], asyncio.get_running_loop()
    async with world.old_owner() as old:
        await world.take_over_and_pause()
        old.ledger.listen(strike)
        await world.wake()
        assert (struck, world.spring.running) == ([trouble], set())
        world.database.flowing.set()


@virtually
async def test_it_repeats_the_stop_though_it_shuts_down_as_it_wakes():
    async def arrive_late_with_no_answer(message):
        if isinstance(message, Increment):
            await world.woken.wait()
            world.spring.running.add(message.option)
            raise ChannelError("no answer")

    world = Replicas()
    world.spring.trouble = arrive_late_with_no_answer
    async with world.old_owner():
        await world.take_over_and_pause()
        world.woken.set()
        await asyncio.sleep(0.01)
        assert world.spring.running
    assert not world.spring.running


@virtually
async def test_it_repeats_the_stop_once_a_database_that_was_away_can_tell_it_of_that():
    world = Replicas()
    async with world.old_owner() as old:
        await world.take_over_and_pause()
        world.database.outage = "refusing"
        world.woken.set()
        await asyncio.sleep(0.1)
        old.abandon("spring")
        await asyncio.sleep(100)
        assert (world.spring.running, old.loops) == ({"a"}, {})
        world.database.outage = None
        await asyncio.sleep(5)
        assert not world.spring.running


@virtually
async def test_a_call_that_hangs_keeps_a_campaign_from_moving_no_longer_than_a_drain():
    world = Replicas()
    async with world.old_owner() as old:
        old.release("spring")
        await asyncio.sleep(DRAIN_SECONDS + 1)
        assert not old.loops


@pytest.mark.parametrize("since", ["archived", "resumed and not yet funded"])
@virtually
async def test_it_repeats_the_stop_of_a_campaign_that_was_then(since):
    world = Replicas(both('period = "month"'))
    async with world.old_owner():
        await world.take_over_and_pause()
        async with world.another() as bystander:
            if since == "archived":
                await bystander.commands.archive("spring", "ops")
            else:
                await bystander.commands.resume_all("ops")
        await world.wake()
        assert not world.spring.running


@virtually
async def test_an_owner_repeats_a_stop_that_another_replica_sent_in_an_emergency():
    world = Replicas()
    async with world.old_owner():
        async with world.another() as bystander:
            bystander.emergency.hold("ops")
            await asyncio.sleep(1)
        assert (world.spring.count(Stop), world.spring.running) == (1, set())
        await world.wake()
        assert not world.spring.running


@virtually
async def test_it_ends_when_a_later_release_uses_the_ledger():
    world = World()
    world.database = SharedDatabase()
    async with world.daemon() as old:
        world.database.give_to(1)
        old.drive("spring", 1)
        await asyncio.sleep(25)
        later = compatibility.READER + 1
        await world.database.transact(lambda c: write_note(c, LEDGER, "oldest_reader", later))
        sent = len(world.spring.calls)
        await old.failed.wait()
    assert "a later release has used the ledger" in old.failure
    assert len(world.spring.calls) == sent  # neither more money, nor stops for another's ads
