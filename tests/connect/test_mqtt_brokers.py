"""Brokers that hold old messages, grant less than is asked, or lose a session."""

import asyncio
import json

import pytest

from adapters.mqtt import MqttChannel, MqttSource, connection
from adapters.mqtt.poison import poison
from allocator.ports import ONE, ChannelError, Increment, InputError, Stop, UnavailableError
from allocator.testing import RecordingHost
from tests.connect.bidders import until
from tests.connect.peers import background, peer
from tests.connect.senders import CREDIT, CUSTOMER
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port

STOP = Stop("m-2", "spring", "fans", ONE, "USD")


def make(kind, url, host, **settings):
    return kind(kind.settings_model(url=url, **settings), host)


class AwayHost(RecordingHost):
    async def _refuse(self, *_):
        raise UnavailableError

    report = record = recall = remember = drives = _refuse


@pytest.mark.parametrize(("kind", "inbox"), [(MqttChannel, "spend"), (MqttSource, "conversions")])
async def test_a_retained_message_from_before_is_ignored_and_a_live_one_is_not(broker, kind, inbox):
    host = RecordingHost("ads")

    async def retain(key, spent):
        message = {"id": key, "spent_total": spent, "conversions": [{"id": key}], **CREDIT}
        await other.client.publish(f"allocator/ads/{inbox}", json.dumps(message), 1, retain=True)

    async with peer(broker) as other:
        await retain("stale", 95)
        async with background(make(kind, broker.url, host).run()):
            await other.sees_online()
            await retain("live", 1)
            await other.hears(f"ads/receipts/{inbox}")
    assert [each.id for each in host.news] == ["live"]
    assert host.spent("spring", "fans") <= ONE


@pytest.mark.parametrize(
    ("line", "finding", "is_fault"),
    [("retain_available false", "retains nothing", False), ("max_qos 0", "only QoS 0", True)],
)
async def test_a_source_works_within_what_the_broker_grants(tmp_path, line, finding, is_fault):
    host = RecordingHost("sales")
    with Mosquitto(tmp_path, line) as broker:
        source = make(MqttSource, broker.url, host)
        assert finding in (await source.check())[-1]
        async with peer(broker) as producer, background(source.run()):
            await producer.sees_online()
            await producer.publish("sales/conversions", {"id": "a", **CREDIT}, qos=0)
            await producer.hears("sales/receipts/conversions")
            assert bool(source.current_fault()) is is_fault
    assert [each.id for each in host.news] == ["a"]


async def test_a_source_says_when_it_is_disconnected_and_when_it_is_back(broker):
    source = make(MqttSource, broker.url, RecordingHost("sales"))
    async with background(source.run()):
        async with peer(broker) as producer:
            await producer.sees_online()
        assert source.current_fault() is None
        broker.stop()
        assert "disconnected from mqtt://127.0.0.1" in await until(source.current_fault)
        broker.start()
        await until(lambda: source.current_fault() is None)


async def test_check_fails_for_a_broker_that_cannot_be_reached():
    source = make(MqttSource, f"mqtt://127.0.0.1:{free_port()}", RecordingHost("sales"))
    with pytest.raises(ChannelError, match="cannot connect to"):
        await source.check()


async def test_check_leaves_the_backlog_and_a_lost_one_is_shown_for_a_day(broker):
    host = RecordingHost("sales")

    async def queue_while_away(key):
        async with peer(broker) as producer:
            await producer.publish("sales/conversions", {"id": key, **CREDIT})

    async with peer(broker) as producer, background(make(MqttSource, broker.url, host).run()):
        await producer.sees_online()
    await queue_while_away("kept")
    source = make(MqttSource, broker.url, host)
    assert len(await source.check()) == 1
    async with background(source.run()):
        await until(lambda: host.news)
        assert source.current_fault() is None

    await queue_while_away("lost")
    broker.kill()
    broker.start()
    source = make(MqttSource, broker.url, host)
    async with background(source.run()):
        assert "lost our session" in await until(source.current_fault)
    assert "lost our session" in (await make(MqttSource, broker.url, host).check())[-1]
    tomorrow = host.now() + 86401
    host.now = lambda: tomorrow
    assert source.current_fault() is None


async def test_a_stop_goes_out_while_reports_pile_up_behind_an_absent_ledger(broker, monkeypatch):
    monkeypatch.setattr(connection, "MAX_HELD_MESSAGES", 2)
    channel = make(MqttChannel, broker.url, AwayHost("ads"), timeout="500ms")
    async with peer(broker) as bidder, background(channel.run()):
        await bidder.sees_online()
        for _ in range(30):
            await bidder.publish("ads/spend", {"spent_total": 1, **CREDIT}, qos=0)
        await bidder.hears("ads/spend", 30)
        # The broker's answers cannot be read, so these fill the window of unacknowledged messages.
        others = [Increment(f"i{n}", "spring", f"o{n}", ONE, ONE, "USD") for n in range(25)]
        await asyncio.gather(*map(channel.send, [*others, STOP]), return_exceptions=True)
        stop, *_ = await bidder.hears("ads/increments/spring/fans")
    assert stop["type"] == "stop"


async def test_a_daemon_that_no_longer_drives_a_campaign_repeats_only_its_stops(broker):
    async def lost_it(campaign):
        return False

    host = RecordingHost("ads")
    host.drives = lost_it
    channel = make(MqttChannel, broker.url, host, repeat_after="10ms")
    async with peer(broker) as bidder, background(channel.run()):
        await channel.send(Increment("m-1", "spring", "other", ONE, ONE, "USD"))
        await channel.send(STOP)
        await bidder.hears("ads/increments/spring/fans", 4)
        assert len(bidder.heard("ads/increments/spring/other")) == 1


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({**CREDIT, **CUSTOMER}).encode()[:-1],
        ";".join(CUSTOMER.values()),
        [list(CUSTOMER.values())],
        {"id": CUSTOMER["email"], "option": CUSTOMER, "count": CUSTOMER["name"]},
        {"data": {"id": CUSTOMER["phone"], "campaign": list(CUSTOMER.values())}},
    ],
)
def test_no_personal_detail_is_in_a_poison_messages_excerpt(content):
    topic = f"allocator/sales/conversions/{CUSTOMER['email']}"
    kept, _ = poison("sales", topic, content, InputError("is wrong"))
    assert not any(detail in repr(kept) for detail in CUSTOMER.values())
