"""A plug-in that blocks the event loop is interrupted, in a real daemon, and harms nobody else."""

import signal
import time

import pytest

from tests.faults.rig import campaigns, install_plug_ins, settle_up
from tests.support.processes import eventually

# Each blocks for as long as the file `hang` is there, in a way that no time-out can end.
PLUG_INS = """
import os, time
from allocator.plugins import find_channel, find_policy
from allocator.ports import Increment, Source
from allocator.service.engine import hangs

hangs.HUNG_SECONDS = int(os.environ["HUNG_SECONDS"])

def block(wait):
    while os.path.exists(os.environ["HANG"]):
        try:
            open(os.environ["HANG"] + ".begun", "w").close()
            wait()
        except Exception:
            pass

class Spinning(find_policy("balgreedy")):
    def pick(self, now):
        block(lambda: None)
        return super().pick(now)

class Sleeping(find_channel("mock")):
    async def send(self, message):
        if isinstance(message, Increment):
            block(lambda: time.sleep(600))
        return await super().send(message)

class Deaf(Source):
    def __init__(self, settings, host): ...
    async def receive(self, webhook):
        block(lambda: time.sleep(600))
"""
ENTRY_POINTS = """
[allocator.policies]
spinning = blockers:Spinning
[allocator.channels]
sleeping = blockers:Sleeping
[allocator.sources]
deaf = blockers:Deaf
"""


@pytest.fixture
def hang(tmp_path):
    return tmp_path / "hang"


@pytest.fixture
def start(daemon, bidder, hang, tmp_path):
    installed = install_plug_ins(tmp_path, "blockers", PLUG_INS, ENTRY_POINTS)

    def with_plug_ins(toml, seconds=2):
        env = installed | {"HANG": str(hang), "HUNG_SECONDS": str(seconds)}
        running = daemon(toml, env=env)
        bidder.wait_for_more("autumn")
        return running

    return with_plug_ins


def last_types(bidder, campaign):
    messages = (each for each in bidder.messages if each["campaign"] == campaign)
    return set({each["option"]: each["type"] for each in messages}.values())


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_policy_that_hangs_halts_only_its_own_campaign(start, bidder, hang, request, kind):
    # On PostgreSQL it hangs for long enough that the server ends the daemon's sessions.
    is_shared = kind == "postgresql"
    ledger = {"database": request.getfixturevalue("postgres").new_schema()} if is_shared else {}
    toml = campaigns(bidder, "autumn", "spring", **ledger) + 'policy = "spinning"\n'
    running = start(toml, seconds=5 if is_shared else 2)
    bidder.wait_for_more("spring")
    hang.touch()
    eventually(lambda: last_types(bidder, "spring") == {"stop"})
    assert "its policy spinning hung for" in running.until("spring", "paused")["reason"]
    bidder.wait_for_more("autumn")

    hang.unlink()
    running.http.post("/v1/campaigns/spring/resume").raise_for_status()
    bidder.wait_for_more("spring")


def test_a_channel_that_blocks_is_set_aside(start, bidder, hang):
    other = '[campaigns.other]\nchannel = "slow"\ntarget = 9000\nbudget = 9000\nincrement = 1\n'
    toml = campaigns(bidder, "autumn") + 'channel = "bidder"\n[channels.slow]\ntype = "sleeping"\n'
    running = start(f'{toml}{other}tick = "50ms"\noptions = ["a"]\n')
    hang.touch()
    running.until("other", lambda status: "the adapter hung for" in (status["reason"] or ""))
    bidder.wait_for_more("autumn")


def test_a_source_that_blocks_fails_only_its_own_request(start, bidder, hang):
    running = start(campaigns(bidder, "autumn") + '[sources.deaf]\ntype = "deaf"\n')
    hang.touch()
    assert running.http.post("/v1/webhooks/deaf").status_code == 500
    bidder.wait_for_more("autumn")


def test_time_spent_suspended_is_not_held_against_a_policy(start, bidder, hang):
    running = start(campaigns(bidder, "autumn") + 'policy = "spinning"\n', seconds=3)
    hang.touch()
    eventually(hang.with_suffix(".begun").exists)
    running.process.send_signal(signal.SIGSTOP)
    hang.unlink()
    time.sleep(5)
    running.process.send_signal(signal.SIGCONT)
    bidder.wait_for_more("autumn")
    settle_up(running, bidder)
