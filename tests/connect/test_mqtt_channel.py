import json
import ssl
import subprocess
from urllib.parse import unquote

import pytest
import trustme
from pydantic import ValidationError
from structlog.testing import capture_logs

from adapters.mqtt import MqttChannel
from allocator.ports import ONE, ChannelError, Increment, Position, Report, Stop, describe_invalid
from allocator.testing import ChannelContract, RecordingHost
from tests.connect.bidders import until
from tests.connect.peers import background, peer
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, require

INCREMENT = Increment("m-1", "spring", "fans", ONE, 3 * ONE, "USD")
INCREMENTS = "bidder/increments/#"


def make_channel(url, host=None, **settings):
    settings = MqttChannel.settings_model(url=url, **settings)
    return MqttChannel(settings, host or RecordingHost("bidder"))


class TestMqttChannel(ChannelContract):
    @pytest.fixture(autouse=True)
    async def _bidder(self, broker):
        self.url, self.spent = broker.url, {}
        async with peer(broker, self.answer):
            yield

    async def answer(self, bidder, message):
        option = message["option"]
        total = float(message["authorized_total"]) if message["type"] == "increment" else 0
        spent = self.spent[option] = max(total, self.spent.get(option, 0))
        bought = [{"id": f"{option}-{n}"} for n in range(int(spent))]
        report = {**message, "spent_total": spent, "conversions": bought}
        await bidder.publish("tested/spend", report)

    def make_channel(self, host):
        return make_channel(self.url, host)


async def test_any_name_stays_one_level_of_the_topic(broker):
    names = ["a/b", "+", "#", "50%2F", "$SYS", "São Paulo"]
    channel = make_channel(broker.url)
    async with peer(broker) as bidder, background(channel.run()):
        for name in names:
            await channel.send(Increment(name, name, name, ONE, ONE, "USD"))
        messages = await bidder.hears("bidder/increments/+/+", len(names))
    sent = [d for d in bidder.deliveries if d.topic.matches(f"allocator/{INCREMENTS}")]
    assert [unquote(d.topic.value.split("/")[-1]) for d in sent[:6]] == names
    assert [message["option"] for message in messages[:6]] == names
    assert {d.qos for d in sent} == {1}


async def test_a_message_that_nobody_would_get_is_a_failure(broker):
    channel = make_channel(broker.url)
    async with background(channel.run()):
        with pytest.raises(ChannelError, match="nobody subscribes to allocator/bidder/increments"):
            await channel.send(INCREMENT)


async def test_a_message_that_the_broker_forbids_is_a_failure(tmp_path):
    (tmp_path / "acl").write_text("topic read #\ntopic write allocator/+/status/#\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker:
        channel = make_channel(broker.url)
        async with peer(broker), background(channel.run()):
            with pytest.raises(ChannelError, match="refused: Not authorized"):
                await channel.send(INCREMENT)


async def test_a_broker_that_is_away_is_a_failure():
    channel = make_channel(f"mqtt://127.0.0.1:{free_port()}", timeout="100ms")
    async with background(channel.run()):
        with pytest.raises(ChannelError, match=r"mqtt://127\.0\.0\.1"):
            await channel.send(INCREMENT)


async def test_only_the_latest_unanswered_message_is_repeated(broker):
    host = RecordingHost("bidder")
    channel = make_channel(broker.url, host, repeat_after="10ms")
    async with peer(broker) as bidder, background(channel.run()):
        await channel.send(INCREMENT)
        await channel.send(Stop("m-2", "spring", "fans", 3 * ONE, "USD"))
        await until(lambda: sum(b"m-2" in each for each in bidder.heard(INCREMENTS)) >= 3)
        ids = [json.loads(each)["id"] for each in bidder.heard(INCREMENTS)]
        assert ids == sorted(ids)

        report = {"id": "m-2", "campaign": "spring", "option": "fans", "spent_total": "1.00"}
        await bidder.publish("bidder/spend", report)
        assert await bidder.hears("bidder/receipts/spend") == [{**report, "status": "committed"}]
        assert host.reports["spring", "fans"] == [Report(ONE)]

        # Another option's repeats show that time has passed.
        repeats = len(bidder.heard("bidder/increments/spring/fans"))
        await channel.send(Increment("m-3", "spring", "other", ONE, ONE, "USD"))
        await bidder.hears("bidder/increments/spring/other", 6)
        assert len(bidder.heard("bidder/increments/spring/fans")) == repeats


@pytest.mark.parametrize(("spending", "kind"), [(True, "increment"), (False, "stop")])
async def test_a_restart_says_again_where_things_stand(broker, spending, kind):
    totals = {"authorized_total": 3 * ONE, "delivered_total": 3 * ONE, "spent_total": ONE}
    position = Position(
        "spring", "fans", "USD", 9 * ONE, ONE, ONE, spending=spending, last_id="m-7", **totals
    )
    channel = make_channel(broker.url, repeat_after="10ms")
    async with peer(broker) as bidder, background(channel.run()):
        await channel.attach(position)
        reminder, *_ = await bidder.hears(INCREMENTS)
    assert (reminder["type"], reminder["amount"]) == (kind, "0.00")
    assert (reminder["id"], reminder["authorized_total"]) == ("m-7", "3.00")


async def test_a_malformed_report_is_kept_and_passed(broker):
    host = RecordingHost("bidder")
    async with peer(broker) as bidder, background(make_channel(broker.url, host).run()):
        await bidder.sees_online()
        for total in ("lots", "2"):
            report = {"campaign": "spring", "option": "fans", "spent_total": total}
            await bidder.publish("bidder/spend", report)
        receipts = await bidder.hears("bidder/receipts/spend", 2)
    assert [receipt["status"] for receipt in receipts] == ["rejected", "committed"]
    assert [(kept.count, kept.reason[:12]) for kept in host.news] == [(0, "spent_total:")]
    assert host.spent("spring", "fans") == 2 * ONE


async def test_tls_and_credentials_are_both_checked(tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "both.pem")
    authority.configure_trust(tls)
    certificate.configure_cert(tls)
    passwd = require("mosquitto_passwd", "mosquitto")
    subprocess.run([passwd, "-c", "-b", tmp_path / "users", "me", "s3cret"], check=True)
    lines = [f"cafile {ca}", f"certfile {pem}", f"keyfile {pem}", "require_certificate true"]
    lines += ["allow_anonymous false", f"password_file {tmp_path}/users"]
    login = {"username": "me", "password": "s3cret"}
    right = {"ca_file": ca, "cert_file": pem, **login}
    with Mosquitto(tmp_path, *lines) as broker:
        url = broker.url.replace("mqtt", "mqtts")
        for change, fault in [
            ({"ca_file": None}, "CERTIFICATE_VERIFY_FAILED"),
            ({"password": "wrong"}, "Not authorized"),
        ]:
            channel = make_channel(url, **right | change)
            with capture_logs() as logs:
                async with background(channel.run()):
                    await until(lambda: logs)
            assert fault in logs[0]["reason"]
        channel = make_channel(url, **right)
        async with peer(broker, tls_context=tls, **login) as bidder, background(channel.run()):
            await channel.send(INCREMENT)
            assert (await bidder.hears(INCREMENTS))[0]["id"] == "m-1"


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"url": "127.0.0.1:1883"}, "url: must be an address"),
        ({"url": "mqtt://me:s3cret@127.0.0.1"}, "url: must hold no credentials"),
        ({"ca_file": "ca.pem"}, "url: must start with mqtts://"),
        ({"password": "s3cret"}, "username: is required"),
        ({"topic": "ads/#"}, "topic: must not hold"),
    ],
)
def test_a_setting_that_cannot_work_is_named(settings, error):
    with pytest.raises(ValidationError) as refusal:
        make_channel(**{"url": "mqtt://127.0.0.1", **settings})
    assert str(describe_invalid(refusal.value)).startswith(error)
    assert "s3cret" not in str(describe_invalid(refusal.value))
