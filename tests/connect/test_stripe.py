"""Stripe's payments, subscriptions and refunds, through to the books."""

import pytest

from allocator.ports import Conversion
from tests.connect.senders import CREDIT, stripe, stripe_event
from tests.connect.shop import Books, in_any_order, play

FANS = {"fans": 1}


def event(kind, **subject):
    return stripe(stripe_event(kind, **{"currency": "usd", **subject}))


def session(kind="checkout.session.completed", **changes):
    usual = {"id": "cs_1", "mode": "payment", "payment_status": "paid", "payment_intent": "pi_1"}
    return event(kind, **{**usual, "amount_total": 5000, "metadata": CREDIT, **changes})


def subscribed(**changes):
    usual = {"mode": "subscription", "subscription": "sub_1", "invoice": "in_1"}
    return session(payment_intent=None, **usual | changes)


def charge(kind="charge.succeeded", intent="pi_1", **changes):
    usual = {"id": "ch_1", "captured": True, "amount": 5000, "amount_captured": 5000}
    return event(kind, payment_intent=intent, **usual | changes)


def refunded(total, intent="pi_1"):
    return charge("charge.refunded", intent, amount_refunded=total, refunded=total == 5000)


def link(invoice="in_1", intent="pi_1"):
    payment = {"type": "payment_intent", "payment_intent": intent}
    return event("invoice_payment.paid", id="inpay_1", invoice=invoice, payment=payment)


def invoice_paid(number, amount=5000):
    parent = {"subscription_details": {"subscription": "sub_1", "metadata": {}}}
    return event("invoice.paid", id=f"in_{number}", amount_paid=amount, parent=parent)


def test_three_events_are_one_sale_with_one_value():
    intent = event("payment_intent.succeeded", id="pi_1", amount_received=5000)
    assert in_any_order("stripe", session(), charge(), intent) == Books(FANS, 50)


@pytest.mark.parametrize(
    ("currency", "value"), [("jpy", 5000), ("kwd", 5), ("isk", 50), ("huf", 50), ("mga", 5000)]
)
def test_amounts_are_in_stripes_minor_units(currency, value):
    found = play("stripe", session(currency=currency))
    assert found == Books(FANS, other_values=((currency.upper(), value),))


def test_running_totals_of_refunds_lower_the_value_once():
    assert in_any_order("stripe", session(), refunded(1000), refunded(1500)) == Books(FANS, 35)


def test_a_refund_lowers_a_value_that_has_no_rate():
    found = play("stripe", session(currency="gbp"), refunded(1000))
    assert found == Books(FANS, other_values=(("GBP", 40),))


@pytest.mark.parametrize(
    ("passed", "expected"),
    [
        ({"client_reference_id": "fans"}, Books(FANS, 50)),
        ({"client_reference_id": "spring__lookalikes"}, Books({"lookalikes": 1}, 50)),
        (
            {"success_url": "https://a.example/?utm_campaign=spring&utm_content=fans"},
            Books(FANS, 50),
        ),
        ({"client_reference_id": "spring-fans"}, Books(FANS, 50)),
        ({"client_reference_id": "fnas"}, Books({}, waiting=("spring/fnas",))),
        ({"client_reference_id": "user_20481"}, Books({}, untagged=1)),
    ],
)
def test_a_payment_link_passes_its_tag(passed, expected):
    paid = session(metadata={}, payment_link="plink_1", **passed)
    assert play("stripe", paid, default_campaign="spring") == expected


@pytest.mark.parametrize("metadata", [{}, CREDIT, {"campaign": "other"}])
def test_a_subscriptions_first_payment_is_one_sale(metadata):
    assert in_any_order("stripe", subscribed(), charge(metadata=metadata), link()) == Books(
        FANS, 50
    )


@pytest.mark.parametrize(("total", "expected"), [(5000, Books({})), (1000, Books(FANS, 40))])
def test_its_refund_finds_it(total, expected):
    assert in_any_order("stripe", subscribed(), link(), refunded(total)) == expected


def test_older_api_versions_name_the_invoice_on_the_charge():
    old = charge("charge.refunded", invoice="in_1", refunded=True)
    assert in_any_order("stripe", subscribed(), old) == Books({})


def test_a_renewal_is_untagged_and_its_refund_leaves_the_first_payment():
    renewal = link("in_2", "pi_2"), charge(intent="pi_2"), refunded(1000, "pi_2")
    assert play("stripe", subscribed(), link(), *renewal) == Books(FANS, 50, untagged=1)


@pytest.mark.parametrize("status", ["no_payment_required", "paid"])
def test_a_trial_counts_when_it_is_first_paid_for(status):
    trial = subscribed(payment_status=status, amount_total=0), invoice_paid(1, 0)
    payments = invoice_paid(2), link("in_2"), charge(), invoice_paid(3, 9900)
    assert play("stripe", *trial) == Books({})
    assert play("stripe", *trial, *payments) == Books(FANS, 50)
    assert play("stripe", *trial, *payments, refunded(5000)) == Books({})
    assert play("stripe", *trial, count_trials=True) == Books(FANS)


def test_counting_only_sessions_keeps_delayed_payments():
    events = session(payment_status="unpaid"), session("checkout.session.async_payment_succeeded")
    only = {"convert_on": "checkout.session.completed"}
    assert play("stripe", events[0], **only) == Books({})
    assert play("stripe", *events, **only) == Books(FANS, 50)


def test_a_subscription_stored_with_no_value_matches_its_repeat_and_refund():
    def stored(commands):
        return commands.record([Conversion("shop:cs_1", "spring", "fans")], "shop", None)

    assert play("stripe", stored, subscribed()).counts == FANS
    assert play("stripe", stored, subscribed(), link(), refunded(5000)) == Books({})
