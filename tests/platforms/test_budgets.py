"""Increments become ceilings that the platform cannot bill past."""

import re
from random import Random
from unittest.mock import AsyncMock

import httpx
import pytest

from allocator.ports import ONE, ChannelError, InputError, UnavailableError
from tests.platforms.bench import DAILIES, TOTALS, ceiling
from tests.platforms.market import DAY, HOUR

totals = pytest.mark.parametrize("kind", TOTALS)
dailies = pytest.mark.parametrize("kind", DAILIES)
every_kind = pytest.mark.parametrize("kind", TOTALS + DAILIES)


@totals
async def test_many_increments_become_one_write_before_the_start(bench, kind):
    b = bench(kind)
    ad = b.add()
    await b.start()
    for _ in range(20):
        await b.give(10)
    assert b.server.writes == []
    await b.poll()
    assert [list(changes.values()) for *_, changes in b.server.writes] == [[200 * ONE], [True]]
    assert ceiling(ad) == 200 * ONE


@totals
async def test_a_dead_daemon_bills_no_more_than_it_authorized(bench, kind):
    b = bench(kind)
    ad = b.add(before=[700 * ONE])
    await b.start()
    await b.give(200)
    await b.poll()
    b.wait(20 * DAY)
    assert ad.billed == 900 * ONE


@every_kind
async def test_spend_from_before_the_takeover_is_not_ours_even_if_reported_later(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add(before=[700 * ONE, 30 * ONE], active=True)
    b.wait(2 * HOUR)
    before = ad.billed
    await b.start()
    await b.give(900)
    await b.poll(2, every=600)
    assert (ad.active, ad.billed) == (False, before)
    await b.poll(24)
    await b.stop()
    await b.poll(5)
    assert 0 < b.spent() == (ad.billed - before) / ONE
    assert b.conversions() == pytest.approx(b.spent() / 5, abs=1)


@totals
async def test_restated_history_is_passed_on_only_if_it_is_ours(bench, kind):
    b = bench(kind)
    ad = b.add(before=[700 * ONE, 30 * ONE])
    await b.start()
    await b.give(200)
    await b.poll(5)
    assert (b.spent(), b.conversions()) == (200, 40)
    await b.stop()
    b.market.restate(ad, min(ad.reported), spend=-50 * ONE, conversions=7 * ONE)
    b.market.restate(ad, max(ad.reported), spend=-20 * ONE, conversions=-2_500_000)
    await b.poll()
    assert (b.spent(), b.conversions()) == (180, 37.5)
    await b.give(100)
    await b.poll()
    assert ceiling(ad) == (650 + 300) * ONE


@every_kind
async def test_an_empty_report_erases_nothing_and_frees_no_money(bench, kind):
    b = bench(kind)
    ad = b.add()
    await b.start()
    await b.give(200)
    await b.poll(5)
    spent, b.server.reports_are_empty = b.spent(), True
    await b.poll(30, every=4 * HOUR)
    assert b.spent() == spent > 0
    assert ad.billed <= 200 * ONE
    assert "missing" in b.set_aside()


@every_kind
async def test_a_stop_returns_once_paused_and_a_zero_increment_goes_on(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add()
    await b.start()
    await b.give(500)
    await b.poll()
    assert ad.active
    await b.stop()
    assert not ad.active
    await b.start()
    await b.poll(3)
    assert not ad.active
    await b.give(0)
    await b.poll()
    assert ad.active


@totals
async def test_an_end_date_hands_the_rest_back_once_the_reports_are_in(bench, kind):
    b = bench(kind, eager=False)
    b.add(ends_at=b.clock() + 2 * HOUR)
    await b.start()
    await b.give(900)
    await b.poll(3)
    assert not b.host.reports["spring", "a"][-1].exhausted
    await b.poll(4)
    assert b.host.reports["spring", "a"][-1].exhausted


@every_kind
async def test_conversions_from_webhooks_are_never_also_reported(bench, kind):
    b = bench(kind)
    b.add()
    await b.start(conversions="webhooks")
    await b.give(200)
    await b.poll(5)
    assert b.spent() > 0
    assert not b.channel.counts_conversions
    assert {report.conversions_total for report in b.host.reports["spring", "a"]} == {None}

    await b.start()
    await b.poll()
    assert b.channel.counts_conversions
    assert b.conversions() == 0 and 'conversions = "webhooks"' in b.set_aside()


@dailies
async def test_a_daily_budget_is_refused_untouched_without_the_opt_in(bench, kind):
    b = bench(kind)
    b.add(active=True)
    with pytest.raises(InputError, match="allow_daily_budgets = true"):
        await b.start(allow_daily_budgets=False)
    await b.poll()
    assert b.server.writes == []


@pytest.mark.parametrize(("kind", "daily"), [("meta daily", 200), ("google daily", 175)])
async def test_a_daily_budget_reserves_the_worst_of_today_and_tomorrow(bench, kind, daily):
    b = bench(kind)
    ad = b.add()
    await b.start()
    await b.give(700)
    await b.poll()
    assert ad.daily == daily * ONE
    b.wait(34 * HOUR)
    assert ad.billed == 700 * ONE


@dailies
async def test_a_high_budget_earlier_in_the_day_keeps_it_paused_until_tomorrow(bench, kind):
    b = bench(kind)
    ad = b.add(daily=5000 * ONE)
    await b.start()
    await b.give(700)
    await b.poll(11)
    assert ad.billed == 0
    await b.poll(3)
    assert 0 < ad.billed <= 350 * ONE


@dailies
async def test_daily_budgets_spend_nearly_all_of_a_total_and_then_pause(bench, kind):
    b = bench(kind, eager=False)
    ad = b.add()
    await b.start()
    await b.give(700)
    await b.poll(25 * 6, every=4 * HOUR)
    assert 680 * ONE < ad.billed <= 700 * ONE


@dailies
@pytest.mark.parametrize("broken", ["budget writes", "ledger"])
async def test_a_daily_budget_that_cannot_be_lowered_is_paused_in_time(bench, kind, broken):
    b = bench(kind, eager=False)
    ads = [b.add(), b.add("b")]
    await b.start()
    await b.give(700)
    await b.give(700, "b")
    await b.poll()
    if broken == "ledger":
        b.host.remember = b.host.report = AsyncMock(side_effect=UnavailableError)
    else:
        b.server.tamper = lambda request, answer: (
            httpx.Response(500)
            if re.search(rb"daily_budget=|amountMicros", request.content)
            else answer()
        )
    await b.poll(6 * 12, every=2 * HOUR)
    assert all(not ad.active and 0 < ad.billed <= 700 * ONE for ad in ads)


@dailies
async def test_a_steady_daily_budget_is_not_paused_each_night(bench, kind):
    b = bench(kind, eager=False)
    b.add()
    await b.start()
    for _ in range(72):
        await b.give(max(0.01, 700 + b.spent() - b.authorized["a"] / ONE))
        await b.poll()
    assert [c["active"] for *_, c in b.server.writes if "active" in c] == [True]


@every_kind
@pytest.mark.parametrize("seed", range(3))
async def test_no_mix_of_crashes_and_lost_calls_bills_more_than_is_authorized(bench, kind, seed):
    random = Random(seed)
    b = bench(kind, timezone="America/Sao_Paulo")
    b.terms["timezone"] = "America/Sao_Paulo"
    ad = b.add(before=[300 * ONE])

    def unreliable(request, answer):
        luck = random.random()
        response = answer() if luck > 0.04 else None
        if luck < 0.08:
            raise httpx.ReadTimeout("lost", request=request)
        return response

    await b.start()
    b.server.tamper = unreliable
    for _ in range(120):
        try:
            if (luck := random.random()) < 0.1:
                await b.start()
            elif luck < 0.15:
                await b.stop()
            elif luck < 0.4:
                await b.give(random.choice([0, 0.333, 7, 60, 250]))
        except ChannelError:
            b.server.tamper = None
            await b.start()
            b.server.tamper = unreliable
        await b.poll(every=random.choice([60, 600, HOUR, 5 * HOUR]))
        assert ad.billed - 300 * ONE <= b.authorized["a"]
    assert b.paused() is None
    assert ad.billed - 300 * ONE > b.authorized["a"] / 2
