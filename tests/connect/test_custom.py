"""The source whose scheme is configuration, and its recipes, signed as their senders do."""

import base64
import hmac
import json
import time
from dataclasses import replace

import pytest
import stripe
from pydantic import ValidationError

from adapters.webhooks.custom import recipes
from allocator.ports import SignatureError, Webhook, describe_invalid
from tests.connect.senders import CREDIT, CUSTOMER, OTHER_SECRET, SECRET, SIGNERS, make_source
from tests.connect.shop import Books, in_any_order, play

FANS, GONE = {"fans": 1}, Books({})
UTM = {"utm_campaign": "spring", "utm_content": "fans"}


def mac(signed, secret=SECRET, digest="sha256"):
    return hmac.digest(secret.encode(), signed, digest)


def paddle(event, secret=SECRET, age=0):
    body, at = json.dumps(event).encode(), int(time.time() - age)
    signature = mac(b"%d:%s" % (at, body), secret).hex()
    return Webhook("POST", {"paddle-signature": f"ts={at};h1=00;h1={signature}"}, "", body)


def lemonsqueezy(event, secret=SECRET):
    body = json.dumps(event).encode()
    return Webhook("POST", {"x-signature": mac(body, secret).hex()}, "", body)


def calendly(event, secret=SECRET):
    text = json.dumps(event)
    signature = stripe.WebhookSignature.generate_signature_header(text, secret, int(time.time()))
    return Webhook("POST", {"calendly-webhook-signature": signature}, "", text.encode())


def typeform(event, secret=SECRET):
    body = json.dumps(event).encode()
    signature = base64.b64encode(mac(body, secret)).decode()
    return Webhook("POST", {"typeform-signature": f"sha256={signature}"}, "", body)


def zapier(event, secret=SECRET):
    return Webhook("POST", {}, f"token={secret}", json.dumps(event).encode())


def transaction(kind="transaction.completed", **changes):
    usual = {"id": "txn_1", "status": "completed", "origin": "web", "currency_code": "USD"}
    data = {**usual, "custom_data": UTM, "details": {"totals": {"total": "5000"}}, **changes}
    return {"event_type": kind, "data": data}


def adjustment(total, status="approved", action="refund", key="adj_1"):
    data = {"id": key, "transaction_id": "txn_1", "action": action, "status": status}
    return paddle(
        {"event_type": "adjustment.updated", "data": {**data, "totals": {"total": total}}}
    )


def lemon_order(name="order_created", **changes):
    attributes = {"status": "paid", "total": 5000, "currency": "USD", "refunded_amount": 0}
    data = {"type": "orders", "id": "1", "attributes": attributes | changes}
    return {"meta": {"event_name": name, "custom_data": UTM}, "data": data}


def invitee(kind="invitee.created", uri="https://calendly.example/1", **changes):
    usual = {"uri": uri, "tracking": UTM, "rescheduled": False, "old_invitee": None, **CUSTOMER}
    return {"event": kind, "payload": usual | changes}


SALES = {
    paddle: (transaction(), 50),
    lemonsqueezy: (lemon_order(), 50),
    calendly: (invitee(payment={"amount": 50, "currency": "USD"}), 50),
    typeform: ({"event_type": "form_response", "form_response": {"token": "t", "hidden": UTM}}, 0),
    zapier: ({"id": "7", "value": "50", "currency": "USD", **CREDIT}, 50),
}


@pytest.mark.parametrize("sign", SALES)
def test_a_recipe_counts_its_senders_sale_once_and_refuses_another_secret(sign):
    event, value = SALES[sign]
    assert play("custom", sign(event), sign(event), recipe=sign.__name__) == Books(FANS, value)
    for forged in (sign(event, OTHER_SECRET), replace(sign(event), headers={}, query="")):
        with pytest.raises(SignatureError):
            play("custom", forged, recipe=sign.__name__)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [*((kind, {}) for kind in SIGNERS), *(("custom", {"recipe": name}) for name in recipes())],
)
def test_what_send_would_post_counts_with_its_value(kind, settings):
    source = make_source(kind, **settings)
    event = source.settings.write("o1", "spring", "fans", 12_400_000, "EUR")
    webhook = source.signed(source.settings, event, "d1", time.time())
    assert play(kind, webhook, **settings) == Books(FANS, 15.5)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (lambda: [adjustment("5000")], GONE),
        (lambda: [adjustment("5000", action="chargeback")], GONE),
        (
            lambda: [adjustment("5000", "pending_approval"), adjustment("5000", "rejected")],
            Books(FANS, 50),
        ),
        (lambda: [adjustment("1000"), adjustment("500", key="adj_2")], Books(FANS, 35)),
        (
            lambda: [paddle(transaction(id="txn_2", origin="subscription_recurring"))],
            Books(FANS, 50),
        ),
    ],
)
def test_paddles_adjustments_and_renewals(events, expected):
    # Signed only now, as a signature from when the tests were collected may have expired.
    assert in_any_order("custom", paddle(transaction()), *events(), recipe="paddle") == expected


def test_a_signed_time_must_be_recent():
    with pytest.raises(SignatureError, match="timestamp"):
        play("custom", paddle(transaction(), age=400), recipe="paddle")


@pytest.mark.parametrize(("back", "expected"), [(1000, Books(FANS, 40)), (5000, GONE)])
def test_lemon_squeezys_refunds_are_a_running_total(back, expected):
    events = lemon_order(), lemon_order("order_refunded", refunded_amount=back)
    assert in_any_order("custom", *map(lemonsqueezy, events), recipe="lemonsqueezy") == expected


def test_a_meeting_that_is_moved_is_one_lead_until_it_is_cancelled():
    moved = {"uri": "https://calendly.example/2", "old_invitee": "https://calendly.example/1"}
    events = [invitee(), invitee("invitee.canceled", rescheduled=True), invitee(**moved)]
    assert in_any_order("custom", *map(calendly, events), recipe="calendly") == Books(FANS)
    events.append(invitee("invitee.canceled", **moved))
    assert play("custom", *map(calendly, events), recipe="calendly") == GONE


def test_each_part_of_the_scheme_is_a_setting():
    body, at = json.dumps({"id": "7", **CREDIT}).encode(), str(int(time.time() * 1000))
    signature = base64.b64encode(mac(b"v0:%s:%s" % (at.encode(), body), digest="sha512")).decode()
    signed = Webhook("POST", {"x-sig": f"v0={signature}", "x-at": at}, "", body)
    scheme = {"header": "X-Sig", "header_format": "v0={signature}", "timestamp_header": "X-At"}
    scheme |= {"digest": "sha512", "encoding": "base64", "signed_text": "v0:{timestamp}:{body}"}
    assert play("custom", signed, **scheme) == Books(FANS)
    bearer = Webhook("POST", {"authorization": "Bearer a,b"}, "", body)
    scheme = {"header": "Authorization", "header_format": "Bearer {signature}", "digest": "none"}
    assert play("custom", bearer, secret="a,b", **scheme) == Books(FANS)


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({}, "header: is required"),
        ({"recipe": "padle"}, "recipe: must be one of: paddle, "),
        ({"header": "X", "signed_text": "{timestamp}"}, "signed_text: must hold {body}"),
        ({"header": "X", "signed_text": "{timestamp}.{body}"}, "timestamp_header: is required"),
        ({"header": "X", "header_format": "{sig}"}, "header_format: must hold {signature}"),
    ],
)
def test_a_scheme_that_would_vouch_for_nothing_is_refused(settings, error):
    with pytest.raises(ValidationError) as refusal:
        make_source("custom", **settings)
    assert str(describe_invalid(refusal.value)).startswith(error)
