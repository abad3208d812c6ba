"""The road that every webhook takes: verify the bytes, read the events, record the news."""

import hashlib
import hmac
import json
import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from pydantic import SecretStr

from adapters.common.attribution import Rules
from adapters.common.signing import Secrets
from allocator.ports import Host, News, SignatureError, Source, Webhook, parse_json

TOLERANCE_SECONDS = 300


class WebhookSettings(Rules):
    secret: Secrets


class WebhookSource(Source):
    """One sender's scheme, in both directions: a subclass verifies requests and can sign them."""

    # Two shops can both have an order 1001, and conversion ids are global.
    scopes_ids: ClassVar[bool] = True

    def __init__(self, settings: WebhookSettings, host: Host) -> None:
        self.settings = settings
        self.host = host

    @abstractmethod
    def verify(self, webhook: Webhook) -> None:
        """Raise `SignatureError` unless one of the secrets vouches for the request."""

    @abstractmethod
    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        """The id that the sender keeps across its retries, if it has one."""

    @classmethod
    @abstractmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        """The event as its sender would deliver it."""

    @classmethod
    def conversion_id(cls, source: str, order: str) -> str:
        return f"{source}:{order}" if cls.scopes_ids else order

    def parse(self, webhook: Webhook) -> Any:
        return parse_json(webhook.body)

    async def receive(self, webhook: Webhook) -> None:
        self.verify(webhook)
        document = self.parse(webhook)
        delivery = self.delivery(webhook, document)
        if news := await self.read(webhook, document, delivery):
            await self.host.record(news, delivery)

    async def read(self, webhook: Webhook, document: Any, delivery: str | None) -> Sequence[News]:
        prefix = self.conversion_id(self.host.name, "")
        events = document if isinstance(document, list) else [document]
        spare_id = self.spare_id(webhook, delivery)
        news = (
            self.settings.read(event, prefix, f"{spare_id}:{n}" if n and spare_id else spare_id)
            for n, event in enumerate(events)
        )
        return [each for each in news if each]

    def spare_id(self, webhook: Webhook, delivery: str | None) -> str | None:
        """Stands in for an order id that the event lacks, and is the same on a retry."""
        return f"{self.host.name}:{delivery or hashlib.sha256(webhook.body).hexdigest()[:32]}"


def header(webhook: Webhook, *names: str) -> str:
    for name in names:
        if value := webhook.headers.get(name):
            return value
    raise SignatureError(f"the {names[0]} header is missing")


def require_match(given: Sequence[str], expected: Iterable[str], what: str = "signature") -> None:
    candidates = [text.encode(errors="replace") for text in given]
    for text in expected:
        if any(hmac.compare_digest(text.encode(), candidate) for candidate in candidates):
            return
    raise SignatureError(f"the {what} matches none of the source's secrets")


def require_fresh(timestamp: str, now: float) -> None:
    if not re.fullmatch(r"[0-9]{1,12}", timestamp):
        raise SignatureError("the signed timestamp is not Unix seconds")
    if abs(now - int(timestamp)) > TOLERANCE_SECONDS:
        raise SignatureError(f"the signed timestamp is over {TOLERANCE_SECONDS} s from our clock")


def mac(secret: SecretStr, signed: bytes, digest: str) -> bytes:
    """The HMAC of senders whose key is the secret's own text."""
    return hmac.digest(secret.get_secret_value().encode(), signed, digest)


def json_body(event: dict[str, Any]) -> bytes:
    return json.dumps(event).encode()


def json_post(body: bytes, headers: dict[str, str]) -> Webhook:
    return Webhook("POST", {"content-type": "application/json", **headers}, "", body)
