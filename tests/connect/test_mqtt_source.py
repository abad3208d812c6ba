import asyncio

from adapters.mqtt import MqttSource, connection
from allocator.ports import Conversion, Retraction, Unattributed, UnavailableError
from allocator.testing import RecordingHost
from tests.connect.bidders import until
from tests.connect.peers import background, peer
from tests.connect.senders import CREDIT, CUSTOMER

INBOX, RECEIPTS = "sales/conversions", "sales/receipts/conversions"


class SlowHost(RecordingHost):
    """Commits only while `open` is set, and fails while `away`."""

    def __init__(self, **keywords):
        super().__init__("sales", **keywords)
        self.open = asyncio.Event()
        self.away = False
        self.calls = self.most_at_once = 0

    async def record(self, news, delivery=None):
        self.calls += 1
        if self.away:
            raise UnavailableError
        self.most_at_once = max(self.most_at_once, self.calls - len(self.news))
        await self.open.wait()
        await asyncio.sleep(0)
        await super().record(news, delivery)


def running(broker, host):
    return background(MqttSource(MqttSource.settings_model(url=broker.url), host).run())


async def publish_sales(producer, count, qos=1):
    for number in range(count):
        await producer.publish(INBOX, {"id": str(number), **CREDIT}, qos)


def numbers(news):
    return [int(each.id) for each in news]


async def test_each_event_gets_a_receipt_under_its_senders_topic(broker):
    host = RecordingHost("sales")
    events = [
        {"id": "a", **CREDIT},
        {"id": "b"},
        {"type": "retraction", "id": "c"},
        {"id": "d", "count": "many", **CREDIT},
        {"type": "order.failed", "id": "e"},
    ]
    async with peer(broker) as producer, running(broker, host):
        await producer.sees_online()
        await producer.publish(f"{INBOX}/till-2", events)
        receipts = await producer.hears(f"{RECEIPTS}/till-2", 5)
    assert [type(n) for n in host.news] == [Conversion, Unattributed, Retraction, Unattributed]
    assert [receipt["id"] for receipt in receipts] == list("abcde")
    assert [receipt["status"] for receipt in receipts] == [
        *["committed"] * 3,
        "rejected",
        "ignored",
    ]


async def test_poison_is_kept_without_personal_details_and_blocks_nothing(broker):
    host = RecordingHost("sales")
    cut_short = b'\xff{"email": "buyer@example.com'
    poison = [cut_short, cut_short, b"", b"[" * 99, b" " * 1_100_000, {**CREDIT, **CUSTOMER}]
    async with peer(broker) as producer, running(broker, host):
        await producer.sees_online()
        for content in [*poison, {"id": "good", **CREDIT}]:
            await producer.publish(INBOX, content)
        await producer.hears(RECEIPTS, 7)
    *kept, good = host.news
    assert good == Conversion("good", "spring", "fans")
    assert ([each.count for each in kept], len({each.id for each in kept})) == ([0] * 6, 5)
    assert kept[-1].hints["message"] == '{"campaign": "spring", "option": "fans"}'
    assert not any(detail in repr(kept) for detail in CUSTOMER.values())


async def test_what_was_received_but_not_committed_comes_again_and_the_rest_does_not(broker):
    stuck, successor, third = SlowHost(), RecordingHost("sales"), RecordingHost("sales")
    async with peer(broker) as producer:
        async with running(broker, stuck):
            await producer.sees_online()
            await publish_sales(producer, 100)
            await until(lambda: stuck.calls)
        assert producer.heard(RECEIPTS) == []
        async with running(broker, successor):
            await producer.hears(RECEIPTS, 100)
            # This one's receipt shows that the broker has read the acknowledgements before it.
            await producer.publish(INBOX, {"id": "100", **CREDIT})
            await producer.hears(RECEIPTS, 101)
        await producer.publish(INBOX, {"id": "101", **CREDIT})
        async with running(broker, third):
            await until(lambda: 101 in numbers(third.news))
    assert numbers(successor.news) == list(range(101))
    assert min(numbers(third.news)) >= 100


async def test_a_backlog_is_handed_over_side_by_side(broker):
    host = SlowHost()
    async with peer(broker) as producer, running(broker, host):
        await producer.sees_online()
        await publish_sales(producer, 50)
        await producer.hears(INBOX, 50)
        host.open.set()
        receipts = await producer.hears(RECEIPTS, 50)
    assert host.most_at_once > 1
    assert sorted(int(receipt["id"]) for receipt in receipts) == list(range(50))


async def test_a_ledger_that_is_away_loses_nothing_and_memory_stays_bounded(broker, monkeypatch):
    monkeypatch.setattr(connection, "MAX_HELD_MESSAGES", 10)
    batches, take = [], connection.Connection.take

    async def measured_take(self):
        batches.append(await take(self))
        return batches[-1]

    monkeypatch.setattr(connection.Connection, "take", measured_take)
    host = SlowHost()
    host.away = True
    async with peer(broker) as producer, running(broker, host):
        await producer.sees_online()
        await publish_sales(producer, 300, qos=0)  # which the broker does not hold back
        await producer.hears(INBOX, 300)
        await until(lambda: host.calls > len(batches[0]))
        assert producer.heard(RECEIPTS) == []
        host.away = False
        host.open.set()
        await producer.hears(RECEIPTS, 300)
    assert numbers(host.news) == list(range(300))
    assert max(map(len, batches)) <= 11


async def test_replicas_share_the_input(broker):
    one, two = (RecordingHost("sales", replica=name) for name in ("one", "two"))
    async with peer(broker) as producer, running(broker, one), running(broker, two):
        await producer.sees_online(2)
        await publish_sales(producer, 20)
        await producer.hears(RECEIPTS, 20)
    assert one.news and two.news
    assert sorted(numbers(one.news + two.news)) == list(range(20))


async def test_it_comes_back_after_a_broker_that_forgot_everything(broker):
    host = RecordingHost("sales")
    async with running(broker, host):
        for _ in range(2):
            async with peer(broker) as producer:
                await producer.sees_online()
                await publish_sales(producer, 1)
                await producer.hears(RECEIPTS)
            broker.kill()
            broker.start()
    assert numbers(host.news) == [0, 0]


async def test_leaving_shows_in_the_status(broker):
    async with peer(broker) as watcher:
        async with running(broker, RecordingHost("sales")):
            await watcher.sees_online()
        status = "sales/status/allocator-sales-conversions"
        await until(lambda: watcher.heard(status) == [b"online", b"offline"])
