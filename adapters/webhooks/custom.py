"""Any sender of JSON whose signature scheme can be written as settings. `recipes.toml` has some."""

import base64
import re
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qsl, urlencode

from pydantic import Field, SecretStr, StringConstraints, model_validator

from adapters.common.paths import Path, Paths, first_text, values
from adapters.common.plain import PlainRules
from adapters.common.rules import Kinds, Verdict, is_among, read_time
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    mac,
    require_fresh,
    require_match,
    require_token,
)
from allocator.ports import Alias, InputError, Name, News, SignatureError, Webhook

_Header = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]+$", to_lower=True)]
_SLOT = re.compile(r"\{(\w*)\}")
_SEPARATOR = re.compile(r"\s*[,;]\s*")


@cache
def recipes() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("adapters.webhooks").joinpath("recipes.toml").read_text("utf-8"))


class CustomSettings(PlainRules, WebhookSettings):
    recipe: Name | None = None
    header: _Header | None = None
    header_format: Name = "{signature}"
    timestamp_header: _Header | None = None
    digest: Literal["sha256", "sha512", "sha1", "none"] = "sha256"
    encoding: Literal["hex", "base64"] = "hex"
    signed_text: str = "{body}"
    type_from: Paths = ("type",)
    time_from: Paths = PlainRules.occurred_from
    same_as_from: Paths = ()
    only_if: dict[Path, Kinds] = Field(default_factory=dict)
    ignore_if: dict[Path, Kinds] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_recipe(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "recipe" not in table:
            return table
        if not isinstance(name := table["recipe"], str) or name not in recipes():
            raise InputError(f"must be one of: {', '.join(recipes())}", "recipe")
        return recipes()[name] | table

    @model_validator(mode="after")
    def _can_vouch(self) -> Self:
        in_header, signed = _SLOT.findall(self.header_format), _SLOT.findall(self.signed_text)
        if not self.header and self.digest != "none":
            raise InputError('is required, unless digest = "none" for a token in the URL', "header")
        if sorted(in_header) not in (["signature"], ["signature", "timestamp"]):
            raise InputError(
                "must hold {signature} once, and may hold {timestamp}", "header_format"
            )
        if "body" not in signed or set(signed) - {"body", "timestamp"}:
            raise InputError("must hold {body}, and may hold {timestamp}", "signed_text")
        if "timestamp" in signed and not ("timestamp" in in_header or self.timestamp_header):
            raise InputError(
                "is required, unless header_format has {timestamp}", "timestamp_header"
            )
        return self

    def kind_paths(self) -> tuple[str, ...]:
        return self.type_from

    def occurred_at(self, event: Any) -> float | None:
        return read_time(event, self.time_from)

    def judge(self, event: Any) -> Verdict:
        """A field that the event lacks meets `only_if`, as kinds of event differ in fields."""
        for table, is_wanted in ((self.only_if, True), (self.ignore_if, False)):
            for path, names in table.items():
                if any(is_among(str(v), names) is not is_wanted for v in values(event, [path])):
                    return Verdict.IGNORE
        return super().judge(event)

    def signature(self, secret: SecretStr, timestamp: str, body: bytes) -> str:
        if self.digest == "none":
            return secret.get_secret_value()
        parts = self.signed_text.replace("{timestamp}", timestamp).encode().split(b"{body}")
        raw = mac(secret, body.join(parts), self.digest)
        return raw.hex() if self.encoding == "hex" else base64.b64encode(raw).decode()


class CustomSource(WebhookSource):
    settings_model = CustomSettings
    settings: CustomSettings

    def verify(self, webhook: Webhook) -> None:
        settings = self.settings
        if not settings.header:
            require_token(dict(parse_qsl(webhook.query)), settings.secret)
            return
        found = _read_header(settings.header_format, header(webhook, settings.header))
        if settings.timestamp_header:
            found["timestamp"] = [header(webhook, settings.timestamp_header)]
        if not (given := found.get("signature")):
            raise SignatureError(
                f"the {settings.header} header is not like {settings.header_format}"
            )
        timestamp = found.get("timestamp", [""])[0]
        if "{timestamp}" in settings.signed_text:
            # Some senders count milliseconds.
            require_fresh(timestamp[:-3] if len(timestamp) == 13 else timestamp, self.host.now())
        if settings.digest != "none" and settings.encoding == "hex":
            given = [each.lower() for each in given]
        expected = (settings.signature(each, timestamp, webhook.body) for each in settings.secret)
        require_match(given, expected, "token" if settings.digest == "none" else "signature")

    def delivery(self, webhook: Webhook, document: Any) -> None:
        return None

    def spare_id(self, webhook: Webhook, delivery: str | None) -> None:
        """Two leads can have the same body, so without an id a retry cannot be told."""

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        if news and (earlier := first_text(event, *self.settings.same_as_from)):
            return [Alias(news[0].id, self.conversion_id(self.host.name, earlier)), *news]
        return news

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        """With the token in the URL. `signed` knows the scheme that the settings give."""
        query = urlencode({"token": secret.get_secret_value()})
        return replace(json_post(json_body(event), {}), query=query)

    @classmethod
    def signed(cls, settings: Any, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        if not settings.header:
            return super().signed(settings, event, delivery, now)
        body, timestamp = json_body(event), str(int(now))
        slots = {"timestamp": timestamp}
        slots["signature"] = settings.signature(settings.secret[0], timestamp, body)
        headers = {settings.header: _SLOT.sub(lambda slot: slots[slot[1]], settings.header_format)}
        if settings.timestamp_header:
            headers[settings.timestamp_header] = timestamp
        return json_post(body, headers)


def _read_header(layout: str, text: str) -> dict[str, list[str]]:
    """What fills each slot. Items may come in any order, and repeat while a secret is rotated."""
    templates, items = _SEPARATOR.split(layout), _SEPARATOR.split(text.strip())
    if len(templates) == 1:
        items.append(text.strip())  # a token may itself hold a comma
    found: dict[str, list[str]] = {}
    for template in templates:
        literals, slots = _SLOT.split(template)[::2], _SLOT.findall(template)
        # A timestamp is digits, which keeps two slots in one item apart.
        groups = [r"(\d+)" if slot == "timestamp" else "(.+)" for slot in slots]
        pattern = "".join(re.escape(a) + b for a, b in zip(literals, [*groups, ""], strict=True))
        for match in filter(None, (re.fullmatch(pattern, item) for item in items)):
            for slot, value in zip(slots, match.groups(), strict=True):
                found.setdefault(slot, []).append(value)
    return found
