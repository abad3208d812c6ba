from dataclasses import replace

import pytest
from pydantic import ValidationError

from allocator.ports import SignatureError, Webhook, describe_invalid
from tests.connect.senders import (
    OTHER_SECRET,
    SALES,
    SECRET,
    SIGNERS,
    make_source,
    news_of,
    segment,
    standard,
    stripe,
)

every_sender = pytest.mark.parametrize("kind", SIGNERS)


def sale(kind, **how):
    return SIGNERS[kind](SALES[kind][0], **how)


async def assert_refused(source, webhook, saying):
    with pytest.raises(SignatureError, match=saying):
        await source.receive(webhook)
    assert source.host.news == []


@every_sender
async def test_a_type_and_a_secret_are_enough_to_count_a_sale(kind):
    (conversion,) = await news_of(make_source(kind), sale(kind))
    assert conversion.id == SALES[kind][1]
    assert (conversion.campaign, conversion.option) == ("spring", "fans")


@every_sender
async def test_another_secret_is_refused(kind):
    await assert_refused(make_source(kind), sale(kind, secret=OTHER_SECRET), "matches none")


@every_sender
async def test_an_unsigned_request_is_refused(kind):
    await assert_refused(make_source(kind), replace(sale(kind), headers={}, query=""), "missing")


@every_sender
@pytest.mark.parametrize("secret", [SECRET, OTHER_SECRET])
async def test_either_secret_works_during_a_rotation(kind, secret):
    source = make_source(kind, secret=[SECRET, OTHER_SECRET])
    assert len(await news_of(source, sale(kind, secret=secret))) == 1


@pytest.mark.parametrize("kind", ["standard", "stripe", "shopify", "segment"])
@pytest.mark.parametrize("change", [(b"fans", b"fins"), (b": ", b":")])
async def test_a_changed_body_is_refused_even_if_it_means_the_same(kind, change):
    signed = sale(kind)
    await assert_refused(
        make_source(kind), replace(signed, body=signed.body.replace(*change)), "matches none"
    )


@pytest.mark.parametrize("kind", ["standard", "stripe"])
async def test_a_signed_time_must_be_within_five_minutes(kind):
    for age in (400, -400):
        await assert_refused(make_source(kind), sale(kind, age=age), "timestamp")
    assert await news_of(make_source(kind), sale(kind, age=200))


@pytest.mark.parametrize("name", ["webhook-id", "webhook-timestamp"])
async def test_standard_webhooks_signs_the_id_and_the_time(name):
    signed = sale("standard", age=10, delivery="7")
    headers = {**signed.headers, name: str(int(signed.headers[name]) + 1)}
    await assert_refused(make_source("standard"), replace(signed, headers=headers), "matches none")


async def test_the_published_standard_webhooks_example_verifies():
    source = make_source("standard", secret="whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
    source.host.now = lambda: 1614265330
    headers = {
        "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
        "webhook-timestamp": "1614265330",
        "webhook-signature": "v1a,AAAA v1,AAAA v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
    }
    assert await news_of(source, Webhook("POST", headers, "", b'{"test": 2432232314}'))


async def test_svix_headers_are_standard_webhooks_by_another_name():
    signed = sale("standard")
    headers = {name.replace("webhook", "svix"): value for name, value in signed.headers.items()}
    assert await news_of(make_source("standard"), replace(signed, headers=headers))


async def test_only_stripes_v1_signatures_count_and_one_is_enough():
    signed = stripe(SALES["stripe"][0])
    header = signed.headers["stripe-signature"]
    downgraded = replace(signed, headers={"stripe-signature": header.replace("v1=", "v0=")})
    await assert_refused(make_source("stripe"), downgraded, "matches none")
    several = replace(signed, headers={"stripe-signature": header.replace("v1=", "v1=00,v1=")})
    assert await news_of(make_source("stripe"), several)


async def test_a_segment_batch_is_refused_as_only_its_first_event_is_signed():
    first = segment(SALES["segment"][0])
    batch = replace(first, body=b"[%s, %s]" % (first.body, first.body))
    await assert_refused(make_source("segment"), batch, "turn batching off")


@pytest.mark.parametrize("kind", ["standard", "stripe", "shopify", "segment"])
async def test_a_delivery_that_comes_again_is_recorded_once(kind):
    signed = sale(kind)
    assert len(await news_of(make_source(kind), signed, signed)) == 1


async def test_a_secret_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("ROTATED_IN", OTHER_SECRET)
    source = make_source("standard", secret=[SECRET, "env:ROTATED_IN"])
    assert await news_of(source, standard(SALES["standard"][0], OTHER_SECRET))


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"secret": "hunter2!"}, "secret: must be whsec_ followed by base64"),
        ({"secret": "whsec_"}, "secret: must be whsec_ followed by base64"),
        ({"secret": []}, "secret: must not be an empty list"),
        ({"secret": [SECRET, ""]}, "secret.1: must not be empty"),
        ({"secret": "env:NOT_SET_HERE"}, "secret: the environment variable NOT_SET_HERE"),
        ({"option_from": "data..option"}, "option_from: must be a path"),
    ],
)
def test_a_setting_that_cannot_work_is_named(settings, error):
    with pytest.raises(ValidationError) as refusal:
        make_source("standard", **settings)
    assert str(describe_invalid(refusal.value)).startswith(error)
    assert "hunter2" not in str(refusal.value)
