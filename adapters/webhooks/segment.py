"""Segment's webhook destination: `track` events of its e-commerce specification."""

from typing import Any

from pydantic import SecretStr

from adapters.common.amounts import read_amount
from adapters.common.paths import Paths, first_text, first_value, under
from adapters.common.rules import Kinds, Verdict, is_among
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    mac,
    require_match,
)
from allocator.ports import ONE, Micros, SignatureError, Webhook

_SUMS = under(("properties.",), ("revenue", "total", "value"))


class SegmentSettings(WebhookSettings):
    id_from: Paths = ("properties.order_id", "properties.orderId")
    campaign_from: Paths = (
        *under(("properties.",), CAMPAIGN_KEYS),
        "context.campaign.name",
        "context.page.url?utm_campaign",
    )
    option_from: Paths = (
        *under(("properties.",), OPTION_KEYS),
        *under(("context.campaign.", "context.page.url?utm_"), ("content", "term")),
    )
    platform_id_from: Paths = under(("properties.", "context.page.url?"), PLATFORM_ID_KEYS)
    value_from: Paths = _SUMS
    currency_from: Paths = ("properties.currency",)
    refund_from: Paths = _SUMS
    refund_id_from: Paths = ("properties.refund_id", "messageId")
    convert_on: Kinds = ("Order Completed", "Completed Order")
    retract_on: Kinds = ("Order Refunded", "Order Cancelled", "Order Canceled")

    kind_from = ("event",)
    occurred_from = ("timestamp",)

    def judge(self, event: Any) -> Verdict:
        verdict, name = super().judge(event), self.kind(event)
        if verdict is Verdict.IGNORE and is_among(name, ["Order Partially Refunded"]):
            return Verdict.PARTIAL_REFUND
        is_refund = verdict is Verdict.RETRACT and "refund" in name.casefold()
        return Verdict.REFUND if is_refund else verdict

    def refunded(self, event: Any) -> Micros | None:
        """A partial refund may give only the products that came back."""
        products = first_value(event, "properties.products")
        if (stated := super().refunded(event)) or not isinstance(products, list):
            return stated
        prices = [self.amount(each, ["price"]) for each in products]
        counts = [read_amount(first_value(each, "quantity")) or ONE for each in products]
        if None in prices:
            return None
        return sum((price or 0) * n // ONE for price, n in zip(prices, counts, strict=True))


class SegmentSource(WebhookSource):
    settings_model = SegmentSettings

    def verify(self, webhook: Webhook) -> None:
        if webhook.body.lstrip().startswith(b"["):
            raise SignatureError("Segment signs only a batch's first event: turn batching off")
        expected = (mac(secret, webhook.body, "sha1").hex() for secret in self.settings.secret)
        require_match([header(webhook, "x-signature").lower()], expected)

    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        return first_text(document, "messageId")

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body = json_body({"type": "track", "messageId": delivery, **event})
        return json_post(body, {"x-signature": mac(secret, body, "sha1").hex()})
