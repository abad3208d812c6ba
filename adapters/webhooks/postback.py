"""Postbacks from trackers and affiliate networks: plain parameters, and a token in the URL."""

import re
from typing import Any
from urllib.parse import parse_qsl, urlencode

from pydantic import SecretStr

from adapters.common.attribution import (
    CAMPAIGN_KEYS,
    OPTION_KEYS,
    TAKEN_BACK,
    Kinds,
    Verdict,
    is_among,
)
from adapters.common.paths import Paths
from adapters.webhooks.source import WebhookSettings, WebhookSource, require_match
from allocator.ports import InputError, SignatureError, Webhook

# {clickid}, {{clickid}}, ${CLICKID}, [clickid], %clickid%, #clickid#, __CLICKID__
_MACRO = re.compile(r"\$?\{.*\}|\[[\w.-]+\]|%+[\w.-]+%+|#+[\w.-]+#+|__\w+__")
_UNDECIDED = ("pending", "hold", "2", "5")


class PostbackSettings(WebhookSettings):
    # One click can bring several orders, so a click's id is the last resort.
    id_from: Paths = (
        *("order_id", "orderid", "transaction_id", "transactionid", "txid", "tid", "id"),
        *("click_id", "clickid", "click-id", "subid", "cid"),
    )
    campaign_from: Paths = CAMPAIGN_KEYS
    option_from: Paths = OPTION_KEYS
    count_from: Paths = ("count",)
    # The numbers are Affise's.
    convert_on: Kinds = ("approved", "confirmed", "completed", "paid", "sale", "lead", "1")
    retract_on: Kinds = (*TAKEN_BACK, "declined", "3")

    kind_from = ("status",)

    def judge(self, event: Any) -> Verdict:
        status = self.kind(event)
        verdict = super().judge(event) if status else Verdict.COUNT
        unknown = verdict is Verdict.IGNORE and not is_among(status, _UNDECIDED)
        return Verdict.KEEP if unknown and "convert_on" not in self.model_fields_set else verdict

    def order(self, event: Any) -> str | None:
        # Were a macro taken for an id, every later conversion would pass for a repeat.
        expanded = {name: value for name, value in event.items() if not _MACRO.fullmatch(value)}
        order = super().order(expanded)
        if not order and super().order(event):
            raise InputError("holds a macro that the sender did not expand", "id")
        return order


class PostbackSource(WebhookSource):
    settings_model = PostbackSettings

    def verify(self, webhook: Webhook) -> None:
        token = self.parse(webhook).get("token")
        if not token:
            raise SignatureError("the token parameter is missing")
        # A base64 token pasted into a URL has its plus signs read as spaces.
        given = [token, token.replace(" ", "+")]
        require_match(given, (s.get_secret_value() for s in self.settings.secret), "token")

    def parse(self, webhook: Webhook) -> Any:
        return dict(parse_qsl(webhook.body.decode(errors="replace")) + parse_qsl(webhook.query))

    def delivery(self, webhook: Webhook, document: Any) -> None:
        return None

    def spare_id(self, webhook: Webhook, delivery: str | None) -> None:
        """Without an id, a retry cannot be told from a second conversion."""

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        return Webhook("GET", {}, urlencode({**event, "token": secret.get_secret_value()}), b"")
