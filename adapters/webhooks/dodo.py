"""Dodo Payments' payment, refund and dispute events, which all name their `payment_id`."""

from typing import Any

from adapters.common.paths import Paths, first_text, first_value
from adapters.common.rules import Kinds, Verdict
from adapters.common.signing import StandardSecrets
from adapters.webhooks.subscriptions import SubscriptionSettings, SubscriptionSource


class DodoSettings(SubscriptionSettings):
    secret: StandardSecrets
    id_from: Paths = ("data.payment_id",)
    value_from: Paths = ("data.total_amount",)
    refund_id_from: Paths = ("data.refund_id",)
    convert_on: Kinds = ("payment.succeeded",)
    retract_on: Kinds = ("refund.succeeded", "dispute.lost", "dispute.accepted")

    subscription_from = ("data.subscription_id", "data.subscription_ids.0")

    def judge(self, event: Any) -> Verdict:
        verdict = super().judge(event)
        if first_value(event, "data.is_update_payment_method") is True:
            return Verdict.IGNORE
        if verdict is not Verdict.RETRACT or not self.kind(event).startswith("refund."):
            return verdict
        is_partial = first_value(event, "data.is_partial")
        if is_partial is None:
            return Verdict.REFUND
        return Verdict.PARTIAL_REFUND if is_partial else Verdict.RETRACT

    def is_renewal(self, event: Any) -> bool:
        return first_text(event, "data.charge_type") in ("renewal", "plan_change")


class DodoSource(SubscriptionSource):
    settings_model = DodoSettings
