"""Values, refunds and repeats from the other senders, through to the books."""

import pytest

from allocator.ports import Conversion, InputError, Webhook
from tests.connect.senders import (
    CREDIT,
    dodo,
    envelope,
    make_source,
    news_of,
    polar,
    postback,
    segment,
    segment_event,
    standard,
    woocommerce,
    woocommerce_order,
)
from tests.connect.shop import Books, in_any_order, play

FANS, GONE = {"fans": 1}, Books({})


def stored(key):
    """A sale as format 0001 has it: with no value, and no note beside it."""
    return lambda commands: commands.record([Conversion(key, "spring", "fans")], "shop", None)


# Standard Webhooks


@pytest.mark.parametrize(
    ("kind", "data", "expected"),
    [
        ("order.refunded", {}, GONE),
        ("order.refunded", {"value": 50}, GONE),
        ("order.refunded", {"status": "cancelled"}, GONE),
        ("order.refunded", {"status": "failed"}, Books(FANS, 50)),
        ("order.refunded", {"status": "partially_refunded"}, Books(FANS, 50)),
        ("order.refunded", {"status": "partially_refunded", "value": 50}, Books(FANS, 50)),
        ("order.refunded", {"refunded_amount": 500, "total_amount": 5000}, Books(FANS, 45)),
        ("order.updated", {"status": "partially_refunded", "refunded_amount": 5}, Books(FANS, 45)),
        ("refund.created", {"value": "10.00"}, Books(FANS, 40)),
        ("refund.created", {"status": "pending"}, Books(FANS, 50)),
        ("refund.created", {"status": "failed", "value": 50}, Books(FANS, 50)),
        ("refund.succeeded", {"is_partial": True}, Books(FANS, 50)),
        ("refund.updated", {"status": "canceled"}, Books(FANS, 50)),
        ("refund.updated", {"status": "succeeded", "amount": 50}, GONE),
    ],
)
def test_only_a_whole_refund_that_went_through_retracts(kind, data, expected):
    paid = standard(envelope("order.paid", id="o1", value="50.00", **CREDIT))
    assert (
        in_any_order("standard", paid, standard(envelope(kind, order_id="o1", **data))) == expected
    )


def test_each_refund_counts_once_under_any_delivery_and_together_they_retract():
    def back(key, value):
        return standard(envelope("refund.created", id=key, order_id="o1", value=value))

    paid = standard({"id": "o1", "value": 40, "currency": "eur", **CREDIT})
    assert play("standard", paid, back("r1", 8), back("r1", 8), back("r2", 8)) == Books(FANS, 30)
    assert in_any_order("standard", paid, back("r1", 8), back("r2", 32)) == GONE


@pytest.mark.parametrize(("back", "expected"), [(500, Books(FANS)), (5000, GONE)])
def test_a_refund_is_weighed_against_an_amount_in_unknown_units(back, expected):
    paid = standard(envelope("order.paid", id="o1", amount=5000, **CREDIT))
    refund = standard(envelope("refund.succeeded", id="r1", order_id="o1", amount=back))
    assert in_any_order("standard", paid, refund) == expected


@pytest.mark.parametrize("fault", [{"value": "lots"}, {"value": -5}, {"value": 5, "currency": "$"}])
def test_a_value_that_cannot_be_read_does_not_lose_the_sale(fault):
    assert play("standard", standard({"id": "o1", **CREDIT, **fault})) == Books(FANS)


# Segment


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ({}, GONE),
        ({"total": 30}, GONE),
        ({"total": "10"}, Books(FANS, 15)),
        ({"products": [{"price": 4, "quantity": 2}]}, Books(FANS, 17)),
    ],
)
def test_segments_refund_is_weighed_if_it_states_a_sum(properties, expected):
    paid = segment_event("Order Completed", order_id="o1", revenue="25.00", total=30, **CREDIT)
    back = segment_event("Order Refunded", order_id="o1", **properties)
    assert in_any_order("segment", segment(paid), segment(back)) == expected


def test_a_refund_retracts_a_sale_that_has_no_value_to_weigh_it_against():
    back = segment(segment_event("Order Refunded", order_id="o1", total=10))
    assert play("segment", stored("shop:o1"), back) == GONE


# Postbacks


def told(click, status="sale", **parameters):
    return postback({"subid": click, "status": status, **CREDIT, **parameters})


@pytest.mark.parametrize(
    "shared", [{"tid": 1}, {"txid": 1}, {"txid": 0}, {"order_id": "null"}, {"txid": "purchase"}]
)
def test_buyers_who_share_a_transaction_id_each_count_once(shared):
    sales = [told(click, **shared) for click in ("a1", "b2", "c3")]
    assert play("postback", *sales, *sales) == Books({"fans": 3})
    for click in ("a1", "b2"):
        rejection = told(click, "rejected", **shared)
        assert play("postback", *sales, rejection) == Books({"fans": 2})
        assert play("postback", rejection, *sales) == Books({"fans": 2})


def test_one_click_can_buy_twice_and_one_order_is_one_sale_whatever_its_click():
    assert play("postback", told("a1", tid=1), told("a1", tid=2)) == Books({"fans": 2})
    assert play("postback", told("a1", txid="T-1001"), told("b2", txid="T-1001")) == Books(FANS)
    assert play("postback", told("a1", tid="T-1001"), told("", "rejected", tid="T-1001")) == GONE


@pytest.mark.parametrize(("key", "shared"), [("shop:1", {"tid": 1}), ("shop:0", {"txid": 0})])
def test_a_sale_stored_under_the_shared_id_matches_its_repeat_and_rejection(key, shared):
    assert play("postback", stored(key), told("a1", **shared)) == Books(FANS)
    assert play("postback", stored(key), told("a1", "rejected", **shared)) == GONE
    both = told("a1", **shared), told("b2", **shared)
    assert play("postback", stored(key), *both) == Books({"fans": 2})


def test_a_placeholder_alone_is_refused():
    with pytest.raises(InputError, match="is a placeholder"):
        play("postback", postback({"txid": "undefined", **CREDIT}))


def test_trash_retracts_and_an_unknown_status_is_shown_beside_the_sale():
    assert in_any_order("postback", told("a1", "lead"), told("a1", "trash")) == GONE
    found = play("postback", told("a1", "lead"), told("a1", "odd"), told("a1", "odd"))
    assert found == Books(FANS, waiting=("(status odd)",))


def test_a_lead_gains_its_value_when_it_becomes_a_sale_and_a_payout_is_no_value():
    lead = told("a1", "lead", payout=3, revenue="{revenue}")
    assert play("postback", lead) == Books(FANS)
    assert in_any_order("postback", lead, told("a1", revenue="12,50")) == Books(FANS, 12.5)
    part = told("a1", "partial_refund", revenue="2.50")
    assert in_any_order("postback", told("a1", revenue="12.50"), part) == Books(FANS, 10)


# Polar


def polar_order(kind="order.paid", **changes):
    usual = {"id": "o1", "status": "paid", "net_amount": 5000, "total_amount": 6000}
    return polar(envelope(kind, **{**usual, "currency": "usd", "metadata": CREDIT, **changes}))


def polar_refund(status="succeeded", amount=500):
    return polar(envelope("refund.updated", id="r1", order_id="o1", amount=amount, status=status))


def test_polar_signs_with_an_old_secrets_text_or_a_new_ones_bytes():
    event = envelope("order.paid", id="o1", metadata=CREDIT)
    assert play("polar", polar(event)) == play("polar", standard(event)) == Books(FANS)
    assert play("polar", polar(event, "polar_whs_any!"), secret="polar_whs_any!") == Books(FANS)


def test_polars_checkouts_and_unpaid_orders_are_no_sales():
    checkouts = (polar_order(f"checkout.{end}", status="open") for end in ("created", "expired"))
    assert play("polar", *checkouts, polar_order("order.created", status="pending")) == GONE


def test_polars_refund_counts_once_though_two_events_tell_of_it():
    part = polar_order("order.refunded", status="partially_refunded", refunded_amount=500)
    assert in_any_order("polar", polar_order(), part, polar_refund()) == Books(FANS, 45)
    assert play("polar", polar_order(), polar_refund("failed", 5000)) == Books(FANS, 50)
    assert play("polar", polar_order(), polar_order("order.refunded", status="refunded")) == GONE


def test_only_a_subscriptions_first_real_payment_counts():
    def month(number, reason="subscription_cycle", **changes):
        return polar_order(id=f"o{number}", subscription_id="s1", billing_reason=reason, **changes)

    first, trial = month(1, "subscription_create"), month(1, "subscription_create", net_amount=0)
    assert play("polar", month(2)) == play("polar", trial) == GONE
    assert play("polar", first, month(2)) == Books(FANS, 50)
    assert play("polar", trial, month(2), month(3), month(2)) == Books(FANS, 50)
    assert play("polar", trial, month(2), count_trials=True) == Books(FANS)
    assert play("polar", first, month(2), count_renewals=True) == Books({"fans": 2}, 100)


# Dodo Payments


def payment(kind="payment.succeeded", **changes):
    usual = {"payment_id": "p1", "total_amount": 5000, "currency": "USD", "metadata": CREDIT}
    return dodo(envelope(kind, **usual | changes))


def dodo_refund(key, kind="refund.succeeded", **data):
    return dodo(envelope(kind, refund_id=key, payment_id="p1", currency="USD", **data))


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (lambda: [dodo_refund("r1", is_partial=False)], GONE),
        (lambda: [dodo_refund("r1", "refund.failed", is_partial=False)], Books(FANS, 50)),
        (lambda: [dodo_refund(key, is_partial=True, amount=1000) for key in "ab"], Books(FANS, 30)),
        (lambda: [dodo_refund(key, is_partial=True, amount=2500) for key in "ab"], GONE),
        (lambda: [dodo(envelope("dispute.lost", payment_id="p1"))], GONE),
    ],
)
def test_dodos_refunds_find_their_payment(events, expected):
    # Signed only now, as a signature from when the tests were collected may have expired.
    assert in_any_order("dodo", payment(), *events()) == expected


def test_dodos_unfinished_payments_and_renewals_do_not_count():
    assert play("dodo", payment("payment.processing"), payment("payment.failed")) == GONE
    months = (payment(payment_id=key, subscription_id="s1") for key in ("p1", "p2"))
    assert play("dodo", *months, payment(payment_id="p3", charge_type="renewal")) == Books(FANS, 50)
    assert play("dodo", payment(currency="JPY")).other_values == (("JPY", 5000),)


# WooCommerce


def woo(**changes):
    return woocommerce(woocommerce_order(**changes))


async def test_woocommerces_unsigned_ping_is_answered():
    assert await news_of(make_source("woocommerce"), Webhook("POST", {}, "", b"webhook_id=7")) == []


def test_woocommerces_orders_count_though_their_deliveries_share_an_id():
    unpaid = woo(id=3, status="pending"), woo(id=4, status="on-hold"), woo(id=2, status="failed")
    renewal = woo(id=5, created_via="subscription")
    assert play("woocommerce", *unpaid, woo(id=1), woo(id=2), renewal) == Books({"fans": 2}, 80)


def test_woocommerces_refunds_lower_the_value_until_they_are_whole():
    parts = [{"id": 8, "total": "-10.00"}, {"id": 9, "total": "-5.00"}]
    states = woo(), woo(refunds=parts[:1]), woo(status="completed", refunds=parts)
    assert in_any_order("woocommerce", *states) == Books(FANS, 25)
    assert in_any_order("woocommerce", woo(), woo(status="refunded")) == GONE


def test_a_referrers_path_is_no_tag_and_another_topic_no_order():
    coupon = woocommerce(woocommerce_order(id=1), topic="subscription.updated")
    assert play("woocommerce", woo(tags=[("utm_content", "/blog")]), coupon) == Books(
        {}, untagged=1
    )
