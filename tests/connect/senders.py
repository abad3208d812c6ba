"""Requests as each real sender makes them: by its own library, or else by its documented scheme."""

import base64
import hashlib
import hmac
import json
import time
import uuid
from datetime import UTC, datetime
from urllib.parse import urlencode

import standardwebhooks
import stripe as stripe_library

from allocator.plugins import find_source
from allocator.ports import Webhook
from allocator.testing import RecordingHost

SECRET = "whsec_" + base64.b64encode(b"the secret that tests sign with").decode()
OTHER_SECRET = "whsec_" + base64.b64encode(b"a secret from another rotation").decode()
CUSTOMER = {"email": "buyer@example.com", "phone": "+15550100", "name": "A Buyer"}


def make_source(kind, **settings):
    source = find_source(kind)
    settings = source.settings_model.model_validate({"secret": SECRET, **settings})
    return source(settings, RecordingHost("shop"))


async def news_of(source, *webhooks):
    for webhook in webhooks:
        await source.receive(webhook)
    return source.host.news


def _bytes(event):
    return event if isinstance(event, bytes) else json.dumps(event).encode()


def standard(event, secret=SECRET, age=0, delivery=None):
    body, delivery = _bytes(event), delivery or f"msg_{uuid.uuid4().hex}"
    moment = datetime.fromtimestamp(int(time.time() - age), UTC)
    headers = {
        "webhook-id": delivery,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(secret).sign(delivery, moment, body),
    }
    return Webhook("POST", headers, "", body)


def stripe(event, secret=SECRET, age=0):
    text = _bytes(event).decode(errors="replace")
    sign = stripe_library.WebhookSignature.generate_signature_header
    headers = {"stripe-signature": sign(text, secret, int(time.time() - age))}
    return Webhook("POST", headers, "", text.encode())


def shopify(event, secret=SECRET, topic="orders/paid"):
    body = _bytes(event)
    digest = hmac.new(secret.encode(), body, hashlib.sha256).digest()
    headers = {
        "x-shopify-topic": topic,
        "x-shopify-webhook-id": str(uuid.uuid4()),
        "x-shopify-hmac-sha256": base64.b64encode(digest).decode(),
    }
    return Webhook("POST", headers, "", body)


def segment(event, secret=SECRET):
    body = _bytes(event)
    signature = hmac.new(secret.encode(), body, hashlib.sha1).hexdigest()
    return Webhook("POST", {"x-signature": signature}, "", body)


def postback(event, secret=SECRET):
    if isinstance(event, bytes):
        return Webhook("POST", {}, urlencode({"token": secret}), event)
    return Webhook("GET", {}, urlencode({**event, "token": secret}), b"")


def woocommerce(event, secret=SECRET, topic="order.updated"):
    body = _bytes(event)
    signature = base64.b64encode(hmac.digest(secret.encode(), body, "sha256")).decode()
    headers = {"x-wc-webhook-topic": topic, "x-wc-webhook-delivery-id": "the same for a second"}
    return Webhook("POST", {**headers, "x-wc-webhook-signature": signature}, "", body)


def polar(event, secret=SECRET):
    return standard(event, base64.b64encode(secret.encode()).decode())


def dodo(event, secret=SECRET):
    return standard(event, secret)


def envelope(kind, **data):
    return {"type": kind, "timestamp": "2026-03-01T12:00:00Z", "data": data}


def woocommerce_order(tags=(("utm_campaign", "spring"), ("utm_content", "fans")), **changes):
    meta = [{"id": 1, "key": f"_wc_order_attribution_{key}", "value": v} for key, v in tags]
    order = {"id": 727, "status": "processing", "currency": "USD", "total": "40.00", "refunds": []}
    return {**order, "billing": CUSTOMER, "meta_data": meta, **changes}


def stripe_event(kind, **subject):
    subject = {"customer_details": CUSTOMER, **subject}
    event = {"id": f"evt_{uuid.uuid4().hex}", "object": "event", "created": 1772366400}
    return {**event, "type": kind, "livemode": False, "data": {"object": subject}}


def shopify_order(**changes):
    return {
        "id": 820982911946154508,
        "test": False,
        "created_at": "2026-03-01T07:00:00-05:00",
        "cancelled_at": None,
        "financial_status": "paid",
        "subtotal_price": "100.00",
        "total_price": "112.00",
        "landing_site": "/products/hat?utm_source=meta&utm_campaign=spring&utm_content=fans",
        "note_attributes": [],
        "customer": CUSTOMER,
        **changes,
    }


def segment_event(name, context=None, **properties):
    return {
        "type": "track",
        "event": name,
        "messageId": str(uuid.uuid4()),
        "timestamp": "2026-03-01T12:00:00.000Z",
        "context": {"traits": CUSTOMER, **(context or {})},
        "properties": properties,
    }


CREDIT = {"campaign": "spring", "option": "fans"}
SIGNERS = {
    each.__name__: each
    for each in (standard, stripe, shopify, segment, postback, woocommerce, polar, dodo)
}
# One sale to spring/fans from each sender, and the id that it is counted under.
SALES = {
    "standard": ({"type": "order.paid", "data": {"id": "o1", **CREDIT, **CUSTOMER}}, "o1"),
    "stripe": (stripe_event("payment_intent.succeeded", id="pi_1", metadata=CREDIT), "shop:pi_1"),
    "shopify": (shopify_order(), "shop:820982911946154508"),
    "segment": (segment_event("Order Completed", order_id="o1", **CREDIT), "shop:o1"),
    "postback": ({"txid": "o1", **CREDIT, **CUSTOMER}, "shop:o1"),
    "woocommerce": (woocommerce_order(), "shop:727"),
    "polar": (envelope("order.paid", id="o1", metadata=CREDIT, customer=CUSTOMER), "shop:o1"),
    "dodo": (
        envelope("payment.succeeded", payment_id="p1", metadata=CREDIT, customer=CUSTOMER),
        "shop:p1",
    ),
}
