"""Postbacks from trackers and affiliate networks: plain parameters, and a token in the URL.

A tracker's transaction id need not be unique: Keitaro numbers them within each click, and a
template may hold a placeholder. Such an id stays with the first click that uses it, as it did when
it alone was the conversion's id, and each later click's conversion has the click in its id.
"""

import re
from typing import Any
from urllib.parse import parse_qsl, urlencode

from msgspec.structs import replace
from pydantic import SecretStr

from adapters.common.paths import Paths, first_text
from adapters.common.rules import TAKEN_BACK, Kinds, Verdict, is_among
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from adapters.webhooks.source import WebhookSettings, WebhookSource, require_token
from allocator.ports import Alias, InputError, Micros, News, Webhook

# {clickid}, {{clickid}}, ${CLICKID}, [clickid], %clickid%, #clickid#, __CLICKID__
_MACRO = re.compile(r"\$?\{.*\}|\[[\w.-]+\]|%+[\w.-]+%+|#+[\w.-]+#+|__\w+__")
_PLACEHOLDER = re.compile(r"(?i)0+|-1|\W+|null|nil|none|undefined|nan|n/?a|unknown|empty|false")
# A small serial number, an example left in a template, or a word.
_OFTEN_SHARED = re.compile(r"\d\d?|123(4(5(6(7(89?)?)?)?)?)?|\D+")
_CLICKS = ("click_id", "clickid", "click-id", "subid", "cid")
_OTHER_CLICKS = ("sub_id", "external_id", "aff_click_id")  # which never are the id by themselves
_UNDECIDED = ("pending", "hold", "2", "5")
_NO_GOOD = (
    *("declined", "3", "trash", "fake", "fraud", "spam", "invalid", "denied", "disapproved"),
    *("cancel", "reject", "decline", "void", "returned"),
)


class PostbackSettings(WebhookSettings):
    # One click can bring several orders, so a click's id is the last resort.
    id_from: Paths = (
        *("order_id", "orderid", "transaction_id", "transactionid", "txid", "tid", "id"),
        *_CLICKS,
    )
    campaign_from: Paths = CAMPAIGN_KEYS
    option_from: Paths = OPTION_KEYS
    platform_id_from: Paths = PLATFORM_ID_KEYS
    count_from: Paths = ("count",)
    # A `payout` is an affiliate's commission, not the order's value.
    value_from: Paths = ("value", "revenue", "order_value", "sale_amount", "order_sum", "amount")
    currency_from: Paths = ("currency", "order_currency")
    refund_from: Paths = ("refund_amount",)
    refund_id_from: Paths = ("refund_id",)
    # The numbers are Affise's.
    convert_on: Kinds = ("approved", "confirmed", "completed", "paid", "sale", "lead", "1")
    retract_on: Kinds = (*TAKEN_BACK, *_NO_GOOD)

    kind_from = ("status",)

    def judge(self, event: Any) -> Verdict:
        status = self.kind(event)
        verdict = super().judge(event) if status else Verdict.COUNT
        if "refund" in status.casefold():
            if verdict is Verdict.RETRACT:
                return Verdict.REFUND
            if verdict is Verdict.IGNORE and "partial" in status.casefold():
                return Verdict.PARTIAL_REFUND
        unknown = verdict is Verdict.IGNORE and not is_among(status, _UNDECIDED)
        return Verdict.KEEP if unknown and "convert_on" not in self.model_fields_set else verdict

    def order(self, event: Any) -> str | None:
        # Were either taken for an id, every later conversion would pass for a repeat.
        if order := super().order(_without(event, _MACRO, _PLACEHOLDER)):
            return order
        placeholder = super().order(_without(event, _MACRO))
        if placeholder and self.judge(event) in (Verdict.COUNT, Verdict.KEEP):
            raise InputError("is a placeholder, and there is no click id either", "id")
        if not placeholder and super().order(event):
            raise InputError("holds a macro that the sender did not expand", "id")
        return placeholder

    def refunded(self, event: Any) -> Micros | None:
        is_partial = self.judge(event) is Verdict.PARTIAL_REFUND
        stated = super().refunded(event)
        return stated or (
            self.amount(event, self.value_from, either_sign=True) if is_partial else None
        )


class PostbackSource(WebhookSource):
    settings_model = PostbackSettings

    def verify(self, webhook: Webhook) -> None:
        require_token(self.parse(webhook), self.settings.secret)

    def parse(self, webhook: Webhook) -> Any:
        parameters = parse_qsl(webhook.body.decode(errors="replace")) + parse_qsl(webhook.query)
        # A tracker that has no sum leaves the macro in its place.
        sums = (*self.settings.value_from, *self.settings.currency_from)
        return {
            key: text for key, text in parameters if not (key in sums and _MACRO.fullmatch(text))
        }

    def delivery(self, webhook: Webhook, document: Any) -> None:
        return None

    def spare_id(self, webhook: Webhook, delivery: str | None) -> None:
        """Without an id, a retry cannot be told from a second conversion."""

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        if not news:
            return news
        key, order = news[0].id, self.settings.order(event) or ""
        click = first_text(_without(event, _MACRO, _PLACEHOLDER), *_CLICKS, *_OTHER_CLICKS)
        is_serial = order == event.get("tid") or _OFTEN_SHARED.fullmatch(order)
        if click and click != order and is_serial and not await self.is_first(f"id:{order}", click):
            return [replace(each, id=f"{key}:{click}") for each in news]
        written = first_text(_without(event, _MACRO), *self.settings.id_from) or ""
        if written != order and await self.is_first(f"id:{written}", order):
            return [Alias(self.conversion_id(self.host.name, written), key), *news]
        return news

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        return Webhook("GET", {}, urlencode({**event, "token": secret.get_secret_value()}), b"")


def _without(event: dict[str, str], *patterns: re.Pattern[str]) -> dict[str, str]:
    return {
        key: text for key, text in event.items() if not any(p.fullmatch(text) for p in patterns)
    }
