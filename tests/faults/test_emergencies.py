"""Real processes and a real database, taken away just when spending has to stop or go on."""

import asyncio
import runpy
import signal
import time
from collections import defaultdict

import pytest

from allocator.cli.config import load_database_url
from allocator.cli.stopping import stop_everything
from allocator.core.events import Planned
from allocator.ledger import streams
from allocator.ledger.audit import audit
from allocator.ledger.database import open_database
from tests.connect.bidders import EXAMPLES
from tests.faults.rig import campaigns, install_plug_ins
from tests.support.postgres import Postgres
from tests.support.processes import allocator, eventually

CALENDAR = """
[channels.market]
type = "mock"
market = "daily"
[campaigns.leads]
budget = "3000000"
period = "month"
tick = "200ms"
"""
# A plug-in that kills one of the daemon's own tasks, as nothing in a config can.
SABOTEUR = """
import asyncio
from allocator.ports import Source

class Saboteur(Source):
    def __init__(self, settings, host): ...
    async def receive(self, webhook):
        (task,) = (each for each in asyncio.all_tasks() if each.get_name() == "reloader")
        task._fut_waiter.set_exception(MemoryError())
"""


def is_stopped(bidder):
    """As the manual's example bidder would have it, which ignores what seems overtaken."""
    audience = runpy.run_path(EXAMPLES / "market.py")["Audience"]
    audiences, obeyed = defaultdict(lambda: audience(1)), {}
    for each in bidder.messages:
        key = each["campaign"], each["option"]
        if audiences[key].is_current(each["id"]):
            obeyed[key] = each["type"]
    return set(obeyed.values()) == {"stop"}


def read_ledger(daemon, work):
    async def look():
        async with open_database(load_database_url(daemon.config), writer=False) as database:
            return await database.read(work)

    return asyncio.run(look())


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_daemon_killed_in_mid_day_goes_on_with_the_same_plan(daemon, request, kind):
    def plans(connection):
        return [e for e in streams.read_events(connection, "leads") if isinstance(e, Planned)]

    url = request.getfixturevalue("postgres").new_schema() if kind == "postgresql" else None
    hours = 12 - time.gmtime().tm_hour  # a zone in which it is about noon
    zone = f'timezone = "Etc/GMT{-hours:+}"\n'
    running = daemon((f'database = "{url}"\n' if url else "") + CALENDAR + zone)
    before = running.until("leads", lambda status: float(status["spent"]) > 0)
    running.kill()
    planned, spent = read_ledger(
        running, lambda c: (plans(c), streams.fold_books(c, "leads").spent)
    )

    running.start()
    after = running.until("leads", lambda status: float(status["spent"]) > spent / 1e6 + 1)
    assert after["plan"] == before["plan"]
    assert read_ledger(running, lambda c: (plans(c), audit(c))) == (planned, [])


def test_pausing_all_works_with_the_database_down_and_with_the_daemon_down_too(daemon, bidder):
    def pause_all():
        done = allocator("pause", "--all", "--config", running.config)
        assert (done.returncode, is_stopped(bidder)) == (0, True), done.stderr
        return " ".join(done.stdout.split())

    def starts_paused_and_resumes():
        sent = bidder.total("spring")
        running.start()
        running.until(
            "spring", lambda status: {a["kind"] for a in status["alerts"]} <= {"tracking"}
        )
        assert running.status("spring")["state"] == "paused"
        assert bidder.total("spring") == sent
        running.http.post("/v1/resume").raise_for_status()
        bidder.wait_for_more("spring")

    with Postgres(fsync="off") as server:
        running = daemon(campaigns(bidder, "spring", database=server.url(), tick="200ms"))
        bidder.wait_for_more("spring")
        server.stop()
        assert "will record" in pause_all()
        running.kill()
        server.start()
        starts_paused_and_resumes()

        running.kill()
        server.stop()
        told = pause_all()
        assert "The pause is noted" in told
        assert "Check that these channels have stopped: bidder." in told
        server.start()
        starts_paused_and_resumes()
        assert read_ledger(running, audit) == []


def test_pausing_all_gets_past_a_daemon_that_hangs_or_is_gone(daemon, bidder):
    running = daemon(campaigns(bidder, "spring"))
    bidder.wait_for_more("spring")
    running.process.send_signal(signal.SIGSTOP)
    done = asyncio.run(stop_everything(running.config))
    assert (done.is_noted, done.is_recorded, done.unstopped) == (True, False, [])
    assert is_stopped(bidder)
    running.process.send_signal(signal.SIGCONT)
    running.until("spring", "paused")
    eventually(lambda: is_stopped(bidder))

    running.http.post("/v1/resume").raise_for_status()
    bidder.wait_for_more("spring")
    running.kill()
    mistakes = 'colour = "blue"\n[channels.other]\ntype = "http"\n[sources.other]\ntype = "stripe"'
    running.configure(campaigns(bidder, "spring") + mistakes)
    done = asyncio.run(stop_everything(running.config))
    assert (done.is_recorded, done.problems) == (True, ["channels.other.url: is required"])
    state = read_ledger(running, lambda connection: streams.fold_books(connection, "spring"))
    assert is_stopped(bidder)
    assert (state.phase, all(o.stop_confirmed for o in state.options.values())) == ("paused", True)


def test_a_daemon_that_fails_sends_its_stops_and_exits_with_an_error(daemon, bidder, tmp_path):
    entry_points = "[allocator.sources]\nbad = saboteur:Saboteur\n"
    env = install_plug_ins(tmp_path, "saboteur", SABOTEUR, entry_points)
    toml = campaigns(bidder, "spring") + '[sources.bad]\ntype = "bad"\n'
    running = daemon(toml, env=env)
    bidder.wait_for_more("spring")
    running.http.post("/v1/webhooks/bad")
    assert running.process.wait(60) == 1
    assert is_stopped(bidder)
    assert running.log.endswith("error: the reloader died of MemoryError\n")
