"""A channel that POSTs each message to the user's own bidder. The daemon does the retrying."""

import asyncio
import base64
import re
from collections.abc import Sequence
from typing import Annotated

import httpx
from pydantic import AfterValidator, Field, SecretStr, StringConstraints

from adapters.common.address import has_moved_from, public_address
from adapters.common.bidder import MAX_MESSAGE_BYTES, BidderAnswer, encode
from adapters.common.lists import ONE_OR_MORE
from adapters.common.retry_after import retry_after_seconds
from adapters.common.signing import StandardSecrets, standard_headers
from adapters.common.tls import tls_context
from allocator.ports import (
    Channel,
    ChannelError,
    Duration,
    FilePath,
    Host,
    InputError,
    Message,
    Position,
    Report,
    Secret,
    Settings,
    Stop,
    parse_json,
)

MAX_CONNECTIONS = 100

# Any other redirect or refusal of the request itself will be the same until someone mends it.
_PASSING_REFUSALS = (408, 409, 423, 425, 429)


def _web_address(secret: SecretStr) -> SecretStr:
    try:
        url = httpx.URL(secret.get_secret_value())
        usable = url.scheme in ("http", "https") and url.host and 0 < (url.port or 80) < 65536
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise InputError('must be an address such as "https://bidder.example.com/spend"')
    return secret


def _header_value(secret: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", secret.get_secret_value()):
        raise InputError("must be one line of ASCII text with no space at either end")
    return secret


# Addresses are secrets too: they may hold a password, or a key in the path or query.
_Address = Annotated[Secret, AfterValidator(_web_address)]
_HeaderName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]+$")]
_HeaderValue = Annotated[Secret, AfterValidator(_header_value)]


class HttpSettings(Settings):
    url: _Address
    moved_from: Annotated[tuple[_Address, ...], ONE_OR_MORE] = ()
    secret: StandardSecrets = ()
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    headers: dict[_HeaderName, _HeaderValue] = Field(default_factory=dict)
    ca_file: FilePath | None = None
    proxy: _Address | None = None


class HttpChannel(Channel):
    settings_model = HttpSettings

    def __init__(self, settings: HttpSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._url = httpx.URL(settings.url.get_secret_value())
        self._origin = f"{self._url.scheme}://{self._url.netloc.decode()}"
        self._headers = _fixed_headers(self._url, settings)
        # Stops have connections of their own, so that no pile of increments holds one up.
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)
        self._stops_turns = asyncio.Semaphore(MAX_CONNECTIONS)
        # A bare transport, unlike a client, has no redirects, cookies or proxies from the
        # environment, and does not log the address.
        self._transport = httpx.AsyncHTTPTransport(
            verify=tls_context(settings.ca_file) if settings.ca_file else True,
            proxy=settings.proxy.get_secret_value() if settings.proxy else None,
            limits=httpx.Limits(max_connections=2 * MAX_CONNECTIONS, max_keepalive_connections=20),
        )

    def destination(self, option: str) -> str:
        return public_address(str(self._url))

    def continues(self, option: str, destination: str) -> bool:
        # Each may be the old `url`, or the form in which a refusal to start gave it.
        old = [each.get_secret_value() for each in self._settings.moved_from]
        return has_moved_from(
            destination, [*old, *(public_address(str(httpx.URL(o))) for o in old)]
        )

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        signed = "signed" if self._settings.secret else "unsigned (no secret is set)"
        return [f"messages go to {self._origin}, {signed}"]

    async def send(self, message: Message) -> Report | None:
        turns = self._stops_turns if isinstance(message, Stop) else self._turns
        try:
            # One clock for the whole exchange, or a dripping answer would never time out.
            async with turns, asyncio.timeout(self._settings.timeout):
                body = await self._post(message)
        except TimeoutError:
            raise self._failure(f"did not answer within {self._settings.timeout:g} s") from None
        except httpx.ConnectError as error:
            is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            raise self._failure(f"cannot be reached: {error}", lasting=is_untrusted) from None
        except (httpx.HTTPError, OSError) as error:
            # The error's text may quote what was sent or received.
            raise self._failure(f"broke off the exchange ({type(error).__name__})") from None
        try:
            return _read_answer(body, message)
        except InputError as error:
            raise self._failure(f"gave a malformed answer: {error}") from None

    async def close(self) -> None:
        await self._transport.aclose()

    async def _post(self, message: Message) -> bytes:
        body = encode(message)
        headers = self._headers.copy()
        if secrets := self._settings.secret:
            headers.update(standard_headers(secrets, message.id, self._host.now(), body))
        request = httpx.Request("POST", self._url, headers=headers, content=body)
        response = await self._transport.handle_async_request(request)
        try:
            self._require_success(response)
            answer = bytearray()
            async for chunk in response.aiter_raw():
                answer += chunk
                if len(answer) > MAX_MESSAGE_BYTES:
                    raise self._failure(f"answered with over {MAX_MESSAGE_BYTES:,} bytes")
            return bytes(answer)
        finally:
            await response.aclose()

    def _require_success(self, response: httpx.Response) -> None:
        if not response.is_success:
            wait = retry_after_seconds(response.headers.get("retry-after"), self._host.now())
            advice = "; redirects are not followed" if response.is_redirect else ""
            code = response.status_code
            lasting = (code < 500 and code not in _PASSING_REFUSALS) or code == 501
            raise self._failure(f"answered {code}{advice}", wait, lasting=lasting)

    def _failure(
        self, what: str, retry_after: float | None = None, *, lasting: bool = False
    ) -> ChannelError:
        return ChannelError(f"{self._origin} {what}", retry_after, lasting=lasting)


def _fixed_headers(url: httpx.URL, settings: HttpSettings) -> httpx.Headers:
    headers = httpx.Headers(
        {
            "content-type": "application/json",
            "accept-encoding": "identity",  # so that the size limit holds for what is parsed
            "user-agent": "balgreedy-allocator",
        }
    )
    if url.userinfo:
        credentials = base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
        headers["authorization"] = f"Basic {credentials}"
    headers.update({name: value.get_secret_value() for name, value in settings.headers.items()})
    return headers


def _read_answer(body: bytes, message: Message) -> Report | None:
    document = parse_json(body) if body.strip() else None
    # Web frameworks write an empty answer as null or {}.
    if document is None or document == {}:
        return None
    return BidderAnswer.read(document).report(message.campaign, message.option)
