"""The Graph API's conventions: parameters, paging, errors and usage headers."""

import hmac
import json
from typing import Any, Generic, TypeVar

import httpx
import msgspec
from msgspec import Struct

from adapters.meta.settings import MetaSettings
from adapters.platform.model import RefusedError
from adapters.platform.web import Web, bounded
from allocator.ports import ChannelError

T = TypeVar("T")

_PAGE_SIZE, _SMALLEST_PAGE = 500, 10
_MOST_PAGES = 2000
_THROTTLES = {4, 17, 32, 341, 613, 80000, 80003, 80004, 80014}
_REPORT_THROTTLES = {(80000, 0), (80000, 2446079), (4, 1504022), (4, 1504039)}
_TOO_MANY_BUDGET_CHANGES = (613, 1487632)
_BAD_TOKEN = {102, 190}
_PASSING = {1, 2}
_TOO_MUCH_DATA = (100, 1487534)
_RETIRED_VERSION = 2635
_INVALID_PARAMETER = 100
# Usage scores decay over five minutes, which is also how long the entry tier is blocked.
_DECAY_SECONDS = 300
_SLOW_AT_PERCENT = 75
_CLOSE_AT_PERCENT = 95


class InvalidParameterError(RefusedError):
    """Also Meta's answer for an id that is unknown, hidden from the token, or of another kind."""


class TooMuchDataError(ChannelError):
    """The query was too large, and a smaller one may do."""


class _Cursors(Struct):
    after: str = ""


class _Paging(Struct):
    cursors: _Cursors = msgspec.field(default_factory=_Cursors)
    next: str = ""


class _GraphPage(Struct, Generic[T]):
    data: list[T]
    paging: _Paging = msgspec.field(default_factory=_Paging)


class _Error(Struct):
    code: int = 0
    error_subcode: int = 0
    message: str = ""
    error_user_msg: str = ""
    is_transient: bool = False


class _GraphFailure(Struct):
    error: _Error


class _Usage(Struct):
    """The fields of all three usage headers. Shares are in percent."""

    type: str = ""
    acc_id_util_pct: float = 0
    app_id_util_pct: float = 0
    call_count: float = 0
    total_cputime: float = 0
    total_time: float = 0
    reset_time_duration: float = 0
    estimated_time_to_regain_access: float = 0

    @property
    def percent(self) -> float:
        shares = self.call_count, self.total_cputime, self.total_time
        return max(self.acc_id_util_pct, self.app_id_util_pct, *shares)

    @property
    def seconds(self) -> float:
        return bounded(max(self.reset_time_duration, 60 * self.estimated_time_to_regain_access))


class Graph:
    def __init__(self, settings: MetaSettings, web: Web) -> None:
        self.web = web
        self._root = f"{settings.base_url}/{settings.api_version}"
        token = settings.access_token.get_secret_value()
        self._headers = {"Authorization": f"Bearer {token}"}
        web.hide(access_token=token)
        self._proof: dict[str, str] = {}
        if settings.app_secret:
            secret = settings.app_secret.get_secret_value()
            proof = hmac.new(secret.encode(), token.encode(), "sha256").hexdigest()
            self._proof = {"appsecret_proof": proof}
            web.hide(app_secret=secret, **self._proof)

    async def get(self, path: str, shape: type[T], **params: Any) -> T:
        response = await self._call("GET", path, params=_encode(params) | self._proof)
        return self.web.parse(response, shape)

    async def get_all(self, path: str, shape: type[T], **params: Any) -> list[T]:
        """Goes by cursor: the `next` link itself may hold the token, or name another host."""
        rows: list[T] = []
        params["limit"] = _PAGE_SIZE
        for _ in range(_MOST_PAGES):
            try:
                page = await self.get(path, _GraphPage[shape], **params)  # type: ignore[valid-type]
            except TooMuchDataError:
                # A report asks for fewer days instead, which is its caller's to do.
                if "time_range" in params or params["limit"] <= _SMALLEST_PAGE:
                    raise
                params["limit"] //= 4
                continue
            rows += page.data
            if not page.paging.next:
                return rows
            if page.paging.cursors.after in ("", params.get("after")):
                break
            params["after"] = page.paging.cursors.after
        raise self.web.unreadable("a list with no end")

    async def post(self, path: str, **fields: Any) -> None:
        await self._call("POST", path, data=_encode(fields) | self._proof)

    async def _call(self, method: str, path: str, **request: Any) -> httpx.Response:
        url = f"{self._root}/{path}"
        response = await self.web.call(method, url, headers=self._headers, **request)
        self._heed_usage(response.headers)
        if not response.is_success:
            raise self._failure(response)
        return response

    def _heed_usage(self, headers: httpx.Headers) -> None:
        by_business = _header(headers, "x-business-use-case-usage", dict[str, list[_Usage]]) or {}
        usages = [(u, u.type == "ads_insights") for each in by_business.values() for u in each]
        for name in ("x-ad-account-usage", "x-fb-ads-insights-throttle"):
            if usage := _header(headers, name, _Usage):
                usages.append((usage, "insights" in name))
        for usage, only_reports in usages:
            seconds = usage.seconds or _DECAY_SECONDS
            blocked = usage.percent >= _CLOSE_AT_PERCENT or usage.estimated_time_to_regain_access
            if blocked and not only_reports:
                self.web.limit.close_for(seconds)
            elif blocked or usage.percent >= _SLOW_AT_PERCENT:
                self.web.limit.slow_for(seconds)

    def _failure(self, response: httpx.Response) -> ChannelError:
        web = self.web
        try:
            error = web.parse(response, _GraphFailure).error
        except ChannelError:
            error = _Error(message=f"HTTP {response.status_code}", is_transient=True)
        kind = error.code, error.error_subcode
        detail = f"{web.quote(error.error_user_msg or error.message)} (code {error.code})"
        if kind == _TOO_MANY_BUDGET_CHANGES:
            return RefusedError(f"Meta refused: {detail}")
        if kind in _REPORT_THROTTLES:
            web.limit.slow_for(_DECAY_SECONDS)
            return ChannelError(f"Meta is limiting reports: {detail}", web.limit.slowed_seconds())
        if error.code in _THROTTLES or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            return web.throttled(response, detail, _DECAY_SECONDS)
        if error.code in _BAD_TOKEN:
            advice = "Meta refused access_token; renew it and restart"
            return ChannelError(f"{advice}: {detail}", lasting=True)
        if "appsecret_proof" in error.message:
            advice = "Meta wants proof of the app's secret; set app_secret to it"
            return ChannelError(f"{advice}: {detail}", lasting=True)
        if error.code == _RETIRED_VERSION:
            advice = "Meta has retired this API version; set api_version to a current one"
            return ChannelError(f"{advice}: {detail}", lasting=True)
        if kind == _TOO_MUCH_DATA or (error.code == 1 and "reduce the amount" in error.message):
            return TooMuchDataError(f"Meta found the query too large: {detail}")
        if error.is_transient or error.code in _PASSING or response.is_server_error:
            return ChannelError(f"Meta failed: {detail}")
        refusal = InvalidParameterError if error.code == _INVALID_PARAMETER else RefusedError
        return refusal(f"Meta refused: {detail}")


def _encode(params: dict[str, Any]) -> dict[str, str]:
    return {
        name: value
        if isinstance(value, str)
        else json.dumps(value, sort_keys=True, separators=(",", ":"))
        for name, value in params.items()
        if value is not None
    }


def _header(headers: httpx.Headers, name: str, shape: type[T]) -> T | None:
    """Usage headers are advice: one that cannot be read must not fail the call."""
    try:
        return msgspec.json.decode(headers[name], type=shape, strict=False)
    except (KeyError, msgspec.DecodeError):
        return None
