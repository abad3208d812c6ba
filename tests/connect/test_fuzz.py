"""Whatever arrives is accepted or refused in the designated way, and what is kept is storable."""

import asyncio
import copy
import json
import re
from contextlib import suppress
from dataclasses import replace

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.common.bidder import BidderAnswer
from adapters.mqtt.poison import poison
from allocator.ports import InputError, SignatureError, Webhook
from allocator.service.commands.adapter_checks import check_storable
from tests.connect.senders import SALES, SIGNERS, make_source, shopify

ANY_TEXT = st.text(st.characters(exclude_categories=()), max_size=12)
ODD = st.sampled_from(["\ud800", "\0", "x" * 600, "{id}", "1e999", "refunded", "/?a=%ff", 10**400])
KEYS = st.sampled_from(
    ["id", "data", "count", "status", "amount", "name", "value", "spent_total", "conversions"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | ANY_TEXT | ODD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
PARAMETER = ANY_TEXT.map(lambda text: text.encode(errors="surrogatepass"))
REFUND = {"id": 1, "order_id": 2, "transactions": [{"amount": "5"}], "refund_line_items": [{}]}


def slots(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


@st.composite
def damaged(draw, event):
    """A sender's real event, with a few of its values replaced by anything."""
    event = copy.deepcopy({"count": 1, "timestamp": 0, **event})
    for _ in range(draw(st.integers(1, 3))):
        places = list(slots(event))
        holder, key = places[draw(st.integers(0, len(places) - 1))]
        holder[key] = draw(JSON)
    return json.dumps(event).encode()


def any_body(event):
    return st.binary() | JSON.map(lambda value: json.dumps(value).encode()) | damaged(event)


def assert_storable(news):
    assert b"\\u0000" not in msgspec.json.encode(news)


def receive(kind, webhook, refusal):
    source = make_source(kind)
    with suppress(refusal):
        asyncio.run(source.receive(webhook))
    assert_storable(source.host.news)
    check_storable(source.host.news)
    return source.host.news


@pytest.mark.parametrize("kind", SIGNERS)
@given(data=st.data())
def test_any_signed_body_is_accepted_or_called_malformed(kind, data):
    webhook = SIGNERS[kind](data.draw(any_body(SALES[kind][0])))
    is_batch = kind == "segment" and webhook.body.lstrip().startswith(b"[")
    receive(kind, webhook, SignatureError if is_batch else InputError)


@given(any_body(REFUND))
def test_any_shopify_refund_is_accepted_or_called_malformed(body):
    receive("shopify", shopify(body, topic="refunds/create"), InputError)


@given(st.dictionaries(st.sampled_from(["id", "campaign", "option", "count", "status"]), PARAMETER))
def test_any_postback_parameters_are_accepted_or_called_malformed(parameters):
    receive("postback", SIGNERS["postback"](parameters), InputError)


@pytest.mark.parametrize("kind", SIGNERS)
@settings(max_examples=30)
@given(data=st.data())
def test_made_up_credentials_are_refused(kind, data):
    signed = SIGNERS[kind](SALES[kind][0])
    if kind == "postback":
        forged = Webhook("GET", {}, "id=1&token=" + data.draw(ANY_TEXT), data.draw(st.binary()))
    else:
        signing = [n for n in signed.headers if re.search("^webhook-|signature|hmac", n)]
        name = data.draw(st.sampled_from(signing))
        forged = replace(signed, headers={**signed.headers, name: data.draw(ANY_TEXT)})
    assert receive(kind, forged, SignatureError) == []


@given(damaged({"spent_total": "1", "conversions": [{"id": "a", "count": 1}], "exhausted": False}))
def test_any_answer_is_a_report_or_malformed_and_can_then_be_kept(body):
    document = json.loads(body)
    try:
        assert_storable(BidderAnswer.read(document).report("spring", "fans"))
    except InputError as error:
        assert_storable(poison("bidder", "topic", document, error))
