import json
from itertools import repeat

import httpx
import pytest

from allocator.ports import ONE, ChannelError, InputError
from tests.platforms.market import HOUR, Parent
from tests.platforms.meta_server import NAMED_EVENT, error


def budget_writes(b):
    return [at for at, _, changes in b.server.writes if "active" not in changes]


@pytest.mark.parametrize(
    ("currency", "sent"), [("JPY", 5000), ("TWD", 5000), ("USD", 500_099), ("BHD", 500_099)]
)
async def test_budgets_go_out_in_metas_own_units_rounded_down(bench, currency, sent):
    b = bench("meta lifetime", currency=currency)
    b.add()
    b.terms["max_unspent"] = 10_000 * ONE
    await b.start()
    await b.give(5000.999)
    await b.poll(2)
    assert f"lifetime_budget={sent}".encode() in [r.content for r, _ in b.server.exchanges]
    assert b.spent() == (5000 if sent == 5000 else 5000.99)


async def test_four_changes_an_hour_are_remembered_across_restarts(bench):
    b = bench("meta lifetime")
    b.add()
    for _ in range(13):
        await b.start()
        await b.give(100)
        await b.poll(every=300)
    assert len(budget_writes(b)) == 4
    await b.poll()
    assert len(budget_writes(b)) == 5


async def test_a_block_on_one_ad_set_holds_up_no_other(bench):
    b = bench("meta lifetime")
    blocked, other = b.add(), b.add("b")
    await b.start()
    refusal = error(613, "You can only change your ad set budget 4 times per hour.", 1487632)
    b.server.tamper = lambda request, answer: (
        refusal if request.method == "POST" and blocked.id in request.url.path else answer()
    )
    await b.give(100)
    await b.give(100, "b")
    await b.poll(6, every=600)
    assert other.active and not blocked.active
    assert sum(response is refusal for _, response in b.server.exchanges) == 1


@pytest.mark.parametrize(
    ("kind", "before", "needed"),
    [("meta lifetime", 0, 30), ("meta cap", 0, 100), ("meta lifetime", 2000, 200)],
)
async def test_increments_gather_until_meta_takes_the_budget(bench, kind, before, needed):
    b = bench(kind)
    ad = b.add(before=[before * ONE])
    await b.start()
    await b.give(needed - 10)
    await b.poll(2)
    assert b.server.writes == [] and b.set_aside() is None
    await b.give(10)
    await b.poll()
    assert ad.billed == (before + needed) * ONE


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ({"max_unspent": 104 * ONE, "increment": 15 * ONE}, 'max_unspent = "105.00" or more'),
        ({"budget": 80 * ONE}, "more than the campaign's budget of 80.00 USD"),
    ],
)
async def test_a_minimum_out_of_reach_names_the_setting(bench, terms, advice):
    b = bench("meta cap")
    b.add()
    with pytest.raises(InputError, match=advice):
        await b.build().attach(b.position(**terms))


@pytest.mark.parametrize(
    ("ad", "reason"),
    [
        ({"daily": None}, "no budget of its own"),
        ({"extra": {"campaign": {"is_adset_budget_sharing_enabled": True}}}, "each other's"),
        ({"extra": {"is_budget_schedule_enabled": True}}, "budget scheduling"),
        ({"parent": Parent("9", extra={"smart_promotion_type": "SMART_APP_PROMOTION"})}, "legacy"),
        ({"extra": {"account_id": "2000"}}, "there is no ad set 101"),
    ],
)
async def test_an_ad_set_whose_budget_does_not_bound_it_is_refused(bench, ad, reason):
    b = bench("meta daily")
    b.add(**ad)
    with pytest.raises(InputError, match=reason):
        await b.start()


async def test_an_ad_set_in_a_paused_campaign_is_set_aside(bench):
    b = bench("meta lifetime")
    ad = b.add(extra={"effective_status": "CAMPAIGN_PAUSED"})
    await b.start()
    await b.poll()
    assert "CAMPAIGN_PAUSED" in b.set_aside()
    ad.extra = {}
    await b.poll()
    assert b.set_aside() is None


@pytest.mark.parametrize(("action", "count"), [("purchase", 20), ("link_click", 101), ("lead", 0)])
async def test_only_the_chosen_action_counts(bench, action, count):
    b = bench("meta lifetime")
    b.add()
    await b.start(action_type=action)
    await b.give(100)
    await b.poll(2)
    assert b.conversions() == count


async def test_forty_ad_sets_start_and_stop_within_the_entry_tiers_points(bench):
    b = bench("meta lifetime")
    ads = [b.add(f"ad-{n}") for n in range(40)]
    await b.start()
    for ad in ads:
        await b.give(100, ad.name)
    await b.poll(10, every=301)
    assert all(ad.active for ad in ads)
    for ad in ads:
        try:
            await b.stop(ad.name)
        except ChannelError as throttled:
            b.wait(throttled.retry_after)
            await b.stop(ad.name)
    assert not any(ad.active for ad in ads)


@pytest.mark.parametrize(
    ("header", "usage"),
    [
        ("x-ad-account-usage", {"acc_id_util_pct": 80, "reset_time_duration": HOUR}),
        ("x-fb-ads-insights-throttle", {"app_id_util_pct": 100, "acc_id_util_pct": 3}),
        ("x-business-use-case-usage", {"1": [{"type": "ads_management", "total_time": 85}]}),
        (
            "x-business-use-case-usage",
            {"1": [{"type": "ads_insights", "estimated_time_to_regain_access": 60}]},
        ),
    ],
)
async def test_high_usage_holds_back_raises_but_not_pauses(bench, header, usage):
    b = bench("meta lifetime")
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()
    b.server.tamper = lambda _, answer: httpx.Response(
        200, content=answer().content, headers={header: json.dumps(usage)}
    )
    await b.give(100)
    await b.poll(every=1)
    await b.stop()
    assert (ad.total, ad.active) == (100 * ONE, False)


async def test_a_spend_cap_is_only_ever_written_above_its_floor(bench):
    b = bench("meta cap", eager=False)
    ad = b.add(before=[19_000 * ONE])
    await b.start()
    for _ in range(72):
        await b.give(min(20, max(0.01, 150 + b.spent() - b.authorized["a"] / ONE)))
        await b.poll()
    assert len(budget_writes(b)) >= 4 and b.spent() > 400 and ad.active


async def test_conversions_of_earlier_clicks_are_not_booked_for_little_or_no_spend(bench):
    b = bench("meta lifetime")
    ad = b.add(before=[500 * ONE, 25 * ONE, 1], order_value=30 * ONE, costs=repeat(20 * ONE))
    await b.start()
    await b.poll()
    b.market.restate(ad, b.market.day(b.clock()), conversions=10 * ONE)
    await b.poll()
    assert (b.spent(), b.conversions()) == (0, 0)
    await b.give(60)
    await b.poll(2)
    assert (b.spent(), b.conversions()) == (60, 3)
    b.market.restate(ad, b.market.day(b.clock()), conversions=8 * ONE)
    await b.poll()
    assert b.conversions() == 5
    assert b.host.reports["spring", "a"][-1].value_total == 150 * ONE


async def test_a_named_pixel_event_counts_with_its_value(bench):
    b = bench("meta lifetime")
    b.add(order_value=30 * ONE)
    await b.start(action_type=NAMED_EVENT)
    await b.give(100)
    await b.poll(2)
    assert (b.conversions(), b.host.reports["spring", "a"][-1].value_total) == (20, 600 * ONE)


async def test_the_last_spend_of_a_deleted_ad_set_is_still_read(bench):
    b = bench("meta lifetime")
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll(every=60)
    b.market.edit(ad, active=False, removed=True)
    await b.poll(2)
    assert b.spent() == 100


@pytest.mark.parametrize(
    "refusal",
    [
        error(100, "Too much data", 1487534),
        error(1, "Please reduce the amount of data you're asking for", status=500),
    ],
)
async def test_old_spend_is_read_once_and_in_parts_if_need_be(bench, refusal):
    b = bench("meta lifetime")
    b.server.longest_report, b.server.too_much = 100, refusal
    ad = b.add(before=[700 * ONE, 0, 900])
    await b.start()
    await b.give(200)
    await b.poll()
    assert ad.total == 900 * ONE
    await b.start()
    calls = len(b.server.exchanges)
    await b.poll(3)
    ranges = [r.url.params.get("time_range") for r, _ in b.server.exchanges[calls:]]
    assert min(json.loads(each)["since"] for each in ranges if each) == "2026-01-31"


async def test_conversions_that_vanish_from_the_reports_are_kept(bench):
    b = bench("meta lifetime")
    b.add()
    await b.start()
    await b.give(100)
    await b.poll(2)
    b.server.withholds_conversions = True
    await b.give(100)
    await b.poll(2)
    assert (b.spent(), b.conversions()) == (200, 20)
    assert "lost the conversions" in b.channel.current_fault()
    b.server.withholds_conversions = False
    await b.poll()
    assert (b.conversions(), b.channel.current_fault()) == (40, None)


async def test_an_app_that_requires_proof_of_its_secret_gets_it(bench):
    b = bench("meta lifetime")
    b.server.app_secret = "app-secret"
    ad = b.add()
    with pytest.raises(ChannelError, match="set app_secret"):
        await b.start()
    await b.start(app_secret="app-secret")
    await b.give(100)
    await b.poll()
    assert ad.active and "app-secret" not in repr(
        [(r.url, r.content) for r, _ in b.server.exchanges]
    )


async def test_an_ad_set_under_a_lifetime_campaign_budget_is_held_by_its_spend_limit(bench):
    b = bench("meta lifetime")
    ad = b.add(total=None, parent=Parent("9", total=50_000 * ONE), before=[300 * ONE])
    await b.start()
    await b.give(200)
    await b.poll(3)
    assert ad.cap == ad.billed == 500 * ONE


async def test_a_retired_version_is_named(bench):
    b = bench("meta lifetime")
    b.add()
    with pytest.raises(ChannelError, match="set api_version") as raised:
        await b.start(api_version="v19.0")
    assert raised.value.lasting
