"""The settings that both platforms have."""

import re
from ipaddress import ip_address
from typing import Annotated, Literal

import httpx
from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, StrictBool, field_validator

from allocator.ports import Duration, InputError, Name, Secret, Settings

_LONGEST_WAIT_SECONDS = 6 * 3600


def is_loopback(url: str) -> bool:
    host = httpx.URL(url).host
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _digits(value: object) -> str:
    """Takes an id as the platforms show it: 123, "act_123" or "123-456-7890"."""
    text = str(value).strip().removeprefix("act_") if isinstance(value, str | int) else ""
    if not re.fullmatch(r"[0-9]+(-[0-9]+)*", text):
        raise InputError("must be the platform's numeric id")
    return text.replace("-", "").lstrip("0") or "0"


def _endpoint(text: str) -> str:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        raise InputError("must be a URL") from None
    if not url.host or url.userinfo or url.query or url.fragment or (url.port or 0) > 65535:
        raise InputError("must be a URL with a host, and no user name or query")
    if url.scheme != "https" and not (url.scheme == "http" and is_loopback(text)):
        raise InputError("must start with https://, since credentials are sent to it")
    return text.rstrip("/")


def _one_word(secret: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]+", secret.get_secret_value()):
        raise InputError("must be ASCII with no spaces or line breaks")
    return secret


def _short(seconds: float) -> float:
    """A daily budget is reserved one day ahead, so it must be looked at several times a day."""
    if seconds > _LONGEST_WAIT_SECONDS:
        raise InputError("must be at most 6h")
    return seconds


Id = Annotated[str, BeforeValidator(_digits)]
Endpoint = Annotated[str, AfterValidator(_endpoint)]
Credential = Annotated[Secret, AfterValidator(_one_word)]
Wait = Annotated[Duration, AfterValidator(_short)]


class PlatformSettings(Settings):
    account: Id
    options: dict[Name, Id] = {}  # noqa: RUF012 - pydantic copies defaults
    live: StrictBool = False
    allow_daily_budgets: StrictBool = False
    conversions: Literal["reports", "webhooks"] = "reports"
    # Of a daily budget. A smaller change is not worth unsettling the platform's delivery.
    min_change: Annotated[float, Field(ge=0, le=1)] = 0.05
    poll: Wait = 15 * 60.0
    reporting_lag: Wait
    base_url: Endpoint

    @property
    def sets_spend_caps(self) -> bool:
        return False

    @field_validator("options")
    @classmethod
    def _distinct(cls, options: dict[str, str]) -> dict[str, str]:
        names: dict[str, str] = {}
        for name, object_id in options.items():
            if names.setdefault(object_id, name) != name:
                raise InputError(f"{names[object_id]!r} and {name!r} both name {object_id}")
        return options

    @field_validator("poll")
    @classmethod
    def _positive(cls, seconds: float) -> float:
        if not seconds:
            raise InputError("must be more than zero")
        return seconds
