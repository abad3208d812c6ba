import base64
import itertools
import json
import logging
import ssl

import pytest
import standardwebhooks
import trustme
from pydantic import ValidationError

from adapters import http
from adapters.http import HttpChannel, HttpSettings
from allocator.ports import ONE, ChannelError, Conversion, Increment, Report, Stop, describe_invalid
from allocator.testing import ChannelContract, RecordingHost
from tests.connect.bidders import ScriptedBidder, response, until
from tests.connect.peers import background
from tests.connect.senders import OTHER_SECRET, SECRET
from tests.support.processes import free_port

INCREMENT = Increment("m-1", "spring", "fãs", ONE // 4, 3 * ONE, "BRL")


@pytest.fixture
async def bidder():
    async with ScriptedBidder() as server:
        yield server


async def send(url, message=INCREMENT, **settings):
    channel = HttpChannel(HttpSettings(url=url, **settings), RecordingHost())
    try:
        return await channel.send(message)
    finally:
        await channel.close()


class TestHttpChannel(ChannelContract):
    @pytest.fixture(autouse=True)
    def _bidder(self, bidder):
        self.url, self.spent, bidder.script = bidder.url, {}, self.answer

    def answer(self, request):
        message = json.loads(request.body)
        option = message["option"]
        total = float(message["authorized_total"]) if message["type"] == "increment" else 0
        spent = self.spent[option] = max(total, self.spent.get(option, 0))
        bought = [{"id": f"{option}-{n}"} for n in range(int(spent))]
        return response({"spent_total": spent, "conversions": bought})

    def make_channel(self, host):
        return HttpChannel(HttpSettings(url=self.url, secret=SECRET), host)


async def test_increments_and_stops_have_the_published_form(bidder):
    await send(bidder.url)
    await send(bidder.url, Stop("m-2", "spring", "fãs", 3 * ONE, "BRL"))
    both = {"campaign": "spring", "option": "fãs", "authorized_total": "3.00", "unit": "BRL"}
    assert bidder.messages == [
        {"type": "increment", "id": "m-1", "amount": "0.25", **both},
        {"type": "stop", "id": "m-2", "amount": "0.00", **both},
    ]
    assert "webhook-signature" not in bidder.requests[0].headers


async def test_the_official_library_verifies_what_is_sent_under_each_secret(bidder):
    await send(bidder.url, secret=[SECRET, OTHER_SECRET])
    ((_, headers, body),) = bidder.requests
    for secret in (SECRET, OTHER_SECRET):
        assert standardwebhooks.Webhook(secret).verify(body, headers)["id"] == "m-1"
    assert headers["webhook-id"] == "m-1"


async def test_an_answer_becomes_a_report(bidder):
    bought = [{"id": "a"}, {"id": 7, "count": 0.5, "revenue": 12}]
    answer = {"spent_total": 2.75, "conversions": bought, "exhausted": True, "node": "b2"}
    bidder.script = lambda _: response(answer)
    conversions = Conversion("a", "spring", "fãs"), Conversion("7", "spring", "fãs", ONE // 2)
    assert await send(bidder.url) == Report(2_750_000, conversions, exhausted=True)


@pytest.mark.parametrize(("status", "body"), [(204, b""), (202, b"\n"), (200, b"null"), (200, {})])
async def test_an_empty_answer_means_that_spend_comes_later(bidder, status, body):
    bidder.script = lambda _: response(body, status)
    assert await send(bidder.url) is None


@pytest.mark.parametrize(
    ("answer", "saying"),
    [
        (response(b"<html>"), "malformed answer: body: is not valid JSON"),
        (response(b"[" * 5000), "malformed answer: body: is not JSON nested"),
        (response([]), "malformed answer"),
        (response({"spent": "1"}), "spent_total: is required"),
        (response({"spent_total": "-1"}), "spent_total: must not be negative"),
        (response(b'{"spent_total": NaN}'), "spent_total: must be a finite number"),
        (response({"spent_total": 1, "exhausted": "no"}), "exhausted"),
        (response({"spent_total": 1, "conversions": [{}]}), "conversions.0.id: is required"),
        (response(b" " * 1_100_000), "over 1,048,576 bytes"),
        (response({"spent_total": "12"})[:-3], "broke off"),
        (b"", "broke off"),
        (response({"spent_total": "1"}, 500), "answered 500"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_answer_is_a_failure_that_names_its_cause(bidder, answer, saying):
    bidder.script = lambda _: answer
    with pytest.raises(ChannelError, match=saying):
        await send(bidder.url)
    assert len(bidder.requests) == 1


async def test_retry_after_is_passed_on(bidder):
    bidder.script = lambda _: response(status=429, retry_after=7)
    with pytest.raises(ChannelError) as failure:
        await send(bidder.url)
    assert failure.value.retry_after == 7


async def test_a_redirect_is_not_followed(bidder):
    bidder.script = lambda _: response(status=307, location=f"{bidder.url}/elsewhere")
    with pytest.raises(ChannelError, match="307; redirects are not followed"):
        await send(bidder.url)
    assert len(bidder.requests) == 1


async def test_a_dripping_answer_times_out(bidder):
    bidder.script = lambda _: itertools.chain([b"HTTP/1.1 200 X\r\n\r\n"], itertools.repeat(b" "))
    with pytest.raises(ChannelError, match=r"did not answer within 0\.2 s"):
        await send(bidder.url, timeout="200ms")


async def test_credentials_reach_the_bidder_and_no_error_or_log(bidder, caplog):
    caplog.set_level(logging.INFO)
    bidder.script = lambda request: response(request.line.encode(), 403)
    errors = []
    for address in (bidder.address, f"127.0.0.1:{free_port()}"):
        with pytest.raises(ChannelError, match=address) as failure:
            await send(
                f"http://me:s3cret%21@{address}/s3cret?k=s3cret", headers={"X-Key": "s3cret"}
            )
        errors.append(str(failure.value))
    ((line, headers, _),) = bidder.requests
    assert (line, headers["x-key"]) == ("POST /s3cret?k=s3cret HTTP/1.1", "s3cret")
    assert headers["authorization"] == f"Basic {base64.b64encode(b'me:s3cret!').decode()}"
    assert "s3cret" not in repr(errors) + caplog.text


async def test_a_proxy_is_used_only_when_the_config_names_it(bidder, monkeypatch):
    async with ScriptedBidder() as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", f"http://{proxy.address}")
        await send(bidder.url)
        assert (len(bidder.requests), len(proxy.requests)) == (1, 0)
        await send(bidder.url, proxy=f"http://{proxy.address}")
        assert (len(bidder.requests), len(proxy.requests)) == (1, 1)


async def test_a_private_authority_must_be_named(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with ScriptedBidder(tls=tls) as bidder:
        with pytest.raises(ChannelError, match="CERTIFICATE_VERIFY_FAILED"):
            await send(bidder.url)
        assert await send(bidder.url, ca_file=tmp_path / "ca.pem") == Report(3 * ONE)


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"url": "bidder:9000/s3cret"}, "url: must be an address"),
        ({"url": "http://127.0.0.1:99999/s3cret"}, "url: must be an address"),
        ({"timeout": "0s"}, "timeout: "),
        ({"headers": {"X-Key": "s3cret\r\nX: y"}}, "headers.X-Key: must be one line"),
    ],
)
def test_a_setting_that_cannot_work_is_named(settings, error):
    with pytest.raises(ValidationError) as refusal:
        HttpSettings(**{"url": "http://127.0.0.1", **settings})
    assert str(describe_invalid(refusal.value)).startswith(error)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("status", "lasting"),
    [(301, True), (401, True), (404, True), (408, False), (429, False), (503, False)],
)
async def test_a_refusal_that_retrying_cannot_mend_is_lasting(bidder, status, lasting):
    bidder.script = lambda _: response(status=status)
    with pytest.raises(ChannelError) as failure:
        await send(bidder.url)
    assert failure.value.lasting is lasting


async def test_the_days_budget_is_sent_and_values_come_back(bidder):
    bought = [{"id": "a", "value": "12.50", "currency": "eur"}, {"id": "b", "value": {"own": 1}}]
    bidder.script = lambda _: response({"spent_total": 1, "conversions": bought})
    report = await send(bidder.url, Increment("m", "spring", "fans", ONE, ONE, "USD", 40 * ONE))
    assert bidder.messages[0]["daily_budget"] == "40.00"
    assert [(c.value, c.currency) for c in report.conversions] == [
        (12_500_000, "EUR"),
        (None, None),
    ]

    bidder.script = lambda _: response({"spent_total": 1, "conversions": bought, "value_total": 20})
    report = await send(bidder.url)
    assert (report.value_total, report.conversions[0].value) == (20 * ONE, None)


async def test_a_stop_does_not_wait_behind_increments_that_hang(bidder, monkeypatch):
    monkeypatch.setattr(http, "MAX_CONNECTIONS", 1)
    bidder.script = lambda request: response() if b"stop" in request.body else itertools.repeat(b"")
    channel = HttpChannel(HttpSettings(url=bidder.url, timeout=60), RecordingHost())
    async with background(channel.send(INCREMENT)):
        await until(lambda: bidder.requests)
        assert await channel.send(Stop("m-2", "spring", "other", ONE, "BRL")) is None
    await channel.close()
