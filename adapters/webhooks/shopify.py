"""Shopify's order and refund topics.

Only the body is signed, so what became of an order is read from the body, not the topic header.
"""

import asyncio
import base64
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import SecretStr

from adapters.common.attribution import CAMPAIGN_KEYS, OPTION_KEYS, Kinds, Verdict, under
from adapters.common.paths import Paths, first_text, first_value, values
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    mac,
    require_match,
)
from allocator.ports import Host, InputError, Micros, News, Retraction, Webhook, to_micros

_PLACES = ("landing_site?", "note_attributes.")
_ORDER_TOPICS = ("orders/create", "orders/paid", "orders/updated", "orders/cancelled")
# Refunds are in the buyer's currency, which may not be the shop's.
_GOODS_PRICE = ("subtotal_price_set.presentment_money.amount", "subtotal_price", "total_price")
_LINE_PRICE = ("subtotal_set.presentment_money.amount", "subtotal")


class ShopifySettings(WebhookSettings):
    id_from: Paths = ("id",)
    campaign_from: Paths = under(_PLACES, CAMPAIGN_KEYS)
    option_from: Paths = under(_PLACES, OPTION_KEYS)
    convert_on: Kinds = ("paid", "authorized", "partially_paid", "partially_refunded")
    retract_on: Kinds = ("refunded", "voided")
    count_test_orders: bool = False

    kind_from = ("financial_status",)
    occurred_from = ("processed_at", "created_at")

    def judge(self, event: Any) -> Verdict:
        if event.get("test") is True and not self.count_test_orders:
            return Verdict.IGNORE
        if event.get("cancelled_at"):
            return Verdict.RETRACT
        # A subscription can leave fields out of the payload.
        return super().judge(event) if self.kind(event) else Verdict.COUNT


def _signature(secret: SecretStr, body: bytes) -> str:
    return base64.b64encode(mac(secret, body, "sha256")).decode()


class ShopifySource(WebhookSource):
    settings_model = ShopifySettings

    def __init__(self, settings: ShopifySettings, host: Host) -> None:
        super().__init__(settings, host)
        self._adding_refund = asyncio.Lock()

    def verify(self, webhook: Webhook) -> None:
        expected = (_signature(secret, webhook.body) for secret in self.settings.secret)
        require_match([header(webhook, "x-shopify-hmac-sha256")], expected)

    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        return first_text(dict(webhook.headers), "x-shopify-webhook-id")

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body = json_body(event)
        headers = {
            "x-shopify-topic": "orders/paid",
            "x-shopify-webhook-id": delivery,
            "x-shopify-hmac-sha256": _signature(secret, body),
        }
        return json_post(body, headers)

    async def read(self, webhook: Webhook, document: Any, delivery: str | None) -> Sequence[News]:
        topic = webhook.headers.get("x-shopify-topic")
        if not topic:
            raise InputError("the x-shopify-topic header is missing")
        if not isinstance(document, dict):
            raise InputError("must be a JSON object", "body")
        if topic == "refunds/create":
            return await self._read_refund(document)
        if topic not in _ORDER_TOPICS:
            return []
        if topic == "orders/cancelled":
            document = {"cancelled_at": True, **document}
        news = await super().read(webhook, document, delivery)
        if news and (order := first_text(document, "id")):
            return await self._unless_refunded(order, _money(document, _GOODS_PRICE), news[0])
        return news

    # A refund does not say how much of its order it covers, and either may arrive first. Each
    # side notes its own sum and then reads the other's, so the later of the two sees both.

    async def _unless_refunded(self, order: str, price: Micros, news: News) -> Sequence[News]:
        await self.host.remember(f"order:{order}", {"id": news.id, "price": price})
        refunds = await self.host.recall(f"refunds:{order}")
        return [Retraction(news.id) if refunds and _covers(refunds, price) else news]

    async def _read_refund(self, refund: dict[str, Any]) -> Sequence[News]:
        order = first_text(refund, "order_id")
        if not order:
            raise InputError("is required", "order_id")
        async with self._adding_refund:
            refunds = await self.host.recall(f"refunds:{order}") or {}
            refunds = {**refunds, first_text(refund, "id") or "": _refunded(refund)}
            await self.host.remember(f"refunds:{order}", refunds)
        sale = await self.host.recall(f"order:{order}")
        return [Retraction(sale["id"])] if sale and _covers(refunds, sale["price"]) else []


def _covers(refunds: dict[str, Micros | None], price: Micros) -> bool:
    """A refund that states no sum is taken to be whole."""
    return sum(price if amount is None else amount for amount in refunds.values()) >= price


def _refunded(refund: dict[str, Any]) -> Micros | None:
    """The money sent back or, where none moved, the price of the goods taken off the order."""
    if transactions := _items(refund, "transactions"):
        settled = (t for t in transactions if first_value(t, "status") not in ("failure", "error"))
        return sum(_money(transaction, ("amount",)) for transaction in settled)
    if lines := _items(refund, "refund_line_items"):
        return sum(_money(line, _LINE_PRICE) for line in lines)
    return None


def _items(document: dict[str, Any], key: str) -> list[Any]:
    items = document.get(key)
    return items if isinstance(items, list) else []


def _money(document: Any, paths: tuple[str, ...]) -> Micros:
    for value in values(document, paths):
        with suppress(InputError):
            return to_micros(value)
    return 0
