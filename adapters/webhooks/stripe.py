"""Stripe: a payment is one conversion, however many events tell of it.

Sessions, charges and disputes point to their PaymentIntent, whose id is the conversion's. A
subscription's session has only an invoice, which `invoice_payment.paid` ties to the PaymentIntent.
"""

import re
from typing import Any

from msgspec import convert, to_builtins
from msgspec.structs import replace
from pydantic import SecretStr

from adapters.common.amounts import Units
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
    require_fresh,
    require_match,
)
from allocator.ports import Alias, News, Tags, Unattributed, Webhook

_COMPLETED, _PAID_LATER = "checkout.session.completed", "checkout.session.async_payment_succeeded"
_INVOICE_PAID = ("invoice.paid", "invoice.payment_succeeded")
# Where Stripe's minor units are not ISO 4217's.
_DECIMALS = {"ISK": 2, "UGX": 2, "MGA": 0}
_MOST_JOINTS = 4
_LIKE_AN_ID = re.compile(r"\d{3}|@|.{41}")


def _of_object(*keys: str) -> tuple[str, ...]:
    return under(("data.object.",), keys)


_TAGGED = _of_object(
    *("metadata.", "success_url?"),
    *("parent.subscription_details.metadata.", "subscription_details.metadata."),
)
_SUBSCRIPTION = _of_object("subscription", "parent.subscription_details.subscription")


class StripeSettings(WebhookSettings):
    id_from: Paths = _of_object("payment_intent", "charge", "id")
    campaign_from: Paths = under(_TAGGED, CAMPAIGN_KEYS)
    option_from: Paths = under(_TAGGED, OPTION_KEYS)
    platform_id_from: Paths = under(_TAGGED, PLATFORM_ID_KEYS)
    value_from: Paths = _of_object(
        "amount_total", "amount_received", "amount_captured", "amount_paid", "amount"
    )
    currency_from: Paths = _of_object("currency")
    value_units: Units = "minor"
    refunded_total_from: Paths = _of_object("amount_refunded")
    convert_on: Kinds = (_COMPLETED, _PAID_LATER, "payment_intent.succeeded", "charge.succeeded")
    retract_on: Kinds = ("charge.refunded", "charge.dispute.closed", "payment_intent.canceled")
    count_trials: bool = False

    kind_from = ("type",)
    occurred_from = ("created",)
    price_from = _of_object("amount_captured", "amount")

    def decimals(self, currency: str | None) -> int:
        usual = super().decimals(currency)
        return _DECIMALS.get(currency or "", usual) if self.value_units == "minor" else usual

    def judge(self, event: Any) -> Verdict:
        kind, verdict, subject = self.kind(event), super().judge(event), _subject(event)
        # A bank debit completes its session unpaid, and would otherwise never count.
        if kind == _PAID_LATER and is_among(_COMPLETED, self.convert_on):
            verdict = Verdict.COUNT
        if verdict is Verdict.COUNT:
            is_free = _is_free(subject) and not self.count_trials
            return Verdict.IGNORE if is_free or _is_unpaid(subject) else verdict
        if kind == "charge.dispute.closed" and subject.get("status") != "lost":
            return Verdict.IGNORE
        # Stripe sets `refunded` only once the whole charge has gone back.
        is_partial = kind == "charge.refunded" and subject.get("refunded") is False
        return Verdict.PARTIAL_REFUND if verdict is Verdict.RETRACT and is_partial else verdict

    def tags(self, event: Any) -> Tags:
        """A Payment Link passes only `client_reference_id`: OPTION, or CAMPAIGN__OPTION.

        That is as often a customer's id, which must be neither kept nor listed as a tag.
        """
        found = super().tags(event)
        reference = first_text(_subject(event), "client_reference_id")
        if not reference or "option_from" in self.model_fields_set:
            return found
        usual = found.pairs[0][0] if found.pairs else self.default_campaign or ""
        named, _, option = reference.rpartition("__")
        campaign = self.campaign_names.get(named, named) or usual
        pair = campaign, self.option_names.get(option, option)
        joints = [joint.start() for joint in re.finditer(r"[-_]", reference)][:_MOST_JOINTS]
        halves = [(reference[:at], reference[at + 1 :]) for at in joints]
        guesses = (*found.guesses, pair, (usual, reference), *halves)
        is_meant = _subject(event).get("payment_link") and not _LIKE_AN_ID.search(reference)
        if is_meant and all(pair) and not any(option for _, option in found.pairs):
            return Tags((pair,), found.ids, guesses)
        return replace(found, guesses=guesses)


def _subject(event: Any) -> dict[str, Any]:
    subject = first_value(event, "data.object")
    return subject if isinstance(subject, dict) else {}


def _is_unpaid(subject: dict[str, Any]) -> bool:
    """A bank debit under way, a card merely saved, or one not yet charged."""
    return (
        subject.get("payment_status") == "unpaid"
        or subject.get("mode") == "setup"
        or subject.get("captured") is False
    )


def _is_free(subject: dict[str, Any]) -> bool:
    """A trial's session may also be called paid, with a total of nothing."""
    is_zero = first_value(subject, "amount_total", "amount_paid") == 0
    return is_zero or subject.get("payment_status") == "no_payment_required"


def _signature(secret: SecretStr, timestamp: str, body: bytes) -> str:
    return mac(secret, f"{timestamp}.".encode() + body, "sha256").hex()


class StripeSource(WebhookSource):
    settings_model = StripeSettings
    settings: StripeSettings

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

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        kind, subject = self.settings.kind(event), _subject(event)
        if kind == _COMPLETED and not news and _is_free(subject):
            await self._note_trial(event)
        if kind in _INVOICE_PAID and not _is_free(subject):
            news = [*await self._end_of_trial(event), *news]
        invoice = first_text(subject, "id" if kind in _INVOICE_PAID else "invoice")
        payment = first_text(subject, "payment.payment_intent", "payment.charge", "payment_intent")
        is_link = kind in ("invoice_payment.paid", *_INVOICE_PAID)
        others = [self._id(payment)] if payment and is_link else []
        others += [each.id for each in news[:1]]
        if not invoice:
            return news
        key = self._id(invoice)
        return [*(Alias(key, other) for other in dict.fromkeys(others) if other != key), *news]

    async def _note_trial(self, event: dict[str, Any]) -> None:
        """Its tags are on the session alone, and are needed when the first payment comes."""
        subscription, session = first_text(event, *_SUBSCRIPTION), self.settings.order(event)
        tags = self.settings.tags(event)
        # A guess is kept only if it does not look like a customer's id.
        guesses = tuple(g for g in tags.guesses if all(g) and not _LIKE_AN_ID.search("".join(g)))
        tags = replace(tags, guesses=guesses)
        wanted = is_among(_COMPLETED, self.settings.convert_on)
        if wanted and subscription and session and tags != Tags():
            note = {"id": self._id(session), "tags": to_builtins(tags)}
            await self.host.remember(f"trial:{subscription}", note)

    async def _end_of_trial(self, event: dict[str, Any]) -> list[News]:
        subscription, invoice = first_text(event, *_SUBSCRIPTION), first_text(_subject(event), "id")
        trial = subscription and await self.host.recall(f"trial:{subscription}")
        if not (trial and invoice and await self.is_first(f"paid:{subscription}", invoice)):
            return []
        paid = self.settings.sale(event, trial["id"])
        return [
            Unattributed(
                paid.id,
                "its trial's tag names no known option",
                occurred_at=paid.occurred_at,
                value=paid.value,
                currency=paid.currency,
                tags=convert(trial["tags"], Tags),
            )
        ]

    def _id(self, stripe_id: str) -> str:
        return self.conversion_id(self.host.name, stripe_id)
