"""What the driver promises about channels that misbehave, each on the virtual clock."""

import asyncio
from itertools import pairwise

import pytest

from allocator.ports import ChannelError, Conversion, Report, Stop
from tests.simulation.scripted import (
    TROUBLES,
    Scripted,
    Unreliable,
    breaks,
    clock,
    hangs,
    pause,
    refuses,
    serving,
    set_aside,
    virtually,
)
from tests.support.virtual import MemoryDatabase, status

# One channel's trouble is its own


@pytest.mark.parametrize("tick", ["0s", "100ms"])
@pytest.mark.parametrize("trouble", TROUBLES)
@virtually
async def test_a_troubled_channel_holds_up_only_its_own_options(trouble, tick):
    good, bad = Scripted(), Scripted(trouble)
    async with serving(tick=tick, budget=40, settings="max_unspent = 2", bad=bad, good=good) as run:
        await asyncio.sleep(1 if tick == "0s" else 4.5)
        options = (await status(run, "spring"))["options"]
        assert run.failure is None
    assert (options["good0"]["spent"], options["bad0"]["authorized"]) == ("38.00", "2.00")


@virtually
async def test_a_hanging_channel_costs_one_wait_however_many_options_it_has():
    good = Scripted()
    async with serving(tick="0s", each=40, bad=Scripted(hangs), good=good):
        await asyncio.sleep(1)
        assert len(good.calls) >= 40


@pytest.mark.parametrize("trouble", TROUBLES)
@virtually
async def test_a_troubled_channel_comes_back_by_itself(trouble):
    ads = Scripted(trouble)
    async with serving(budget=20, tick="10s", ads=ads) as runner:
        await asyncio.sleep(100)
        assert "secret" not in (await set_aside(runner, "ads0") or "")
        ads.trouble = None
        await asyncio.sleep(400)
        assert (await status(runner, "spring"))["spent"] == "20.00"
        assert await set_aside(runner, "ads0") is None


@virtually
async def test_an_option_moved_off_a_broken_channel_is_no_longer_set_aside():
    class Unreachable(Scripted):
        async def attach(self, position):
            raise ChannelError("no route")

    async with serving(bad=Unreachable(), good=Scripted()) as runner:
        await asyncio.sleep(60)
        assert await set_aside(runner, "bad0") == "no route"
        await runner.commands.change("spring", {"options": {"bad0": {"channel": "good"}}}, "ops")
        await asyncio.sleep(5.5)
        assert (await status(runner, "spring"))["options"]["bad0"]["spent"] == "5.00"


@virtually
async def test_recovering_from_failures_leaves_the_channels_own_reason_standing():
    ads = Scripted(refuses)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(0.1)
        await ads.host.set_aside("spring", "ads0", "under review")
        await asyncio.sleep(10)
        ads.trouble = None
        await asyncio.sleep(60)
        assert (await status(runner, "spring"))["spent"] == "1.00"
        assert await set_aside(runner, "ads0") == "under review"


@virtually
async def test_a_channel_that_will_not_let_go_does_not_keep_the_others_attached():
    class Clinging(Scripted):
        async def detach(self, campaign):
            self.detached = True
            await self.trouble(campaign)

    channels = {"a": Clinging(hangs), "b": Clinging(breaks), "c": Clinging(refuses)}
    async with serving(tick="1h", **channels) as runner:
        await asyncio.sleep(1)
    assert runner.failure is None
    assert all(channel.detached for channel in channels.values())


# Retries


@virtually
async def test_retries_keep_their_id_and_come_ever_more_slowly():
    ads = Scripted(refuses)
    async with serving(ads=ads):
        await asyncio.sleep(300)
    assert len({message for _, message in ads.calls}) == 1
    gaps = [later - earlier for earlier, later in pairwise(ads.times())]
    assert gaps[0] < 0.25
    assert 15 <= gaps[-1] <= max(gaps) < 30.1


@pytest.mark.parametrize(("seconds", "stop_at"), [(2, 2), (120, 6.5)])
@virtually
async def test_a_stop_waits_only_briefly_for_a_rest_that_another_call_was_given(seconds, stop_at):
    async def throttles(message):
        ads.trouble = None
        raise ChannelError("slow down", retry_after=seconds)

    ads = Scripted(throttles)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(1.5)
        await pause(runner)
        await asyncio.sleep(200)
    assert len(ads.calls) == 2
    assert ads.times(Stop) == [pytest.approx(stop_at, abs=0.05)]


@virtually
async def test_a_stop_honours_its_own_retry_after():
    async def throttles(message):
        ads.trouble = None
        raise ChannelError("slow down", retry_after=120)

    ads = Scripted()
    async with serving(tick="1h", ads=ads) as runner:
        await asyncio.sleep(1)
        ads.trouble = throttles
        await pause(runner)
        await asyncio.sleep(200)
    assert ads.times(Stop) == [pytest.approx(1, abs=0.05), pytest.approx(121, abs=0.05)]


@virtually
async def test_an_answer_that_was_not_recorded_is_asked_for_again_after_a_restart():
    async def sells(message):
        sold = Conversion(message.id, "spring", "ads0")
        return Report(message.authorized_total, () if isinstance(message, Stop) else (sold,))

    database, ads = Unreliable(), Scripted(sells)
    database.victim = '"converted"'
    async with serving(database, budget=2, settings="tick_budget = 2", ads=ads) as runner:
        await asyncio.sleep(0.1)  # the first answer's commit has failed, and the second's has not
        runner.spawn(breaks(None), "end of the world")
        await asyncio.sleep(0.1)
        assert (await status(runner, "spring"))["conversions"] == 1
    async with serving(database, budget=2, settings="tick_budget = 2", ads=ads) as runner:
        await asyncio.sleep(5)
        assert (await status(runner, "spring"))["conversions"] == 2


# Stops


@pytest.mark.parametrize(("trouble", "within"), [(refuses, 0.1), (hangs, 5.1)])
@virtually
async def test_a_stop_waits_neither_for_a_backoff_nor_long_for_a_hung_call(trouble, within):
    ads = Scripted(trouble)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(100)
        ads.trouble = None
        await pause(runner)
        await asyncio.sleep(within)
        assert len(ads.times(Stop)) == 1


@virtually
async def test_a_stop_that_fails_is_retried_quickly_whatever_failed_before():
    ads = Scripted(refuses)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(100)
        await pause(runner)
        await asyncio.sleep(1)
        assert len(ads.times(Stop)) >= 3


# Pace


@pytest.mark.parametrize("clock_jump", [0, -86400])
@virtually
async def test_a_restart_does_not_bring_a_tick_forward(clock_jump):
    database, ads = MemoryDatabase(), Scripted()
    for restart in range(10):
        async with serving(database, tick="60s", ads=ads):
            await asyncio.sleep(100 if restart == 9 else 7)
        asyncio.get_running_loop().epoch += clock_jump
    assert len(ads.times()) >= 2
    assert all(later - earlier > 59.9 for earlier, later in pairwise(ads.times()))


@pytest.mark.parametrize("commits_anyway", [False, True])
@virtually
async def test_a_tick_whose_commit_fails_is_made_once_and_soon(commits_anyway):
    database, ads = Unreliable(), Scripted()
    database.victim, database.commits_anyway = '"authorized"', commits_anyway
    async with serving(database, tick="1h", ads=ads):
        await asyncio.sleep(3000)
    assert database.victim is None
    assert ads.times() == [pytest.approx(0.5, abs=0.1)]


@virtually
async def test_a_stalled_ledger_is_not_followed_by_a_burst():
    class Stalling(MemoryDatabase):
        async def transact(self, work):
            await asyncio.sleep(10.3 if 2.5 < clock() < 3.5 else 0)
            return await super().transact(work)

    ads = Scripted()
    async with serving(Stalling(), ads=ads):
        await asyncio.sleep(20)
    gaps = [later - earlier for earlier, later in pairwise(ads.times())]
    assert max(gaps) > 10
    assert min(gaps) > 0.99
