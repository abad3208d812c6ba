"""A real daemon under webhook load, while it or what it stands on is taken away."""

import resource

from tests.faults.rig import Load, campaigns, settle_up
from tests.support.postgres import PASSWORD, Postgres
from tests.support.processes import allocator, eventually


def wait_until_refusing(running, load):
    refused = len(load.refusals)
    eventually(lambda: len(load.refusals) > refused and not running.http.get("/readyz").is_success)
    assert running.http.get("/healthz").is_success


def wait_until_recovered(running, load, bidder):
    load.wait_for_more()
    bidder.wait_for_more("spring")
    assert running.http.get("/readyz").is_success


def test_a_kill_loses_no_conversion_and_spends_nothing_twice(daemon, bidder):
    running = daemon(campaigns(bidder, "spring", tick="0s"))
    with Load([running], "spring") as load:
        for _ in range(2):
            wait_until_recovered(running, load, bidder)
            running.kill()
            running.start()
        wait_until_recovered(running, load, bidder)
    settle_up(running, bidder, load.acknowledged)


def test_a_full_disk_stops_spending_and_refuses_conversions_until_there_is_room(daemon, bidder):
    running = daemon(campaigns(bidder, "spring"))
    pid, limit = running.process.pid, resource.RLIMIT_FSIZE
    roomy = resource.prlimit(pid, limit)
    with Load([running], "spring") as load:
        wait_until_recovered(running, load, bidder)
        resource.prlimit(pid, limit, (0, roomy[1]))  # its log cannot grow either
        wait_until_refusing(running, load)

        before = running.status("spring")
        assert "The ledger cannot be written" in before["reason"]
        refused = len(load.refusals)
        eventually(lambda: len(load.refusals) > refused + 100)
        after = running.status("spring")
        assert (after["authorized"], after["conversions"]) == (
            before["authorized"],
            before["conversions"],
        )
        assert bidder.total("spring") <= float(after["authorized"])

        resource.prlimit(pid, limit, roomy)
        wait_until_recovered(running, load, bidder)
    settle_up(running, bidder, load.acknowledged)


def test_a_database_that_crashes_or_hangs_gives_503_and_then_all_goes_on(daemon, bidder):
    with Postgres() as server:
        running = daemon(campaigns(bidder, "spring", database=server.url()))
        with Load([running], "spring") as load:
            wait_until_recovered(running, load, bidder)
            server.stop()
            wait_until_refusing(running, load)
            assert running.http.get("/metrics").is_success
            server.start()
            wait_until_recovered(running, load, bidder)

            with server.frozen():
                wait_until_refusing(running, load)
            wait_until_recovered(running, load, bidder)
        settle_up(running, bidder, load.acknowledged)
        assert running.stop() == 0

    refused = allocator("serve", "--config", running.config)
    assert refused.returncode == 1
    assert refused.stderr.startswith("error: database: cannot open postgresql://127.0.0.1:")
    assert refused.stderr.count("\n") == 1
    assert PASSWORD not in refused.stderr + running.log
