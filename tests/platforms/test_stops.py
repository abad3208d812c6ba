"""A stop always goes out, and nothing starts what it has stopped."""

import asyncio
from unittest.mock import AsyncMock

import pytest

from allocator.ports import ONE, ChannelError, InputError, Stop, UnavailableError
from tests.platforms import month
from tests.platforms.market import DAY, HOUR
from tests.platforms.running import running_account
from tests.support.virtual import now, run_virtually, status

both = pytest.mark.parametrize("kind", ["meta lifetime", "google total"])


async def running(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add()
    await b.start()
    await b.give(200)
    await b.poll()
    assert ad.active
    return b, ad


def lose_the_ledger(host):
    for name in ("recall", "remember", "report", "pause", "set_aside", "drives"):
        setattr(host, name, AsyncMock(side_effect=UnavailableError))


@both
@pytest.mark.parametrize("attached", [True, False])
async def test_a_stop_needs_no_ledger_and_no_attach(bench, kind, attached):
    b, ad = await running(bench, kind)
    if not attached:
        b.build()
    lose_the_ledger(b.host)
    calls = len(b.server.exchanges)
    await b.stop()
    assert not ad.active
    assert len([r for r, _ in b.server.exchanges[calls:] if r.url.path != "/token"]) == 2
    await b.poll(3)
    assert not ad.active


@both
async def test_a_stop_that_was_never_stored_is_not_taken_for_an_edit(bench, kind):
    b, ad = await running(bench, kind)
    remember, b.host.remember = b.host.remember, AsyncMock(side_effect=UnavailableError)
    await b.stop()
    b.host.remember = remember
    await b.start()
    await b.poll()
    await b.give(0)
    await b.poll()
    assert ad.active and b.paused() is None


@both
async def test_a_stop_overtakes_a_poll_that_hangs(bench, kind):
    b, ad = await running(bench, kind)
    report, waiting, go_on = b.host.report, asyncio.Event(), asyncio.Event()

    async def hang(*arguments):
        waiting.set()
        await go_on.wait()
        await report(*arguments)

    b.host.report = hang
    await b.give(500)
    poll = asyncio.create_task(b.channel.poll())
    await waiting.wait()
    await b.stop()
    assert not ad.active and not poll.done()
    go_on.set()
    await poll
    assert (ad.active, ad.total) == (False, 200 * ONE)


@both
async def test_a_refused_stop_is_an_error_and_a_deleted_object_counts_as_stopped(bench, kind):
    b, ad = await running(bench, kind)
    b.server.may_write = False
    with pytest.raises(ChannelError, match="refused") as raised:
        await b.stop()
    assert raised.value.lasting
    b.server.may_write = True
    b.market.edit(ad, active=False, removed=True)
    await b.stop()


@both
async def test_a_replica_that_wakes_starts_nothing_and_stores_nothing(bench, kind):
    b, ad = await running(bench, kind)
    frozen = b.channel
    await b.give(500)
    await b.start()
    await b.stop()
    b.host.drives, b.host.remember = AsyncMock(return_value=False), AsyncMock()
    await frozen.poll()
    assert (ad.active, ad.total, b.paused()) == (False, 200 * ONE, None)
    assert all(call.args[0].startswith("calls by") for call in b.host.remember.call_args_list)


@both
async def test_a_start_that_a_frozen_replica_delivers_late_is_paused_again(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add()
    await b.start()
    await b.give(200)
    late = []

    def freeze(request, answer):
        if b"ACTIVE" in request.content or b"ENABLED" in request.content:
            late.append(answer)
            raise SystemError("frozen")
        return answer()

    b.server.tamper = freeze
    with pytest.raises(SystemError):
        await b.poll()
    b.server.tamper = None
    await b.start()
    await b.stop()
    await b.poll(every=60)
    late[0]()
    assert ad.active
    await b.poll()
    assert not ad.active


async def test_the_last_of_googles_quota_is_kept_for_stops(bench):
    b = bench("google total")
    b.server.daily_operations = 500
    ad = b.add()
    await b.start(daily_operations=500)
    await b.give(200)
    await b.poll(every=1)
    with pytest.raises(ChannelError, match="limiting calls"):
        for _ in range(500):
            await b.channel.platform.objects(None)
    await b.stop()
    assert not ad.active


@pytest.mark.parametrize("kind", ["meta lifetime", "google total"])
async def test_a_wrong_time_zone_costs_no_calls_to_try_again(bench, kind):
    b = bench(kind)
    ad = b.add(active=True)
    b.build()
    for _ in range(50):
        with pytest.raises(InputError, match='timezone = "UTC"'):
            await b.channel.attach(b.position(timezone="Asia/Tokyo"))
        b.wait(120)
    assert len(b.server.exchanges) <= 4
    await b.channel.send(Stop("id", "spring", "a", 0, "USD"))
    assert not ad.active


def test_polls_slow_down_while_the_token_is_refused_and_say_why():
    async def scenario():
        server = running_account("meta", now, names=["a"], days=5, timezone=month.ZONE)
        with server.in_process():
            async with month.serving([server], budget=3000) as runner:
                await asyncio.sleep(HOUR)
                server.expire_token()
                calls = len(server.exchanges)
                await asyncio.sleep(DAY / 2)
                assert len(server.exchanges) - calls <= 16
                assert "renew it" in runner.channels["meta"].current_fault()
                assert "renew it" in str(await status(runner, "shop"))

    run_virtually(scenario(), month.moment(2026, 4, 1, 6))


def test_a_daily_plan_that_cannot_be_renewed_still_keeps_to_the_months_budget():
    """With the ledger away no plan and no stop can come, so the channel must pause by itself."""

    async def scenario():
        server = running_account("google", now, names=["a"], days=5, timezone=month.ZONE)
        server.ads["201"].appetite = 1.6
        with server.in_process():
            terms = {"budget": 900, "period": "week", "channel": {"poll": "2h"}}
            async with month.serving([server], **terms) as runner:
                await month.until(2026, 4, 6, 9)
                lose_the_ledger(runner.channels["google"]._host)
                await month.until(2026, 4, 12, 23)
        assert 500 * ONE < month.billed([server], month.date(2026, 4, 6)) <= 900 * ONE

    run_virtually(scenario(), month.moment(2026, 4, 5, 12))
