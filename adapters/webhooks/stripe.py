"""Stripe: a payment is one conversion, however many events tell of it."""

from typing import Any

from pydantic import SecretStr

from adapters.common.attribution import CAMPAIGN_KEYS, OPTION_KEYS, Kinds, Verdict, under
from adapters.common.paths import Paths, first_text, first_value
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    mac,
    require_fresh,
    require_match,
)
from allocator.ports import Webhook


class StripeSettings(WebhookSettings):
    # Sessions, charges and disputes all point to their payment intent.
    id_from: Paths = under(("data.object.",), ("payment_intent", "charge", "id"))
    campaign_from: Paths = under(("data.object.metadata.",), CAMPAIGN_KEYS)
    option_from: Paths = under(("data.object.metadata.",), OPTION_KEYS)
    convert_on: Kinds = (
        "checkout.session.completed",
        "checkout.session.async_payment_succeeded",
        "payment_intent.succeeded",
        "charge.succeeded",
    )
    retract_on: Kinds = ("charge.refunded", "charge.dispute.closed", "payment_intent.canceled")

    kind_from = ("type",)
    occurred_from = ("created",)

    def judge(self, event: Any) -> Verdict:
        verdict = super().judge(event)
        subject = first_value(event, "data.object")
        if not isinstance(subject, dict):
            return verdict
        if verdict is Verdict.COUNT and _is_unpaid(subject):
            return Verdict.IGNORE
        if verdict is Verdict.RETRACT and _sale_stands(self.kind(event), subject):
            return Verdict.IGNORE
        return verdict


def _is_unpaid(subject: dict[str, Any]) -> bool:
    """A bank debit under way, a card merely saved, or one not yet charged."""
    return (
        subject.get("payment_status") == "unpaid"
        or subject.get("mode") == "setup"
        or subject.get("captured") is False
    )


def _sale_stands(kind: str, subject: dict[str, Any]) -> bool:
    if kind == "charge.dispute.closed":
        return subject.get("status") != "lost"
    # Stripe sets `refunded` only once the whole charge has gone back.
    return kind == "charge.refunded" and subject.get("refunded") is False


def _signature(secret: SecretStr, timestamp: str, body: bytes) -> str:
    return mac(secret, f"{timestamp}.".encode() + body, "sha256").hex()


class StripeSource(WebhookSource):
    settings_model = StripeSettings

    def verify(self, webhook: Webhook) -> None:
        parts = [p.strip().partition("=") for p in header(webhook, "stripe-signature").split(",")]
        timestamp = next((value for scheme, _, value in parts if scheme == "t"), "")
        require_fresh(timestamp, self.host.now())
        require_match(
            [value for scheme, _, value in parts if scheme == "v1"],
            (_signature(secret, timestamp, webhook.body) for secret in self.settings.secret),
        )

    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        return first_text(document, "id")

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body, timestamp = json_body({"id": delivery, **event}), str(int(now))
        signature = _signature(secret, timestamp, body)
        return json_post(body, {"stripe-signature": f"t={timestamp},v1={signature}"})
