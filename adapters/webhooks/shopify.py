"""Shopify's order and refund topics.

Only the body is signed, so what became of an order is read from the body, not the topic header.
"""

from typing import Any

from msgspec import convert, to_builtins
from msgspec.structs import replace
from pydantic import SecretStr

from adapters.common.paths import Paths, first_text, under
from adapters.common.rules import Kinds, Verdict
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from adapters.webhooks import shopify_orders as orders
from adapters.webhooks.shopify_orders import Order, Refunded
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    base64_mac,
    header,
    json_body,
    json_post,
    require_match,
)
from allocator.ports import (
    Conversion,
    InputError,
    News,
    Retraction,
    Revaluation,
    Tags,
    Unattributed,
    Webhook,
)

_PLACES = ("landing_site?", "note_attributes.")
_ORDER_TOPICS = (
    *("orders/create", "orders/paid", "orders/updated", "orders/cancelled"),
    *("orders/fulfilled", "orders/partially_fulfilled"),
)
_LONGEST_LANDING_SITE = 255


class ShopifySettings(WebhookSettings):
    id_from: Paths = ("id",)
    campaign_from: Paths = under(_PLACES, CAMPAIGN_KEYS)
    option_from: Paths = under(_PLACES, OPTION_KEYS)
    platform_id_from: Paths = under(_PLACES, PLATFORM_ID_KEYS)
    value_from: Paths = ("total_price_set.shop_money.amount", "total_price")
    currency_from: Paths = ("total_price_set.shop_money.currency_code", "currency")
    convert_on: Kinds = ("paid", "authorized", "partially_paid", "partially_refunded")
    retract_on: Kinds = ("refunded", "voided")
    count_test_orders: bool = False

    kind_from = ("financial_status",)
    occurred_from = ("processed_at", "created_at")

    def judge(self, event: Any) -> Verdict:
        if event.get("test") is True and not self.count_test_orders:
            return Verdict.IGNORE
        if event.get("cancelled_at") or orders.has_no_goods_left(event):
            return Verdict.RETRACT
        # A subscription can leave fields out of the payload.
        return super().judge(event) if self.kind(event) else Verdict.COUNT

    def tags(self, event: Any) -> Tags:
        """The stump of a tag that Shopify has cut may be another option's name, so it is marked."""
        site = event.get("landing_site")
        if isinstance(site, str):
            lengths = len(site), len(site.encode(errors="replace"))
            if _LONGEST_LANDING_SITE in lengths:
                event = {**event, "landing_site": f"{site}…"}
        return super().tags(event)


class ShopifySource(WebhookSource):
    settings_model = ShopifySettings

    def verify(self, webhook: Webhook) -> None:
        expected = (base64_mac(secret, webhook.body) for secret in self.settings.secret)
        require_match([header(webhook, "x-shopify-hmac-sha256")], expected)

    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        return first_text(dict(webhook.headers), "x-shopify-webhook-id")

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body = json_body(event)
        headers = {
            "x-shopify-topic": "orders/paid",
            "x-shopify-webhook-id": delivery,
            "x-shopify-hmac-sha256": base64_mac(secret, body),
        }
        return json_post(body, headers)

    async def receive(self, webhook: Webhook) -> None:
        self.verify(webhook)
        document, topic = self.parse(webhook), webhook.headers.get("x-shopify-topic")
        if not topic:
            raise InputError("the x-shopify-topic header is missing")
        if not isinstance(document, dict):
            raise InputError("must be a JSON object", "body")
        is_refund = topic == "refunds/create"
        if not (is_refund or topic in _ORDER_TOPICS):
            return
        order = first_text(document, "order_id" if is_refund else "id")
        if is_refund and not order:
            raise InputError("is required", "order_id")
        if topic == "orders/cancelled":
            document = {"cancelled_at": True, **document}
        delivery = self.delivery(webhook, document)
        # Held to the commit, so that the value from the fuller notes is the one that stays.
        async with self.turn(order or ""):
            if is_refund:
                news = await self._read_refund(order or "", document)
            else:
                news = list(await self.read(webhook, document, delivery))
            if news:
                await self.host.record(news, delivery)

    # Each side notes its own sums and then reads the other's, so the later of the two sees both.

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        sale, number = news[0] if news else None, first_text(event, "id")
        if not (number and isinstance(sale, Conversion | Unattributed)) or sale.tags == Tags():
            return news
        order, noted = Order.read(event, sale.id, sale.value), await self._recall_order(number)
        if noted and noted.total is not None:
            revised = noted.revised or (noted.value, noted.current) != (order.value, order.current)
            order = replace(max(order, noted, key=lambda each: each.age), revised=revised)
        if order != noted:
            await self.host.remember(f"order:{number}", to_builtins(order))
        refunds = await self._add_refunds(number, orders.items(event, "refunds"))
        if orders.is_undone(order, refunds):
            return [Retraction(sale.id)]
        sale = replace(sale, value=orders.value_left(order, refunds))
        return [sale, *(_consequences(order, refunds) if refunds or order.revised else ())]

    async def _read_refund(self, number: str, refund: dict[str, Any]) -> list[News]:
        refunds = await self._add_refunds(number, [refund])
        order = await self._recall_order(number)
        return _consequences(order, refunds) if order else []

    async def _recall_order(self, number: str) -> Order | None:
        note = await self.host.recall(f"order:{number}")
        return convert(note, Order) if note else None

    async def _add_refunds(self, number: str, told: list[dict[str, Any]]) -> list[Refunded]:
        """All of the order's refunds, each once."""
        noted = await self.host.recall(f"refunds:{number}") or {}
        new = {first_text(each, "id") or "": to_builtins(Refunded.read(each)) for each in told}
        if (refunds := noted | new) != noted:
            await self.host.remember(f"refunds:{number}", refunds)
        return [Refunded.recalled(each) for each in refunds.values()]


def _consequences(order: Order, refunds: list[Refunded]) -> list[News]:
    if orders.is_undone(order, refunds):
        return [Retraction(order.id)]
    value = orders.value_left(order, refunds)
    return [] if value is None else [Revaluation(order.id, value)]
