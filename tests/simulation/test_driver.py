"""What the driver promises about channels that misbehave, each on the virtual clock."""

import asyncio
import inspect
from itertools import pairwise

import pytest
from sqlalchemy.exc import OperationalError

from allocator.core.campaign import Campaign
from allocator.ports import ONE, Channel, ChannelError, Conversion, Increment, Report, Stop
from allocator.service.ending import until_over
from allocator.service.runner import DRAIN_SECONDS
from tests.support.virtual import MemoryDatabase, run_virtually, service, status


class Scripted(Channel):
    """Spends what it is given, in `seconds`, unless `trouble(message)` hangs or raises first."""

    def __init__(self, trouble=None, seconds=0.01):
        self.trouble, self.seconds = trouble, seconds
        self.calls = []

    def __call__(self, settings, host):
        self.host = host
        return self

    async def send(self, message):
        self.calls.append((clock(), message))
        await asyncio.sleep(self.seconds)
        answer = await self.trouble(message) if self.trouble else None
        return answer or Report(message.authorized_total)

    def times(self, kind=Increment):
        return [at for at, message in self.calls if isinstance(message, kind)]


class Unreliable(MemoryDatabase):
    """Raises once from the next commit of an event whose text holds `victim`."""

    victim, commits_anyway = None, False

    async def transact(self, work):
        await asyncio.sleep(0)
        with self.engine.connect() as connection:
            before = self._count(connection)
            result = work(connection)
            struck = self.victim and self._count(connection) > before
            if self.commits_anyway or not struck:
                connection.commit()
        if struck:
            self.victim = None
            raise OperationalError(None, None, OSError("the connection was lost"))
        return result

    def _count(self, connection):
        query = "SELECT count(*) FROM events WHERE instr(event, ?)"
        return connection.exec_driver_sql(query, (self.victim,)).scalar()


def clock():
    return asyncio.get_running_loop().time()


def virtually(test):
    def run(**parameters):
        run_virtually(test(**parameters))

    run.__signature__ = inspect.signature(test)
    return run


def serving(database=None, *, tick="1s", settings="", each=1, target=100, budget=200, **channels):
    """One campaign, with `each` options on every channel."""
    tables = "".join(f'channels.{name}.type = "mock"\n' for name in channels)
    options = "".join(
        f'options.{name}{n}.channel = "{name}"\n' for name in channels for n in range(each)
    )
    toml = f"""{tables}
        [campaigns.spring]
        target = {target}
        budget = {budget}
        increment = 1
        tick = "{tick}"
        {settings}
        {options}"""
    return service(database or MemoryDatabase(), toml, factories=channels)


async def pause(runner):
    await runner.desk.act("spring", lambda campaign, now: Campaign.pause(campaign, "ops", now))


async def set_aside(runner, option):
    return (await runner.ledger.campaign("spring")).option(option).set_aside


async def crawls(message):
    await asyncio.sleep(20)


async def hangs(message):
    await asyncio.Event().wait()


async def refuses(message):
    raise ChannelError("no, thank you")


async def breaks(message):
    raise KeyError("a secret")


async def cancels(message):
    raise asyncio.CancelledError


async def babbles(message):
    return {"spent_total": 1}


async def exaggerates(message):
    return Report(10**17)


TROUBLES = [crawls, hangs, refuses, breaks, cancels, babbles, exaggerates]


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
        await runner.desk.change("spring", {"options": {"bad0": {"channel": "good"}}}, "ops")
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


@pytest.mark.parametrize("seconds", [2, 120])
@virtually
async def test_retry_after_is_honoured_even_by_a_stop(seconds):
    async def throttles(message):
        ads.trouble = None
        raise ChannelError("slow down", retry_after=seconds)

    ads = Scripted(throttles)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(1.5)
        await pause(runner)
        await asyncio.sleep(200)
    assert len(ads.calls) == 2
    assert ads.times(Stop) == [pytest.approx(seconds, abs=0.05)]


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


# Endings


@virtually
async def test_a_dead_background_task_stops_all_spending():
    class Mortal(Scripted):
        async def run(self):
            await asyncio.sleep(5.5)
            raise RuntimeError

    other = Scripted()
    async with serving(mortal=Mortal(), other=other) as runner:
        await asyncio.sleep(100)
        assert (await status(runner, "spring"))["authorized"] == "6.00"
        assert "channel mortal" in runner.trouble
    assert max(other.times()) < 5.5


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
async def test_shutdown_gives_a_failing_stop_one_more_try():
    ads = Scripted(refuses)
    async with serving(ads=ads) as runner:
        await asyncio.sleep(1)
        await pause(runner)
        await asyncio.sleep(100)
        tries = len(ads.times(Stop))
    assert len(ads.times(Stop)) == tries + 1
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
