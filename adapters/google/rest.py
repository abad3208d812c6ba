"""The Google Ads REST conventions: searches, mutations and errors."""

import asyncio
from typing import Annotated, Any, Generic, TypeVar

import httpx
from msgspec import Meta, Struct, field

from adapters.google.settings import GoogleSettings
from adapters.google.sign_in import GoogleSignIn
from adapters.platform.model import RefusedError
from adapters.platform.web import Web
from allocator.ports import ChannelError

T = TypeVar("T")

_MOST_PAGES = 1000
_DEFAULT_DELAY_SECONDS = 60
_RETRY_AFTER_SECONDS = (0.2, 1.0)
_PASSING = {"CONCURRENT_MODIFICATION", "INTERNAL_ERROR", "TRANSIENT_ERROR", "DEADLINE_EXCEEDED"}
EU_ADVICE = "say in Google Ads whether each campaign has EU political ads"


class _PassingError(ChannelError):
    """Google asks for the same call again."""


class Camel(Struct, rename="camel"):
    """Google's JSON leaves out zeros, and writes 64-bit integers as strings."""


class _SearchPage(Camel, Generic[T]):
    results: list[T] = field(default_factory=list)
    next_page_token: str = ""


class _Quota(Camel):
    retry_delay: Annotated[str, Meta(pattern=r"\A[0-9]+(\.[0-9]+)?s\Z")] = "0s"


class _Minimum(Camel):
    minimum_budget_amount_micros: int = 0
    minimum_budget_total_amount_micros: int = 0


class _Details(Camel):
    quota_error_details: _Quota = field(default_factory=_Quota)
    budget_per_day_minimum_error_details: _Minimum = field(default_factory=_Minimum)


class _Fault(Camel):
    error_code: dict[str, str] = field(default_factory=dict)
    message: str = ""
    details: _Details = field(default_factory=_Details)


class _Faults(Camel):
    errors: list[_Fault] = field(default_factory=list)


class _Status(Camel):
    message: str = ""
    details: list[_Faults] = field(default_factory=list)


class _RestFailure(Camel):
    error: _Status


class Rest:
    def __init__(self, settings: GoogleSettings, web: Web) -> None:
        self.web = web
        self._settings = settings
        self._root = f"{settings.base_url}/{settings.api_version}/customers/{settings.account}"
        self.sign_in = GoogleSignIn(settings, web)

    async def search(self, query: str, shape: type[T]) -> list[T]:
        rows: list[T] = []
        body = {"query": query}
        for _ in range(_MOST_PAGES):
            response = await self._call("googleAds:search", body)
            page = self.web.parse(response, _SearchPage[shape])  # type: ignore[valid-type]
            rows += page.results
            if not page.next_page_token:
                return rows
            if page.next_page_token == body.get("pageToken"):
                break
            body["pageToken"] = page.next_page_token
        raise self.web.unreadable("a list with no end")

    async def update(
        self, resource_name: str, name: str, value: str, *, validate: bool = False
    ) -> None:
        """Set one field of `customers/ID/COLLECTION/ID`."""
        collection = resource_name.split("/")[-2]
        operation = {"update": {"resourceName": resource_name, name: value}, "updateMask": name}
        body = {"operations": [operation]} | ({"validateOnly": True} if validate else {})
        await self._call(f"{collection}:mutate", body)

    async def _call(self, method: str, body: dict[str, Any]) -> httpx.Response:
        """Every write sets an absolute value, so any call is safe to repeat."""
        for seconds in _RETRY_AFTER_SECONDS:
            try:
                return await self._call_once(method, body)
            except _PassingError:
                await asyncio.sleep(seconds)
        return await self._call_once(method, body)

    async def _call_once(self, method: str, body: dict[str, Any]) -> httpx.Response:
        response = await self._post(method, body)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            self.sign_in.forget()
            response = await self._post(method, body)
        if not response.is_success:
            raise self._failure(response)
        return response

    async def _post(self, method: str, body: dict[str, Any]) -> httpx.Response:
        headers = {"Authorization": f"Bearer {await self.sign_in.token()}"}
        if self._settings.manager_account:
            headers["login-customer-id"] = self._settings.manager_account
        url = f"{self._root}/{method}"
        return await self.web.call("POST", url, counted=True, json=body, headers=headers)

    def _failure(self, response: httpx.Response) -> ChannelError:
        web, code = self.web, response.status_code
        try:
            status = web.parse(response, _RestFailure).error
        except ChannelError:
            status = _Status()
        faults = (fault for each in status.details for fault in each.errors)
        fault = next(faults, _Fault(message=status.message))
        kind = ", ".join(fault.error_code.values()) or f"HTTP {code}"
        detail = web.quote(f"{fault.message} ({kind})")
        if code == httpx.codes.TOO_MANY_REQUESTS or "quotaError" in fault.error_code:
            delay = float(fault.details.quota_error_details.retry_delay.removesuffix("s"))
            return web.throttled(response, detail, delay or _DEFAULT_DELAY_SECONDS)
        if kind in _PASSING:
            return _PassingError(f"Google Ads failed: {detail}")
        if kind == "UNSUPPORTED_VERSION" or (code == httpx.codes.NOT_FOUND and not status.message):
            version = self._settings.api_version
            advice = "set api_version to a current one, and check base_url"
            return ChannelError(f"Google Ads does not serve {version}: {advice}", lasting=True)
        if kind == "EU_POLITICAL_ADVERTISING_DECLARATION_REQUIRED":
            return RefusedError(
                f"Google Ads refuses all changes, even pauses; {EU_ADVICE}: {detail}"
            )
        if not fault.error_code or code not in (httpx.codes.BAD_REQUEST, httpx.codes.FORBIDDEN):
            return ChannelError(f"Google Ads failed: {detail}")
        least = fault.details.budget_per_day_minimum_error_details
        minimum = least.minimum_budget_total_amount_micros or least.minimum_budget_amount_micros
        return RefusedError(f"Google Ads refused: {detail}", minimum)
