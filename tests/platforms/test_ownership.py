"""People's edits, previews, and who may drive what."""

from unittest.mock import patch

import httpx
import pytest
from structlog.testing import capture_logs

from allocator.ports import ONE, ChannelError, Increment, InputError, Stop, UnavailableError
from tests.platforms.bench import ceiling
from tests.platforms.market import HOUR

pytestmark = pytest.mark.parametrize("kind", ["meta lifetime", "google total"])


async def running(bench, kind, **keywords):
    b = bench(kind, **keywords)
    ad = b.add()
    await b.start()
    await b.give(200)
    await b.poll()
    return b, ad


def is_write(request):
    return "mutate" in request.url.path or (
        request.method == "POST" and "v26.0" in request.url.path
    )


async def test_an_edited_budget_stops_the_option_and_is_left_as_it_is(bench, kind):
    b, ad = await running(bench, kind, eager=False)
    b.market.edit(ad, total=5000 * ONE)
    await b.give(50)
    await b.poll()
    assert "200.00 USD" in b.paused() and "5000.00 USD" in b.paused()
    assert (ad.active, ad.total) == (False, 5000 * ONE)

    await b.stop()
    b.market.edit(ad, active=True)
    writes = len(b.server.writes)
    await b.start()
    await b.poll(2)
    assert ad.active and len(b.server.writes) == writes

    await b.give(0)
    await b.poll()
    assert (ad.active, ad.total) == (True, 250 * ONE)


async def test_a_pause_by_hand_is_not_undone_by_an_increment_on_its_way(bench, kind):
    b, ad = await running(bench, kind)
    b.market.edit(ad, active=False)
    await b.poll()
    await b.give(100)
    await b.poll(2)
    assert "is now paused" in b.paused()
    assert (ad.active, ad.total) == (False, 200 * ONE)


async def test_an_edit_made_while_the_daemon_was_down_is_noticed(bench, kind):
    b, ad = await running(bench, kind)
    b.market.edit(ad, total=900 * ONE)
    await b.start()
    await b.poll()
    assert "900.00 USD" in b.paused()


async def test_a_deleted_object_stops_its_option_and_no_other(bench, kind):
    b = bench(kind)
    gone, kept = b.add(), b.add("b")
    await b.start()
    await b.give(200)
    await b.poll()
    b.market.edit(gone, active=False, removed=True)
    await b.give(200, "b")
    await b.poll()
    await b.stop()
    assert b.paused() and b.set_aside()
    assert kept.active and not b.paused("b")


async def test_a_crash_just_after_a_write_is_not_taken_for_an_edit(bench, kind):
    b, ad = await running(bench, kind)

    def crash(request, answer):
        response = answer()
        if is_write(request):
            raise SystemError("the power went")
        return response

    b.server.tamper = crash
    await b.give(100)
    with pytest.raises(SystemError):
        await b.poll()
    b.server.tamper = None
    b.wait(5 * HOUR)
    await b.start()
    await b.poll()
    assert b.paused() is None
    assert (ad.active, ad.total) == (True, 300 * ONE)


async def test_an_increment_repeated_after_a_ledger_failure_still_ends_a_stop(bench, kind):
    b, ad = await running(bench, kind)
    await b.stop()
    more = Increment("id", "spring", "a", 100 * ONE, 300 * ONE, "USD")
    with (
        patch.object(b.host, "remember", side_effect=UnavailableError),
        pytest.raises(UnavailableError),
    ):
        await b.channel.send(more)
    await b.channel.send(more)
    await b.poll()
    assert (ad.active, ad.total) == (True, 300 * ONE)


async def test_a_write_that_does_not_read_back_is_not_believed(bench, kind):
    b, ad = await running(bench, kind)
    ignored = httpx.Response(200, json={"success": True})
    b.server.tamper = lambda request, answer: ignored if is_write(request) else answer()
    with pytest.raises(ChannelError, match="does not read back as paused"):
        await b.stop()
    b.server.tamper = None
    await b.stop()
    assert not ad.active


async def test_a_preview_is_the_default_and_says_what_it_would_write(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add(active=True)
    await b.start(live=None)
    await b.give(200)
    with capture_logs() as logs:
        await b.poll(2, every=60)
    await b.stop()
    (line,) = logs
    assert b.channel.mode == "preview"
    assert line["would"].startswith("pause it, then set ")
    assert line["would"].endswith(" to 200.00 USD, then start it")
    assert ad.active and not b.server.writes and not b.host.reports["spring", "a"]


async def test_going_live_owes_nothing_for_what_was_spent_during_the_preview(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add(active=True)
    await b.start(live=False)
    await b.give(900)
    await b.poll(6)
    theirs = ad.billed
    await b.start()
    await b.poll(5)
    assert ceiling(ad) == theirs + 900 * ONE
    assert b.spent() < 10


async def test_a_preview_refuses_to_hide_an_option_that_is_still_live(bench, kind):
    b, _ = await running(bench, kind)
    with pytest.raises(ChannelError, match="pause the campaign first"):
        await b.start(live=False)
    await b.start()
    await b.stop()
    await b.start(live=False)


@pytest.mark.parametrize("elsewhere", [False, True])
async def test_campaigns_drive_an_object_in_turn_and_never_together(bench, kind, elsewhere):
    b, ad = await running(bench, kind)
    b.host.replica = "one" if elsewhere else None
    first = b.channel
    second = b.build() if elsewhere else first
    b.channel = first
    await second.attach(
        b.position(campaign="summer", authorized_total=0, spent_total=0, spending=False)
    )
    money = Increment("id", "summer", "a", 70 * ONE, 70 * ONE, "USD")
    with pytest.raises(ChannelError, match="driven by campaign spring"):
        await second.send(money)
    await second.send(Stop("id", "summer", "a", 70 * ONE, "USD"))
    assert ad.active

    await b.stop()
    with pytest.raises(ChannelError, match="last report"):
        await second.send(money)
    await b.poll(4)
    await second.send(money)
    for _ in range(10):
        await second.poll()
        await b.poll()
    assert ad.billed == 270 * ONE
    assert b.spent() == 200
    with pytest.raises(ChannelError, match="driven by campaign summer"):
        await b.give(0)


async def test_new_terms_apply_without_a_call(bench, kind):
    b, ad = await running(bench, kind)
    calls = len(b.server.exchanges)
    await b.channel.attach(b.position(timezone="Asia/Tokyo"))
    assert len(b.server.exchanges) == calls
    await b.poll()
    assert not ad.active and 'timezone = "UTC"' in b.set_aside()
    await b.channel.attach(b.position())
    await b.poll()
    assert ad.active and b.set_aside() is None


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ({"unit": "EUR"}, 'unit = "USD"'),
        ({"timezone": "Asia/Karachi"}, 'timezone = "Asia/Calcutta"'),
    ],
)
async def test_another_currency_or_time_zone_is_refused(bench, kind, terms, advice):
    b = bench(kind, timezone="Asia/Calcutta")
    b.add(active=True)
    b.terms["timezone"] = "Asia/Kolkata"
    with pytest.raises(InputError, match=advice):
        await b.build().attach(b.position(**terms))
    await b.poll()
    assert b.server.writes == []
    await b.start()


async def test_an_unknown_id_is_named(bench, kind):
    b = bench(kind)
    b.add()
    with pytest.raises(InputError, match=r"there is no .* 999 of "):
        await b.start(options={"a": 999})


async def test_money_on_its_way_does_not_undo_a_hand_back_but_a_resume_does(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add(active=True)
    await b.start()
    await b.give(900)
    await b.poll(5)
    assert "is back to: active" in await b.channel.hand_back("spring", "a")
    with pytest.raises(ChannelError, match="handed back"):
        await b.give(10)
    await b.stop()
    await b.poll()
    await b.start()
    await b.stop()
    assert (ad.active, ad.total, b.paused()) == (True, 90_000 * ONE, None)
    assert "already" in await b.channel.hand_back("spring", "a")
    await b.give(0)
    await b.poll(5)
    assert ad.active and ad.total < 2000 * ONE
