"""Paging, throttling, tokens and broken replies."""

import httpx
import pytest
from structlog.testing import capture_logs

from allocator.ports import ONE, ChannelError
from tests.platforms.market import DAY, HOUR

pytestmark = pytest.mark.parametrize("kind", ["meta lifetime", "google total"])


async def test_every_page_is_read(bench, kind):
    b = bench(kind)
    b.server.page_size = 2
    names = "abcde"
    for name in names:
        b.add(name)
    await b.start()
    for name in names:
        await b.give(100, name)
    await b.poll(6)
    assert [b.spent(name) for name in names] == [100] * 5


async def test_a_throttle_is_waited_out_even_across_a_restart(bench, kind):
    b = bench(kind)
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()
    b.server.throttle(2 * HOUR)
    with pytest.raises(ChannelError, match="limiting calls") as raised:
        await b.stop()
    assert raised.value.retry_after == 2 * HOUR
    await b.poll(3, every=600)
    assert "limiting calls" in b.set_aside()
    with pytest.raises(ChannelError, match="limiting calls"):
        await b.start()
    b.wait(2 * HOUR)
    await b.start()
    await b.poll()
    assert not ad.active and b.set_aside() is None


async def test_a_pause_after_a_restart_does_not_depend_on_the_reports(bench, kind):
    b = bench(kind)
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()

    def no_reports(request, answer):
        is_report = "insights" in request.url.path or b"metrics" in request.content
        return httpx.Response(500) if is_report else answer()

    b.server.tamper = no_reports
    await b.start()
    await b.stop()
    assert not ad.active


@pytest.mark.parametrize(
    "reply",
    [
        (200, b""),
        (200, b"[]"),
        (200, b"{}"),
        (200, b"\xff\xfe"),
        (200, b'{"data": [{"id": 1}], "results": [{"campaign": 1}]}'),
        (200, b'{"data": [], "paging": {"next": "x"}, "nextPageToken": "same"}'),
        (302, b""),
        (400, b'{"error": "no"}'),
        (502, b"<html>Bad gateway</html>"),
    ],
)
async def test_a_broken_reply_changes_nothing_and_is_explained(bench, kind, reply):
    b = bench(kind)
    b.add(), b.add("b")
    await b.start()
    await b.give(100)
    await b.poll(5)
    b.server.tamper = lambda *_: httpx.Response(reply[0], content=reply[1])
    await b.give(100)
    await b.poll(3)
    assert b.spent() == 100 and b.set_aside() and not b.paused()
    b.server.tamper = None
    await b.poll(5)
    assert b.spent() == 200 and not b.set_aside()


async def test_secrets_reach_no_url_log_or_message(bench, kind):
    b = bench(kind)
    b.server.page_size = 1
    b.add(), b.add("b")
    secrets = b.server.secrets()
    with capture_logs() as logs:
        await b.start()
        await b.give(100)
        await b.poll()
        b.server.expire_token()
        if kind == "google total":
            b.server.credentials["refresh_token"] = "1//another"
        await b.poll(3)
    assert "_token" in b.set_aside()
    urls = [str(request.url) for request, _ in b.server.exchanges]
    shown = repr([logs, urls, b.set_aside(), b.channel.destination("a")])
    assert [each for each in secrets + b.server.secrets() if each in shown] == []


async def test_a_long_history_has_each_whole_day_once(bench, kind):
    b = bench(kind)
    ad = b.add()
    for back in range(200):
        b.market.restate(ad, b.market.day(b.clock() - back * DAY), (1 + back) * ONE)
    _, rows = await b.build().history(130)
    assert sorted(row.totals.spent // ONE for row in rows) == list(range(2, 132))
