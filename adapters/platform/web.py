"""HTTP for both platforms: whatever goes wrong is a `ChannelError` that holds no secret."""

import math
from collections.abc import Callable
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
import msgspec

from adapters.common.retry_after import retry_after_seconds
from adapters.platform.rate_limit import RateLimit
from adapters.platform.settings import is_loopback
from allocator.ports import ChannelError, InputError, Micros, to_micros

T = TypeVar("T")

_TIMEOUT_SECONDS = 30
_LONGEST_QUOTE = 300
_LONGEST_HOLD_SECONDS = 24 * 3600


class Web:
    def __init__(
        self, platform: str, base_url: str, limit: RateLimit, now: Callable[[], float]
    ) -> None:
        self.platform = platform
        self.limit = limit
        self.now = now
        self._use_proxies = not is_loopback(base_url)
        self._secrets: dict[str, str] = {}
        self._client: httpx.AsyncClient | None = None

    def hide(self, **secrets: str) -> None:
        self._secrets |= secrets

    def quote(self, text: str) -> str:
        """The platform's own words on one line. An error about a token may repeat the token."""
        for name, secret in self._secrets.items():
            text = text.replace(secret, f"[{name}]")
        return printable(text)[:_LONGEST_QUOTE]

    async def call(
        self, method: str, url: str, counted: bool = False, **request: Any
    ) -> httpx.Response:
        """A `counted` call uses up one of the day's quota, whatever its answer."""
        if wait := self.limit.wait_seconds():
            raise ChannelError(f"{self.platform} is limiting calls for now", wait)
        if counted:
            self.limit.count_call()
        if self._client is None:
            self._client = httpx.AsyncClient(timeout=_TIMEOUT_SECONDS, trust_env=self._use_proxies)
        try:
            return await self._client.request(method, url, **request)
        except httpx.HTTPError as error:
            detail = self.quote(f"{type(error).__name__} {error}")
            raise ChannelError(f"no answer from {self.platform}: {detail}") from None

    def parse(self, response: httpx.Response, shape: type[T]) -> T:
        try:
            return msgspec.json.decode(response.content, type=shape, strict=False)
        except (msgspec.DecodeError, UnicodeError):
            raise self.unreadable(f"an answer (HTTP {response.status_code})") from None

    def throttled(self, response: httpx.Response, detail: str, seconds: float) -> ChannelError:
        asked = retry_after_seconds(response.headers.get("retry-after"), self.now())
        self.limit.close_for(max(bounded(seconds), asked or 0))
        message = f"{self.platform} is limiting calls: {self.quote(detail)}"
        return ChannelError(message, self.limit.closed_seconds())

    def unreadable(self, what: str) -> ChannelError:
        return ChannelError(f"{self.platform} sent {what} that cannot be read")

    def figure(self, value: str | float) -> Micros:
        try:
            # Adjustments can take a day's conversions below zero.
            return 0 if float(value) < 0 else to_micros(value)
        except (ValueError, InputError):
            raise self.unreadable("a figure") from None

    def timezone(self, name: str) -> ZoneInfo:
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise self.unreadable(f"a time zone, {self.quote(name)},") from None

    async def close(self) -> None:
        if self._client is not None:
            await self._client.aclose()
            self._client = None


def bounded(seconds: float) -> float:
    """A wait that a platform asked for, kept within reason."""
    return min(seconds, _LONGEST_HOLD_SECONDS) if math.isfinite(seconds) else 0.0


def printable(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
