"""Whole campaigns, with the daemon, the bidder and the broker as real processes."""

import asyncio
import re
import signal

from tests.connect.bidders import (
    EXAMPLES,
    SECRETS,
    ExampleBidder,
    ScriptedBidder,
    ledger_books,
    response,
    spend_it_all,
    until,
)
from tests.connect.peers import peer
from tests.connect.senders import CREDIT
from tests.support.processes import eventually, free_port


def example(name, port, target=20):
    """An example's config file, moved to the test's ports."""
    toml = re.sub(r"(?m)^listen = .*", "", (EXAMPLES / name).read_text())
    toml = toml.replace("target = 20", f"target = {target}")
    return re.sub(r":(9000|1883)", f":{port}", toml)


def assert_books_agree(running, bidder, target=20):
    running.until("spring", "done")
    eventually(lambda: ledger_books(running.status("spring")) == bidder.books())
    assert running.status("spring")["conversions"] >= target
    assert running.http.get("/v1/unattributed").json() == []


def test_a_campaign_reaches_its_target_over_http(daemon, tmp_path):
    port = free_port()
    running = daemon(example("http.toml", port), env=SECRETS)
    shop = f"{running.url}/v1/webhooks/shop"
    with ExampleBidder(tmp_path, "http_bidder.py", "--port", port, "--shop", shop) as bidder:
        assert_books_agree(running, bidder)


def test_a_campaign_reaches_its_target_over_mqtt(daemon, broker, tmp_path):
    running = daemon(example("mqtt.toml", broker.port), env=SECRETS)
    flags = "--port", broker.port, "--shop", f"{running.url}/v1/webhooks/shop"
    with ExampleBidder(tmp_path, "mqtt_bidder.py", *flags) as bidder:
        assert_books_agree(running, bidder)


def test_two_replicas_share_a_bidders_reports_and_sales(daemon, broker, postgres, tmp_path):
    toml = example("mqtt.toml", broker.port).replace("sqlite:///mqtt.db", postgres.new_database())
    with ExampleBidder(tmp_path, "mqtt_bidder.py", "--port", broker.port) as bidder:
        replicas = [daemon(toml, env=SECRETS, name=name, wait=False) for name in ("one", "two")]
        eventually(lambda: all(each.log.count("mqtt connected") >= 2 for each in replicas))
        assert_books_agree(replicas[0], bidder)


def test_the_books_agree_after_the_broker_and_the_daemon_both_crash(daemon, broker, tmp_path):
    toml = example("mqtt.toml", broker.port, target=30)
    running = daemon(
        toml.replace('type = "mqtt"', 'type = "mqtt"\nrepeat_after = "200ms"', 1), env=SECRETS
    )
    with ExampleBidder(tmp_path, "mqtt_bidder.py", "--port", broker.port) as bidder:
        running.until("spring", lambda status: status["conversions"] >= 5)
        broker.stop()
        broker.start()
        running.until("spring", lambda status: status["conversions"] >= 12)
        # Killed, the broker forgets whatever it was holding for either side.
        running.kill()
        broker.kill()
        broker.start()
        running.start()
        assert_books_agree(running, bidder, target=30)


async def test_a_stream_sent_once_survives_a_killed_daemon_and_a_restarted_broker(daemon, broker):
    """The producer never resends, so only acknowledging after the commit can pass this."""
    toml = f"""
        [channels.bidder]
        type = "http"
        url = "http://127.0.0.1:{free_port()}"
        [sources.sales]
        type = "mqtt"
        url = "{broker.url}"
        [campaigns.spring]
        target = 1000000
        budget = "1"
        increment = "1"
        options = ["fans"]
    """
    running = daemon(toml)
    async with peer(broker, topics="allocator/sales/status/#") as producer:
        await producer.sees_online()
        running.process.send_signal(signal.SIGSTOP)
        for number in range(1500):
            await producer.publish("sales/conversions", {"id": f"sale-{number}", **CREDIT})
        await producer.client.subscribe("allocator/sales/receipts/#")
        running.process.send_signal(signal.SIGCONT)
        await producer.hears("sales/receipts/#")
        running.kill()
        await until(lambda: producer.heard("sales/status/+")[-1] == b"offline")
    broker.stop()
    broker.start()
    running.start()
    async with peer(broker, topics="allocator/sales/receipts/conversions/last") as producer:
        await producer.publish("sales/conversions/last", {"id": "last", **CREDIT})
        await producer.hears("sales/receipts/#")
    assert running.status("spring")["conversions"] == 1501


async def test_a_failing_bidder_is_set_aside_and_comes_back_with_its_totals_intact(daemon):
    answers = [response(status=503), response(b"{"), response({"spent_total": "1e11"})]
    async with ScriptedBidder(
        lambda _: answers.pop(0) if len(answers) > 1 else answers[0]
    ) as bidder:
        toml = f"""
            [channels.bidder]
            type = "http"
            url = "{bidder.url}"
            [campaigns.spring]
            target = 1
            budget = "3"
            increment = "1"
            max_unspent = "1"
            tick = "0s"
            options = ["fans"]
        """
        running = await asyncio.to_thread(daemon, toml)

        def wait_for(check):
            return asyncio.to_thread(running.until, "spring", check)

        status = await wait_for(lambda status: status["options"]["fans"]["set_aside"])
        assert status["spent"] == "0.00"
        assert len({message["id"] for message in bidder.messages}) == 1

        bidder.script = spend_it_all
        status = await wait_for("out_of_budget")
        await until(lambda: bidder.messages[-1]["type"] == "stop")
    status = running.status("spring")
    assert (status["spent"], status["options"]["fans"]["set_aside"]) == ("3.00", False)
