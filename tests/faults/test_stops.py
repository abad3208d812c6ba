"""A stop always goes out: whatever else has failed, and ahead of every other call."""

import asyncio

import pytest

from allocator.core.errors import InputError
from allocator.ports import ONE, ChannelError, Increment, Report, Stop, UnavailableError
from allocator.service.commands import edits
from allocator.service.engine.emergency import PauseFile
from allocator.service.engine.recorder import Recorder
from allocator.service.engine.route import Route
from tests.faults.in_process import Ads, SharedDatabase, World, both, raising, table, virtually


async def refuses(message):
    raise ChannelError("no")


async def spends_nothing(message):
    return Report(0)


def nothing_runs(world):
    return not (world.spring.running or world.autumn.running)


# With the database away


@pytest.mark.parametrize("settings", ["", 'period = "month"'])
@pytest.mark.parametrize("outage", ["refusing", "hanging"])
@virtually
async def test_pausing_all_stops_at_once_holds_and_is_recorded_later(outage, settings, tmp_path):
    world, file = World(), PauseFile(tmp_path / "paused")
    async with world.daemon(both(settings), pause_file=file):
        await asyncio.sleep(130)
        world.database.outage = outage
        asking = asyncio.create_task(world.http.post("/v1/pause"))
        await asyncio.sleep(2.1)
        assert nothing_runs(world)
        answer = await asking
        assert (answer.status_code, {each["state"] for each in answer.json()}) == (202, {"paused"})
        assert "will record" in (await world.http.get("/v1/daemon")).text
        with pytest.raises(UnavailableError):
            await world.spring.host.drives("spring")

        sent = world.spring.count() + world.autumn.count()
        await asyncio.sleep(100)
        world.database.outage = None
        await asyncio.sleep(100)
        status = await world.status()
        assert (status["state"], status["reason"]) == ("paused", "Paused by ops.")
        assert not any(option["may_be_spending"] for option in status["options"].values())
        assert (world.spring.count() + world.autumn.count(), file.read()) == (sent, None)

        await world.http.post("/v1/resume")
        await asyncio.sleep(130)
        assert world.spring.running == world.autumn.running == {"a", "b"}


async def queue_behind_a_stall(world):
    """Returns once a commit is stuck, so that whatever comes next waits in line."""
    world.database.flowing.clear()
    world.runner.ledger.submit(lambda transaction: None)
    await asyncio.sleep(0.1)


def resuming(world):
    return asyncio.create_task(world.http.post("/v1/campaigns/spring/resume"))


@virtually
async def test_a_tick_that_was_waiting_for_the_database_authorizes_nothing_after_the_pause():
    world = World()
    async with world.daemon() as runner:
        before = (await world.status())["authorized"]
        world.database.flowing.clear()
        await asyncio.sleep(15)
        assert not (await runner.pause_all("ops")).recorded
        world.database.flowing.set()
        await asyncio.sleep(30)
        status = await world.status()
        assert (status["state"], status["authorized"]) == ("paused", before)


@virtually
async def test_a_resume_that_was_asked_for_earlier_does_not_undo_the_pause():
    world = World()
    async with world.daemon() as runner:
        await world.pause()
        await queue_behind_a_stall(world)
        resume = resuming(world)
        await asyncio.sleep(1)
        await runner.pause_all("ops")
        world.database.flowing.set()
        await asyncio.sleep(60)
        assert (await resume).is_success
        assert ((await world.status())["state"], nothing_runs(world)) == ("paused", True)


@pytest.mark.parametrize("settings", ["max_unspent = 1", 'period = "month"'])
@virtually
async def test_a_resume_that_shares_a_commit_with_the_held_pause_starts_the_ads(settings):
    world = World()
    world.spring.trouble = spends_nothing
    async with world.daemon(both(settings)) as runner:
        await asyncio.sleep(130)
        await queue_behind_a_stall(world)
        await runner.pause_all("ops")
        resume = resuming(world)
        await asyncio.sleep(1)
        assert nothing_runs(world)
        world.database.flowing.set()
        await asyncio.sleep(130)
        assert (await resume).is_success
        assert (world.spring.running, world.spring.count(Stop)) == ({"a", "b"}, 2)


@virtually
async def test_a_fault_during_a_held_pause_does_not_keep_the_ads_stopped_after_a_resume():
    class Mortal(Ads):
        crashed = asyncio.Event()

        async def run(self):
            await self.crashed.wait()
            self.crashed.clear()
            raise KeyError

    world = World(Mortal())
    async with world.daemon() as runner:
        transact = world.database.transact

        async def crash_in_mid_commit(work):
            del world.database.transact
            world.spring.crashed.set()
            await asyncio.sleep(0.1)
            return await transact(work)

        await queue_behind_a_stall(world)
        await runner.pause_all("ops")
        world.database.transact = crash_in_mid_commit
        world.database.flowing.set()
        await asyncio.sleep(30)
        await resuming(world)
        await asyncio.sleep(60)
        assert world.spring.running == {"a", "b"}


@virtually
async def test_a_stop_never_bears_the_number_of_an_increment_that_did_not_commit():
    world = World()
    world.database, world.spring.trouble = SharedDatabase(), spends_nothing
    async with world.daemon(both("max_unspent = 1")) as owner:
        world.database.give_to(1)
        owner.drive("spring", 1)
        await asyncio.sleep(25)
    sent = {message.id for message in world.spring.calls}
    async with world.daemon(both("max_unspent = 1")) as bystander:
        world.database.outage = "failing to commit"
        with pytest.raises(UnavailableError):
            await bystander.commands.act(
                "spring", lambda c, now: (c.pause("", now), c.resume("", now))
            )
        await bystander.pause_all("ops")
        await asyncio.sleep(1)
        stops = {message.id for message in world.spring.calls} - sent
        assert stops == {f"{each}-stop" for each in sent} != set()
        world.database.outage = None


@virtually
async def test_a_held_pause_outlasts_a_restart(tmp_path):
    world, file = World(), PauseFile(tmp_path / "paused")
    async with world.daemon(pause_file=file) as runner:
        world.database.outage = "refusing"
        assert not (await runner.pause_all("ops")).recorded
    world.database.outage, sent = None, world.spring.count()
    async with world.daemon(pause_file=file):
        assert (await world.status())["reason"] == "Paused by ops."
        assert (world.spring.count(), nothing_runs(world), file.read()) == (sent, True, None)


@virtually
async def test_a_held_pause_names_what_has_not_stopped():
    world = World()
    async with world.daemon():
        world.database.outage, world.spring.trouble = "refusing", refuses
        reason = (await world.http.post("/v1/pause")).json()[0]["reason"]
        assert "may still be spending: spring/a, spring/b." in reason
        assert "A restart before then would forget" in reason
        world.spring.trouble = None
        await asyncio.sleep(30)
        assert nothing_runs(world)


@virtually
async def test_a_stop_does_not_wait_for_an_answer_to_be_recorded():
    async def slow(message):
        await asyncio.sleep(3 if isinstance(message, Increment) else 0)

    world = World()
    async with world.daemon():
        world.spring.trouble = slow
        await asyncio.sleep(6)  # an increment is now on its way
        await world.pause()
        world.database.outage = "refusing"
        await asyncio.sleep(5)
        assert not world.spring.running


@virtually
async def test_a_pause_file_is_obeyed_by_a_running_daemon(tmp_path):
    world, file = World(), PauseFile(tmp_path / "paused")
    async with world.daemon(pause_file=file) as runner:
        runner.spawn(runner.emergency.watch_file(), "watcher")
        file.path.touch()
        await asyncio.sleep(2)
        assert nothing_runs(world)
        assert (await world.status())["reason"] == "Paused by the file paused."


# When the daemon fails


@pytest.mark.parametrize("what", ["task", "writer", "task with no database"])
@virtually
async def test_a_daemon_that_fails_stops_every_ad_and_stays_stopped(what, tmp_path):
    async def die():
        raise ZeroDivisionError

    world, file = World(), PauseFile(tmp_path / "paused")
    async with world.daemon(pause_file=file) as runner:
        if what == "writer":
            world.database.transact = raising(ZeroDivisionError())
        else:
            world.database.outage = "refusing" if "database" in what else None
            runner.spawn(die(), "task")
        await runner.failed.wait()
    assert nothing_runs(world)
    vars(world.database).pop("transact", None)
    world.database.outage = None
    async with world.daemon(pause_file=file):
        assert "a failure of the daemon" in (await world.status())["reason"]
        assert nothing_runs(world)


# Channels in trouble


@virtually
async def test_a_lasting_fault_is_tried_rarely_and_never_delays_a_stop():
    class WrongZone(Ads):
        attaches, is_wrong = 0, False

        async def attach(self, position):
            self.attaches += 1
            if self.is_wrong:
                raise ChannelError("the time zone is wrong", lasting=True)

    world = World(WrongZone())
    async with world.daemon():
        world.spring.is_wrong = True
    async with world.daemon(
        table("spring").replace("10s", "1h") + table("autumn", "paused = true")
    ):
        await asyncio.sleep(3600)
        assert world.spring.attaches <= 2 * 9
        await world.pause()
        await asyncio.sleep(0.5)
        assert not world.spring.running


@pytest.mark.parametrize("seconds", [3600, float("nan"), "soon"])
@virtually
async def test_a_stop_is_tried_within_seconds_of_any_retry_after(seconds):
    async def throttles(message):
        if isinstance(message, Increment):
            raise ChannelError("slow down", retry_after=seconds)

    world = World()
    async with world.daemon() as runner:
        world.spring.trouble = throttles
        await asyncio.sleep(60)
        await world.pause()
        await asyncio.sleep(5.1)
        assert (world.spring.running, runner.failure) == (set(), None)


@virtually
async def test_an_option_resumed_while_its_stop_was_failing_is_funded_again():
    world = World()
    async with world.daemon():
        world.spring.trouble = refuses
        await world.pause()
        await asyncio.sleep(30)
        await world.http.post("/v1/campaigns/spring/resume")
        world.spring.trouble, sent = None, world.spring.count()
        await asyncio.sleep(30)
        assert world.spring.count() > sent


@virtually
async def test_a_report_that_makes_room_funds_the_option_before_the_next_tick():
    world = World()
    world.spring.trouble = spends_nothing
    toml = table("spring", 'period = "month"\nmax_unspent = 5').replace('"1m"', '"1d"')
    async with world.daemon(toml) as runner:
        await asyncio.sleep(86_400)
        sent = world.spring.count()
        await runner.commands.report("spring", "a", Report(5 * ONE), "api")
        await asyncio.sleep(1)
        assert world.spring.count() == sent + 1


@virtually
async def test_setting_aside_and_lifting_that_take_effect_in_order_through_an_outage():
    world = World()
    async with world.daemon() as runner:
        route = Route("spring", None, "spring", world.spring)
        recorder, calls = Recorder(runner._shared, route, "a", None), []
        world.database.outage = "refusing"
        for reason in ("no answer", None):
            calls.append(asyncio.create_task(recorder.set_aside(reason)))
            await asyncio.sleep(0.2)
        await asyncio.sleep(0.2)  # the first has failed twice by now, and the second once
        world.database.outage = None
        await asyncio.wait(calls)
        option = (await runner.ledger.campaign("spring")).option("a")
        assert (option.set_aside, recorder.reasons) == (None, set())


@virtually
async def test_an_operator_can_vouch_for_a_stop_that_the_channel_refuses():
    world = World()
    async with world.daemon():
        path = "/v1/campaigns/spring/options/{}/confirm-stop"
        assert (await world.http.post(path.format("a"))).status_code == 409
        world.spring.trouble = refuses
        await world.pause()
        await asyncio.sleep(100)
        assert "must be stopped by hand" in (await world.status())["reason"]
        assert (await world.http.post("/v1/campaigns/spring/archive")).status_code == 409
        for option in "ab":
            await world.http.post(path.format(option))
        calls = len(world.spring.calls)
        await asyncio.sleep(100)
        assert (await world.status())["reason"] == "Paused by ops."
        assert len(world.spring.calls) == calls


# Files that would leave ads running


@pytest.mark.parametrize("edit", ["dropped", "preview"])
@virtually
async def test_a_file_cannot_drop_a_live_channel_before_its_stops_are_confirmed(edit):
    preview = type("Preview", (Ads,), {"mode": "preview"})()
    edited = (table("autumn"), {}) if edit == "dropped" else (both(), {"spring": preview})
    world = World()
    async with world.daemon():
        world.spring.trouble = refuses
        await world.pause()
    with pytest.raises(InputError, match=r"channels\.spring: option 'a' .* may still be spending"):
        async with world.daemon(*edited):
            pass
    world.spring.trouble = None
    async with world.daemon():
        assert not world.spring.running
    async with world.daemon(*edited):
        assert (await world.status())["state"] == "paused"


@virtually
async def test_a_resume_starts_nothing_on_a_channel_that_is_gone_until_it_is_back():
    world, whole = World(), both("max_unspent = 1")
    world.spring.trouble = spends_nothing
    async with world.daemon(whole):
        await world.pause()
        await asyncio.sleep(1)
    async with world.daemon(table("autumn")):
        await resuming(world)
        await world.pause()
        await asyncio.sleep(100)
        assert not any(o["may_be_spending"] for o in (await world.status())["options"].values())
        await resuming(world)
    async with world.daemon(whole):
        assert world.spring.running == {"a", "b"}


@virtually
async def test_a_campaign_made_through_the_api_protects_its_channel_too():
    world, channel = World(), '[channels.spring]\ntype = "mock"\n'
    async with world.daemon(channel):
        new = {"name": "made", "budget": "90", "target": 9, "increment": "1", "options": ["a"]}
        (await world.http.post("/v1/campaigns", json=new)).raise_for_status()
        await asyncio.sleep(5)
    with pytest.raises(InputError, match="campaign 'made' may still be spending"):
        async with world.daemon(table("autumn")):
            pass


@virtually
async def test_a_channel_dropped_under_an_earlier_release_does_not_bar_a_start(monkeypatch):
    world = World()
    async with world.daemon():
        pass
    with monkeypatch.context() as patch:
        patch.setattr(edits, "_stranded", lambda *_: None)
        async with world.daemon(table("autumn")):
            pass
    async with world.daemon(table("autumn")):
        await asyncio.sleep(60)
        assert "must be stopped by hand" in (await world.status())["reason"]
