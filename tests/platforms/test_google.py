import json

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from pydantic import ValidationError

from allocator.ports import ONE, ChannelError, InputError
from tests.platforms.google_server import CHANNEL_TYPE, UNDECLARED
from tests.platforms.market import HOUR


async def test_a_token_is_reused_renewed_in_time_and_renewed_when_refused(bench):
    b = bench("google total")
    b.add()
    await b.start()
    await b.poll(3, every=HOUR / 2)
    assert len(b.server.tokens) == 2
    assert all(response.is_success for _, response in b.server.exchanges)
    b.server.expire_token()
    await b.give(100)
    await b.poll()
    assert len(b.server.tokens) == 3 and b.server.ads["101"].active


async def test_a_manager_account_is_named_in_each_call(bench):
    b = bench("google total", manager="5550001111")
    b.add()
    with pytest.raises(ChannelError, match="USER_PERMISSION_DENIED"):
        await b.start()
    await b.start(manager_account="555-000-1111")


@pytest.mark.parametrize(("currency", "micros"), [("USD", 123_450_000), ("JPY", 123_000_000)])
async def test_micros_are_rounded_down_to_the_billable_unit(bench, currency, micros):
    b = bench("google total", currency=currency)
    ad = b.add()
    await b.start()
    await b.give(123.459999)
    await b.poll()
    assert ad.total == micros


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ({"campaign.advertising_channel_type": "VIDEO"}, "neither change nor pause a Video"),
        ({"campaign.experiment_type": "EXPERIMENT"}, "a trial"),
        ({"campaign_budget.reference_count": 2}, "shared"),
        ({"campaign_budget.type": "FIXED_CPA"}, "more than twice"),
    ],
)
async def test_a_budget_that_does_not_bound_the_campaign_is_refused(bench, extra, reason):
    b = bench("google daily")
    b.add(extra=extra)
    with pytest.raises(InputError, match=reason):
        await b.start()


async def test_a_budget_that_becomes_shared_is_not_written_again(bench):
    b = bench("google total")
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()
    ad.extra = {"campaign_budget.reference_count": 2}
    await b.give(100)
    await b.poll()
    assert (ad.total, ad.active) == (100 * ONE, False)
    assert "shared" in b.set_aside()


async def test_a_minimum_is_learnt_from_one_refusal(bench):
    b = bench("google total")
    b.server.daily_minimum = 5 * ONE
    ad = b.add()
    b.terms["max_unspent"] = 100 * ONE
    await b.start()
    await b.give(100)
    await b.poll(4)
    assert 'max_unspent = "150.00"' in b.set_aside()
    assert sum(response.status_code == 400 for _, response in b.server.exchanges) == 1
    b.terms["max_unspent"] = 150 * ONE
    await b.start()
    await b.give(50)
    await b.poll()
    assert ad.billed == 150 * ONE and b.set_aside() is None


async def test_eager_polls_and_restarts_keep_to_the_quota_and_leave_room_to_pause(bench):
    b = bench("google total")
    b.server.daily_operations = 500
    ad = b.add()
    for _ in range(9):
        await b.start(daily_operations=500)
        await b.give(100)
        for _ in range(36):
            await b.poll(every=300)
    assert len(b.server.operations) > 400 and ad.total == 900 * ONE
    await b.stop()
    assert not ad.active


async def test_a_shareable_budget_with_one_user_is_driven(bench):
    b = bench("google total")
    ad = b.add(extra={"campaign_budget.explicitly_shared": True})
    await b.start()
    await b.give(100)
    await b.poll()
    assert (ad.total, ad.active) == (100 * ONE, True)


async def test_demand_gens_minimum_is_kept_without_a_refusal(bench):
    b = bench("google daily", eager=False)
    ad = b.add(extra={CHANNEL_TYPE: "DEMAND_GEN"}, daily=6 * ONE)
    await b.start()
    await b.give(16)
    await b.poll(3)
    assert b.server.writes == []
    await b.give(24)
    await b.poll()
    assert (ad.daily, ad.active) == (10 * ONE, True)


async def test_a_missing_eu_declaration_refuses_a_takeover_and_explains_a_failed_stop(bench):
    b = bench("google total")
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()
    ad.extra[UNDECLARED] = True
    with pytest.raises(ChannelError, match="EU political ads"):
        await b.stop()
    b.add("b")
    with pytest.raises(InputError, match="missing on 101"):
        await b.start()


async def test_cost_that_was_served_past_a_total_budget_is_not_booked(bench):
    b = bench("google total")
    ad = b.add()
    await b.start()
    await b.give(100)
    await b.poll()
    b.market.restate(ad, b.market.day(b.clock()), spend=9 * ONE)
    await b.poll(4)
    assert b.spent() == ad.billed / ONE == 100


@pytest.mark.parametrize(("action", "count"), [(None, 80), ("Purchase", 20), (502, 60)])
async def test_one_conversion_action_can_be_chosen(bench, action, count):
    b = bench("google total")
    b.server.actions = ("Purchase", 1), ("Add to cart", 3)
    b.add(order_value=2 * ONE)
    await b.start(conversion_action=action)
    await b.give(100)
    await b.poll(5)
    assert (b.spent(), b.conversions()) == (100, count)
    assert b.host.reports["spring", "a"][-1].value_total == 2 * count * ONE
    assert ("adds up Add to cart, Purchase" in str(await b.channel.check([]))) == (action is None)
    assert "counted no Lead" in str(await b.build(conversion_action="Lead").check([]))


async def test_late_conversions_of_clicks_from_before_the_takeover_are_not_ours(bench):
    b = bench("google total", eager=False)
    ad = b.add(active=True)
    b.wait(HOUR)
    await b.start()
    await b.give(900)
    await b.poll(24)
    await b.stop()
    await b.poll(4)
    ours = b.conversions()
    b.market.restate(ad, min(ad.reported), conversions=10 * ONE, hour=12)
    b.market.restate(ad, min(ad.reported), conversions=ONE, hour=20)
    await b.poll()
    assert b.conversions() == ours + 1


async def test_a_concurrent_modification_is_tried_again_at_once(bench):
    b = bench("google total")
    ad = b.add(active=True)
    b.server.conflicts = 1
    await b.start()
    await b.stop()
    assert not ad.active


async def test_a_retired_version_is_named(bench):
    b = bench("google total")
    b.add()
    with pytest.raises(ChannelError, match="does not serve v19: set api_version") as raised:
        await b.start(api_version="v19")
    assert raised.value.lasting


async def test_a_seven_day_token_is_warned_of_before_and_after_it_ends(bench):
    b = bench("google total")
    b.server.refresh_seconds = 7 * 24 * HOUR - 1
    assert "Warning: refresh_token expires in 7 days" in str(await b.build().check([]))
    with pytest.raises(ChannelError, match="last seven days") as raised:
        await b.build(refresh_token="1//expired").check([])
    assert raised.value.lasting


async def test_a_service_account_signs_in(bench):
    key, pem = rsa.generate_private_key(65537, 2048), serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    account = json.dumps({"client_email": "robot@example.com", "private_key": private.decode()})
    b = bench("google total")
    ad = b.add()
    b.server.public_key = key.public_key().public_bytes(
        pem, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    no_person = dict.fromkeys(b.server.credentials)
    await b.start(service_account_key=account, **no_person)
    await b.give(100)
    await b.poll(3)
    assert ad.active and len(b.server.tokens) > 1
    with pytest.raises(InputError, match="must be the JSON key"):
        b.build(service_account_key=account[:-9], **no_person)
    with pytest.raises(ValidationError, match="unless service_account_key"):
        b.build(**no_person)
