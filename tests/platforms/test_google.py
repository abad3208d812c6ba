import pytest

from allocator.ports import ONE, ChannelError, InputError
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
