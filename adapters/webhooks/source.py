"""The road that every webhook takes: verify the bytes, read the events, record the news."""

import asyncio
import base64
import hashlib
import hmac
import json
import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar
from weakref import WeakValueDictionary

from pydantic import SecretStr

from adapters.common.lists import ONE_OR_MORE
from adapters.common.rules import Rules
from adapters.webhooks.sample import sample_sale
from allocator.ports import Host, Micros, News, Secret, SignatureError, Source, Webhook, parse_json

TOLERANCE_SECONDS = 300

# Several at once while one replaces another.
Secrets = Annotated[tuple[Secret, ...], ONE_OR_MORE]

LINK_TEMPLATES = (
    "tag any ad's link with: utm_campaign=CAMPAIGN&utm_content=OPTION",
    "in Meta's URL parameters: utm_campaign=CAMPAIGN&utm_content={{adset.name}}"
    "&utm_term={{adset.id}}&utm_id={{campaign.id}}",
    "in Google Ads' final URL suffix: utm_campaign=CAMPAIGN&utm_content=OPTION&utm_id={campaignid}",
)


class WebhookSettings(Rules):
    secret: Secrets

    def write(
        self,
        order: str,
        campaign: str,
        option: str,
        value: Micros | None = None,
        currency: str | None = None,
    ) -> dict[str, Any]:
        """An event that `read` counts."""
        return sample_sale(self, order, campaign, option, value, currency)


class WebhookSource(Source):
    """One sender's scheme, in both directions: a subclass verifies requests and can sign them."""

    # Two shops can both have an order 1001, and conversion ids are global.
    scopes_ids: ClassVar[bool] = True

    def __init__(self, settings: WebhookSettings, host: Host) -> None:
        self.settings = settings
        self.host = host
        self._turns = WeakValueDictionary[str, asyncio.Lock]()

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
    def signed(cls, settings: Any, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        """The same, for a source with these settings."""
        return cls.sign(settings.secret[0], event, delivery, now)

    @classmethod
    def conversion_id(cls, source: str, order: str) -> str:
        return f"{source}:{order}" if cls.scopes_ids else order

    def parse(self, webhook: Webhook) -> Any:
        return parse_json(webhook.body)

    async def check(self) -> Sequence[str]:
        settings, address = self.settings, f"takes webhooks at /v1/webhooks/{self.host.name}"
        if "option_from" in settings.model_fields_set and not getattr(settings, "recipe", None):
            return [address, f"reads the option from {', '.join(settings.option_from)}"]
        return [address, *LINK_TEMPLATES]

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
        news: list[News] = []
        for n, event in enumerate(events):
            own_spare_id = f"{spare_id}:{n}" if n and spare_id else spare_id
            news += await self.amend(event, self.settings.read(event, prefix, own_spare_id))
        return news

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        """Correct an event's news by what earlier events have left in the host's notes."""
        return news

    def turn(self, key: str) -> asyncio.Lock:
        """Held while a note is read and written again."""
        return self._turns.setdefault(key, asyncio.Lock())

    async def is_first(self, key: str, claimant: str) -> bool:
        """Whether `claimant` is the first that ever asked under `key`."""
        async with self.turn(key):
            if (first := await self.host.recall(key)) is None:
                await self.host.remember(key, first := claimant)
        return bool(first == claimant)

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


def require_token(parameters: dict[str, str], secrets: Iterable[SecretStr]) -> None:
    if not (token := parameters.get("token")):
        raise SignatureError("the token parameter is missing")
    # A base64 token pasted into a URL has its plus signs read as spaces.
    given = [token, token.replace(" ", "+")]
    require_match(given, (secret.get_secret_value() for secret in secrets), "token")


def require_fresh(timestamp: str, now: float) -> None:
    if not re.fullmatch(r"[0-9]{1,12}", timestamp):
        raise SignatureError("the signed timestamp is not Unix seconds")
    if abs(now - int(timestamp)) > TOLERANCE_SECONDS:
        raise SignatureError(f"the signed timestamp is over {TOLERANCE_SECONDS} s from our clock")


def mac(secret: SecretStr, signed: bytes, digest: str) -> bytes:
    """The HMAC of senders whose key is the secret's own text."""
    return hmac.digest(secret.get_secret_value().encode(), signed, digest)


def base64_mac(secret: SecretStr, body: bytes) -> str:
    return base64.b64encode(mac(secret, body, "sha256")).decode()


def json_body(event: dict[str, Any]) -> bytes:
    return json.dumps(event).encode()


def json_post(body: bytes, headers: dict[str, str]) -> Webhook:
    return Webhook("POST", {"content-type": "application/json", **headers}, "", body)
