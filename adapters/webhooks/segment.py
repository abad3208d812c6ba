"""Segment's webhook destination: `track` events of its e-commerce specification."""

from typing import Any

from pydantic import SecretStr

from adapters.common.attribution import CAMPAIGN_KEYS, OPTION_KEYS, Kinds, under
from adapters.common.paths import Paths, first_text
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    mac,
    require_match,
)
from allocator.ports import SignatureError, Webhook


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
    convert_on: Kinds = ("Order Completed", "Completed Order")
    retract_on: Kinds = ("Order Refunded", "Order Cancelled", "Order Canceled")

    kind_from = ("event",)
    occurred_from = ("timestamp",)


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
