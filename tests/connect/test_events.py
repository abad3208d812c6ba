"""What each sender's events mean."""

import pytest

from allocator.ports import ONE, Conversion, InputError, Retraction, Unattributed, Webhook
from tests.connect.senders import (
    CREDIT,
    CUSTOMER,
    SALES,
    SIGNERS,
    make_source,
    news_of,
    postback,
    segment,
    segment_event,
    shopify,
    shopify_order,
    standard,
    stripe,
    stripe_event,
)

NOON = 1772366400.0
ORDER = "shop:820982911946154508"


async def outcome(kind, *webhooks, **settings):
    """The types of the news, and the ids that it is under."""
    news = await news_of(make_source(kind, **settings), *webhooks)
    return [(type(each), each.id) for each in news]


def only(kind, key):
    return [(kind, key)] if kind else []


@pytest.mark.parametrize("kind", SIGNERS)
async def test_a_sale_with_no_option_is_kept_without_its_customer(kind):
    event, key = SALES[kind]
    source = make_source(kind, option_from="nowhere")
    (kept,) = await news_of(source, SIGNERS[kind](event))
    assert (type(kept), kept.id, kept.count) == (Unattributed, key, ONE)
    assert (kept.reason, kept.hints["campaign"]) == ("no option at nowhere", "spring")
    stored = repr(kept) + repr(vars(source.host))
    assert not any(detail in stored for detail in CUSTOMER.values())


async def test_paths_and_names_are_configuration():
    source = make_source(
        "standard",
        id_from="sale.number",
        option_from=["sale.ad", "sale.visits.0.url?adset"],
        count_from="sale.seats",
        default_campaign="spring",
        option_names={"São Paulo/1": "city"},
    )
    visit = {"url": "https://shop.example/?AdSet=S%C3%A3o+Paulo%2F1#top"}
    event = {"sale": {"number": 2**70, "ad": "", "visits": [visit], "seats": "2.5"}}
    expected = Conversion(str(2**70), "spring", "city", 2_500_000)
    assert await news_of(source, standard(event)) == [expected]


# Standard Webhooks


async def test_the_apis_own_body_is_taken_alone_or_in_a_list():
    full = {"id": "a", **CREDIT, "count": 0.5, "occurred_at": NOON, "clicked_at": NOON - 60}
    news = await news_of(
        make_source("standard"), standard(full), standard([{"id": n, **CREDIT} for n in "bc"])
    )
    assert news == [
        Conversion("a", "spring", "fans", ONE // 2, NOON, NOON - 60),
        Conversion("b", "spring", "fans"),
        Conversion("c", "spring", "fans"),
    ]


@pytest.mark.parametrize(
    ("kind", "status", "expected"),
    [
        ("conversion.created", None, Conversion),
        ("purchase", "paid", Conversion),
        ("order.updated", "paid", Conversion),
        ("order.created", "pending", None),
        ("payment.failed", None, None),
        ("order.updated", None, None),
        ("order.partially_refunded", None, None),
        ("refund.failed", None, None),
        ("refund.cancelled", None, None),
        ("order.refunded", None, Retraction),
        ("ORDER_CANCELLED", None, Retraction),
        ("refund.created", None, Retraction),
        ("order.updated", "rejected", Retraction),
    ],
)
async def test_an_envelopes_type_and_status_decide(kind, status, expected):
    data = {"id": "line-7", "order_id": "o1", "status": status, **CREDIT}
    webhook = standard({"type": kind, "timestamp": "2026-03-01T12:00:00Z", "data": data})
    assert await outcome("standard", webhook) == only(expected, "o1")


async def test_convert_on_leaves_other_types_out():
    events = [{"type": kind, "id": kind, **CREDIT} for kind in ("signup", "order.paid")]
    found = await outcome("standard", standard(events), convert_on="signup")
    assert found == [(Conversion, "signup")]


async def test_sales_with_no_id_are_named_after_their_delivery():
    found = await outcome("standard", standard([CREDIT, CREDIT], delivery="msg_1"))
    assert found == [(Conversion, "shop:msg_1"), (Conversion, "shop:msg_1:1")]


async def test_a_refund_of_no_named_order_is_shown_to_the_operator():
    (kept,) = await news_of(make_source("standard"), standard({"type": "order.refunded"}))
    assert (kept.count, kept.reason) == (0, "'order.refunded' names no order to take back")


async def test_an_unreadable_time_does_not_lose_the_sale():
    webhook = standard({"timestamp": "last Tuesday", "data": {"id": "a", **CREDIT}})
    assert await news_of(make_source("standard"), webhook) == [Conversion("a", "spring", "fans")]


@pytest.mark.parametrize(
    ("body", "field"),
    [(b"{", "body"), (b"7", "body"), ([{"id": "a", **CREDIT}, {"count": -1}], "count")],
)
async def test_a_malformed_body_names_its_fault_and_records_nothing(body, field):
    source = make_source("standard")
    with pytest.raises(InputError) as refusal:
        await source.receive(standard(body))
    assert (refusal.value.field, source.host.news) == (field, [])


# Stripe


@pytest.mark.parametrize(
    ("kind", "subject", "expected"),
    [
        ("checkout.session.completed", {"payment_status": "paid"}, Conversion),
        ("checkout.session.completed", {"payment_status": "unpaid"}, None),
        ("checkout.session.completed", {"mode": "setup"}, None),
        ("checkout.session.async_payment_succeeded", {"payment_status": "paid"}, Conversion),
        ("charge.succeeded", {"captured": True}, Conversion),
        ("charge.succeeded", {"captured": False}, None),
        ("charge.refunded", {"refunded": True}, Retraction),
        ("charge.refunded", {"refunded": False}, None),
        ("charge.dispute.closed", {"status": "lost", "charge": "ch_1"}, Retraction),
        ("charge.dispute.closed", {"status": "won"}, None),
        ("customer.created", {}, None),
    ],
)
async def test_stripes_events_for_one_payment_share_its_id(kind, subject, expected):
    event = stripe_event(kind, id="other_1", payment_intent="pi_1", metadata=CREDIT, **subject)
    assert await outcome("stripe", stripe(event)) == only(expected, "shop:pi_1")


async def test_a_subscription_checkout_counts_under_its_session():
    metadata = {"utm_campaign": "spring", "utm_content": "fans"}
    event = stripe_event(
        "checkout.session.completed", id="cs_1", payment_intent=None, metadata=metadata
    )
    news = await news_of(make_source("stripe"), stripe(event))
    assert news == [Conversion("shop:cs_1", "spring", "fans", ONE, NOON)]


# Shopify


@pytest.mark.parametrize(
    ("topic", "changes", "expected"),
    [
        ("orders/create", {}, Conversion),
        ("orders/create", {"financial_status": "pending"}, None),
        ("orders/paid", {"test": True}, None),
        ("orders/paid", {"landing_site": None}, Unattributed),
        ("orders/updated", {"financial_status": "partially_refunded"}, Conversion),
        ("orders/updated", {"financial_status": "refunded"}, Retraction),
        ("orders/cancelled", {"cancelled_at": "2026-03-02T09:00:00-05:00"}, Retraction),
        ("orders/cancelled", {}, Conversion),  # the header is unsigned, and the body says no
        ("checkouts/create", {}, None),
    ],
)
async def test_shopifys_signed_body_decides(topic, changes, expected):
    webhook = shopify(shopify_order(**changes), topic=topic)
    assert await outcome("shopify", webhook) == only(expected, ORDER)


async def test_test_orders_and_cart_attributes_can_be_used():
    notes = [{"name": name, "value": value} for name, value in CREDIT.items()]
    order = shopify_order(test=True, landing_site="/", note_attributes=notes)
    news = await news_of(make_source("shopify", count_test_orders=True), shopify(order))
    assert news == [Conversion(ORDER, "spring", "fans", ONE, NOON, value=112 * ONE)]


# Segment


@pytest.mark.parametrize(
    "context",
    [
        {"campaign": {"name": "spring", "content": "fans"}},
        {"page": {"url": "https://shop.example/?utm_campaign=spring&utm_term=fans"}},
    ],
)
async def test_segments_context_attributes_an_order(context):
    webhook = segment(segment_event("Order Completed", context, order_id=1001))
    news = await news_of(make_source("segment"), webhook)
    assert news == [Conversion("shop:1001", "spring", "fans", ONE, NOON)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("order completed", Conversion),
        ("Order Refunded", Retraction),
        ("Order Cancelled", Retraction),
        ("Order Partially Refunded", None),
        ("Checkout Step Completed", None),
        (None, None),
    ],
)
async def test_segments_event_name_decides(name, expected):
    webhook = segment(segment_event(name, order_id="o1", **CREDIT))
    assert await outcome("segment", webhook) == only(expected, "shop:o1")


# Postbacks


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        *((status, Conversion) for status in ("", "Approved", "sale", "1")),
        *((status, None) for status in ("pending", "2", "5")),
        *((status, Retraction) for status in ("rejected", "declined", "3")),
        *((status, Unattributed) for status in ("{status}", "-1", "not_approved")),
    ],
)
async def test_a_postbacks_status_decides(status, expected):
    webhook = postback({"txid": "t1", "clickid": "c1", "status": status, **CREDIT})
    assert await outcome("postback", webhook) == only(expected, "shop:t1")


@pytest.mark.parametrize("macro", ["{txid}", "{{tx.id}}", "${TX}", "[txid]", "#tx#", "__TX__"])
async def test_an_unexpanded_macro_is_never_an_id(macro):
    with pytest.raises(InputError, match="did not expand"):
        await outcome("postback", postback({"txid": macro, **CREDIT}))
    with_click = postback({"txid": macro, "clickid": "c1", **CREDIT})
    assert await outcome("postback", with_click) == [(Conversion, "shop:c1")]


async def test_a_postback_needs_an_id():
    with pytest.raises(InputError, match="id: none was found at order_id"):
        await outcome("postback", postback(CREDIT))


async def test_a_postback_can_be_a_form_and_its_token_unescaped():
    form = Webhook("POST", {}, "token=a+b/c==", b"orderid=7&campaign=spring&option=f%C3%A3s+1")
    news = await news_of(make_source("postback", secret="a+b/c=="), form)
    assert news == [Conversion("shop:7", "spring", "fãs 1")]
