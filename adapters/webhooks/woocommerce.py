"""WooCommerce's order topics. Each event is the whole order as it then stands."""

import re
from typing import Any

from pydantic import SecretStr

from adapters.common.paths import Paths, first_text, first_value, under
from adapters.common.rules import Kinds, Verdict
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    base64_mac,
    header,
    json_body,
    json_post,
    require_match,
)
from allocator.ports import Refund, Webhook

_ATTRIBUTION = "meta_data._wc_order_attribution_"
_ELSEWHERE = (f"{_ATTRIBUTION}session_entry?", "meta_data.")
_PING = re.compile(rb"webhook_id=\d+")


class WooCommerceSettings(WebhookSettings):
    id_from: Paths = ("id",)
    campaign_from: Paths = (f"{_ATTRIBUTION}utm_campaign", *under(_ELSEWHERE, CAMPAIGN_KEYS))
    option_from: Paths = (
        *under((_ATTRIBUTION,), ("utm_content", "utm_term")),
        *under(_ELSEWHERE, OPTION_KEYS),
    )
    platform_id_from: Paths = (f"{_ATTRIBUTION}utm_id", *under(_ELSEWHERE, PLATFORM_ID_KEYS))
    value_from: Paths = ("total",)
    currency_from: Paths = ("currency",)
    # A failed order is not retracted, as the buyer may yet pay for it.
    convert_on: Kinds = ("processing", "completed")
    retract_on: Kinds = ("refunded", "cancelled")
    count_renewals: bool = False

    kind_from = ("status",)
    occurred_from = ("date_paid_gmt", "date_created_gmt")
    # For a visit from another site, `utm_content` is the path of the page that linked here.
    no_tag = re.compile(f"{WebhookSettings.no_tag.pattern}|/.*")

    def judge(self, event: Any) -> Verdict:
        # A renewal is a copy of the first order, tags and all.
        is_renewal = first_value(event, "meta_data._subscription_renewal") is not None
        if (is_renewal or event.get("created_via") == "subscription") and not self.count_renewals:
            return Verdict.IGNORE
        return super().judge(event)

    def refunds_so_far(self, event: Any, key: str, partial: bool = False) -> list[Refund]:
        told, total = event.get("refunds"), self.amount(event, ["total"])
        return [
            Refund(key, amount, first_text(each, "id") or str(n), out_of=total)
            for n, each in enumerate(told if isinstance(told, list) else ())
            if (amount := self.amount(each, ["total"], either_sign=True))
        ]


class WooCommerceSource(WebhookSource):
    settings_model = WooCommerceSettings

    async def receive(self, webhook: Webhook) -> None:
        # Saving a webhook sends an unsigned ping, and only a 200 lets the save succeed.
        if _PING.fullmatch(webhook.body):
            return
        if webhook.headers.get("x-wc-webhook-topic", "order.").startswith("order."):
            await super().receive(webhook)
        else:
            self.verify(webhook)

    def verify(self, webhook: Webhook) -> None:
        expected = (base64_mac(secret, webhook.body) for secret in self.settings.secret)
        require_match([header(webhook, "x-wc-webhook-signature")], expected)

    def delivery(self, webhook: Webhook, document: Any) -> None:
        """Deliveries within one second share an id, so it cannot tell a repeat."""

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body = json_body(event)
        signature = base64_mac(secret, body)
        return json_post(
            body, {"x-wc-webhook-topic": "order.updated", "x-wc-webhook-signature": signature}
        )
