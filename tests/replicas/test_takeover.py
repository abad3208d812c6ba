"""Real daemons that share a PostgreSQL ledger, and are killed, frozen and stopped."""

import asyncio
import json
import signal

import aiomqtt
import asyncpg

from tests.faults.rig import Load, campaigns, driven_by, settle_up
from tests.support.mosquitto import Mosquitto
from tests.support.processes import eventually

NAMES = {"one", "two", "three", "four"}


def start_together(daemon, toml):
    pair = [daemon(toml, name=name, wait=False) for name in ("first", "second")]
    for each in pair:
        eventually(each.ready)
    return pair


def wait_until_shared(first, second, names):
    def shared():
        here, there = driven_by(first), driven_by(second)
        return abs(len(here) - len(there)) <= 1 and sorted([*here, *there]) == sorted(names)

    eventually(shared)


def test_campaigns_spread_and_outlive_a_kill_and_a_stop(daemon, postgres, bidder, tmp_path):
    with Mosquitto(tmp_path) as broker:
        toml = campaigns(bidder, *NAMES, database=postgres.new_database(), tick="100ms")
        toml += f'[sources.till]\ntype = "mqtt"\nurl = "{broker.url}"\ntopic = "till"\n'
        first, second = start_together(daemon, toml)
        wait_until_shared(first, second, NAMES)
        check_that_mqtt_input_is_shared(broker, first, second)

        with Load([first, second], min(driven_by(first))) as load:
            load.wait_for_more()
            first.kill()
            eventually(lambda: driven_by(second) == NAMES)
            bidder.wait_for_more(*NAMES)

            first.start()
            wait_until_shared(first, second, NAMES)
            assert second.stop() == 0
            eventually(lambda: driven_by(first) == NAMES)
            bidder.wait_for_more(*NAMES)
            load.wait_for_more()
        settle_up(first, bidder, load.acknowledged)


def check_that_mqtt_input_is_shared(broker, *daemons):
    async def publish():
        async with aiomqtt.Client("127.0.0.1", broker.port, timeout=90) as till:
            await till.subscribe("till/status/#")
            for _ in daemons:
                await anext(till.messages)
            for number in range(20):
                sale = {"id": f"till-{number}", "campaign": "one", "option": "b"}
                await till.publish("till/conversions", json.dumps(sale), qos=1)

    asyncio.run(publish())
    for each in daemons:
        each.until("one", lambda status: status["options"]["b"]["conversions"] == 20)
        assert 'outcome="counted",source="till"} 10.0' in each.http.get("/metrics").text


def test_an_owner_frozen_while_it_holds_the_lock_is_replaced_and_wakes_to_no_effect(
    daemon, postgres, bidder
):
    url = postgres.new_database()
    pair = start_together(daemon, campaigns(bidder, "one", database=url))
    wait_until_shared(*pair, {"one"})
    owner, other = pair if driven_by(pair[0]) else reversed(pair)
    bidder.wait_for_more("one")

    asyncio.run(freeze_holding_the_lock(owner, url))
    with Load([other], "one") as load:
        eventually(lambda: driven_by(other))
        bidder.wait_for_more("one")
        load.wait_for_more()

    # With the new owner idle, any increment would be the old one's, which still ticks fast.
    other.http.patch("/v1/campaigns/one", json={"tick": "1d"}).raise_for_status()
    eventually(lambda: other.status("one")["spent"] == other.status("one")["authorized"])
    sent, authorized = len(bidder.messages), other.status("one")["authorized"]
    owner.process.send_signal(signal.SIGCONT)
    eventually(lambda: not driven_by(owner) and owner.http.get("/readyz").is_success)
    assert (
        eventually(lambda: owner.http.get("/v1/campaigns/one").json().get("authorized"))
        == authorized
    )
    assert len(bidder.messages) <= sent + 1  # one may have been halfway out
    settle_up(owner, bidder, load.acknowledged)


async def freeze_holding_the_lock(owner, url):
    """Its tick queues behind our lock, and is granted that just after the freeze."""
    session = await asyncpg.connect(url)
    async with session.transaction():
        await session.execute("SELECT * FROM campaigns FOR UPDATE")
        blocked = (
            "SELECT count(*) FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        )
        while not await session.fetchval(blocked):
            await asyncio.sleep(0.01)
        owner.process.send_signal(signal.SIGSTOP)
    await session.close()
