"""Polar's order and refund events. Checkouts carry the same tags, and are not sales."""

import base64
from typing import Any

from pydantic import SecretStr

from adapters.common.paths import Paths, first_text
from adapters.common.rules import Kinds, Verdict
from adapters.common.signing import is_standard
from adapters.webhooks.subscriptions import SubscriptionSettings, SubscriptionSource

# After discounts and before tax, as its refunds are.
_PRICE = ("data.net_amount", "data.amount", "data.total_amount")


class PolarSettings(SubscriptionSettings):
    id_from: Paths = ("data.order_id", "data.id")
    value_from: Paths = _PRICE
    refund_id_from: Paths = ("data.id",)
    refunded_total_from: Paths = ("data.refunded_amount",)
    convert_on: Kinds = ("order.paid", "order.created", "order.updated")
    retract_on: Kinds = ("order.refunded", "refund.created", "refund.updated")

    price_from = _PRICE

    def judge(self, event: Any) -> Verdict:
        kind, verdict = self.kind(event), super().judge(event)
        status = first_text(event, "data.status")
        if verdict is Verdict.IGNORE or not kind.startswith(("order.", "refund.")):
            return verdict
        if kind.startswith("refund."):
            is_done = status == "succeeded" and self.refunded(event)
            return Verdict.REFUND if is_done else Verdict.IGNORE
        if status in ("refunded", "void"):
            return Verdict.RETRACT
        if verdict is Verdict.RETRACT:
            return Verdict.PARTIAL_REFUND if status == "partially_refunded" else Verdict.REFUND
        is_paid = status in ("paid", "partially_refunded") or kind == "order.paid"
        return verdict if is_paid else Verdict.IGNORE

    def is_renewal(self, event: Any) -> bool:
        reason = first_text(event, "data.billing_reason")
        return reason not in (None, "purchase", "subscription_create")


class PolarSource(SubscriptionSource):
    settings_model = PolarSettings

    @classmethod
    def keys(cls, secret: SecretStr) -> list[SecretStr]:
        """Polar signs with the text of an older secret, and as the standard says with a newer."""
        as_text = SecretStr(base64.b64encode(secret.get_secret_value().encode()).decode())
        return [as_text, secret] if is_standard(secret) else [as_text]
