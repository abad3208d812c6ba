"""A made-up ad account behind as much of Meta's Marketing API as the `meta` channel calls.

It is for practice, so it is kinder than Meta: it takes any token, limits no calls, reports at once
and spends a daily budget exactly. It keeps nothing when it stops.
"""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from datetime import UTC, date, datetime, timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfoNotFoundError, available_timezones

from adapters.mock import MockSettings
from adapters.mock.daily import Day
from allocator.cli.rehearsal.sample import CENT, past_spend
from allocator.core.calendar import dates
from allocator.core.errors import InputError
from allocator.core.money import Micros, format_money

ACCOUNT = "1000"

_HISTORY = timedelta(days=120)
# Its budgets have stood for this long, and were changed often before that.
_STEADY = timedelta(days=14)
_LEAST_CENTS = 100
# Time enough to get from starting it to going live.
_LEAST_SECONDS_TO_MIDNIGHT = 15 * 60
_REGIONS = ("America/", "Asia/", "Atlantic/", "Australia/", "Europe/", "Pacific/")


class AdSet:
    """`rates` has each moment at which its spend a day changed, and the new figure."""

    def __init__(self, number: int, name: str, budget: Micros) -> None:
        self.id, self.name = str(number), name
        self.budget, self.status = budget, "ACTIVE"
        self.rates = [(0.0, self.budget)]

    def change(self, fields: Mapping[str, str], now: float) -> None:
        budget = int(fields.get("daily_budget", self.budget // CENT)) * CENT
        status = fields.get("status", self.status)
        is_known = fields.keys() <= {"daily_budget", "status", "execution_options"}
        if not is_known or budget < _LEAST_CENTS * CENT or status not in ("ACTIVE", "PAUSED"):
            raise ValueError
        self.budget, self.status = budget, status
        self.rates.append((now, budget if status == "ACTIVE" else 0))

    def spent_between(self, start: float, end: float) -> Micros:
        ends = [*(at for at, _ in self.rates[1:]), end]
        spent = sum(
            rate * max(0.0, min(until, end) - max(since, start))
            for (since, rate), until in zip(self.rates, ends, strict=True)
        )
        return round(spent / dates.DAY_SECONDS / CENT) * CENT

    def node(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": self.name,
            "account_id": ACCOUNT,
            "status": self.status,
            "effective_status": self.status,
            "daily_budget": str(self.budget // CENT),
            "billing_event": "IMPRESSIONS",
        }


class PracticeAccount:
    """Answers as Meta would, and raises for a request that it cannot take."""

    def __init__(self, timezone: str, now: float) -> None:
        self._market, self._timezone = MockSettings(market="daily"), timezone
        self._opened = dates.local_date(now, timezone)
        audiences = enumerate(self._market.audiences.items(), 101)
        self.ad_sets = {
            str(n): AdSet(n, name, _scaled(own.usual_spend)) for n, (name, own) in audiences
        }

    def get(self, path: str, query: Mapping[str, str], now: float) -> dict[str, Any]:
        if path in self.ad_sets:
            return self.ad_sets[path].node()
        if path == f"act_{ACCOUNT}":
            return {
                "id": path,
                "name": "Practice account",
                "account_status": 1,
                "currency": "USD",
                "timezone_name": self._timezone,
            }
        edge = path.removeprefix(f"act_{ACCOUNT}/")
        if edge == "minimum_budgets":
            return {"data": [{"currency": "USD", "min_daily_budget_imp": _LEAST_CENTS}]}
        filters = json.loads(query.get("filtering", "[]"))
        chosen = [
            ad_set
            for key, ad_set in self.ad_sets.items()
            if all(key in each["value"] for each in filters if each["field"].endswith("id"))
        ]
        if edge == "adsets":
            return {"data": [each.node() for each in chosen]}
        if edge == "insights" and query.get("level") == "adset":
            return {"data": [row for each in chosen for row in self._rows(each, query, now)]}
        raise ValueError

    def post(self, path: str, fields: Mapping[str, str], now: float) -> dict[str, Any]:
        ad_set = self.ad_sets[path]
        if "validate_only" in fields.get("execution_options", ""):
            deepcopy(ad_set).change(fields, now)
            return {"success": True}
        ad_set.change(fields, now)
        budget, status = format_money(ad_set.budget), ad_set.status.lower()
        print(f"Ad set {ad_set.name} is now {status} at {budget} USD a day.", flush=True)
        return {"success": True}

    def _rows(
        self, ad_set: AdSet, query: Mapping[str, str], now: float
    ) -> Iterator[dict[str, Any]]:
        span = {
            key: date.fromisoformat(day) for key, day in json.loads(query["time_range"]).items()
        }
        first = max(span["since"], self._opened - _HISTORY)
        last = min(span["until"], dates.local_date(now, self._timezone))
        days = [first + timedelta(n) for n in range((last - first).days + 1)]
        for group in [[day] for day in days] if query.get("time_increment") == "1" else [days]:
            spends = {day: self._spend(ad_set, day, now) for day in group}
            if not any(spends.values()):
                continue
            sales = [
                sale
                for day, spend in spends.items()
                for sale in Day(self._market, ad_set.name, day).bought_with(spend)
            ]
            value = format_money(sum(sale.value for sale in sales))
            yield {
                "adset_id": ad_set.id,
                "adset_name": ad_set.name,
                "date_start": str(group[0]),
                "date_stop": str(group[-1]),
                "spend": format_money(sum(spends.values())),
                "actions": [{"action_type": "purchase", "value": str(len(sales))}],
                "action_values": [{"action_type": "purchase", "value": value}],
            }

    def _spend(self, ad_set: AdSet, day: date, now: float) -> Micros:
        if day < self._opened - _STEADY:
            return _scaled(past_spend(self._market, ad_set.name, day))
        start = dates.start_of_day(day, self._timezone)
        return ad_set.spent_between(start, min(now, dates.end_of_day(start, self._timezone)))


def _scaled(spend: Micros) -> Micros:
    """To 90 a day in all, so that 3,000 a month still has room on the 31st."""
    return spend * 9 // 10 // CENT * CENT


class _Handler(BaseHTTPRequestHandler):
    timeout = 10

    def __init__(self, account: PracticeAccount, *connection: Any) -> None:
        self._account = account
        super().__init__(*connection)

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        path = url.path.strip("/").partition("/")[2]  # after the API's version
        try:
            if self.command == "POST":
                form = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
                answer = self._account.post(path, dict(parse_qsl(form)), time.time())
            else:
                answer = self._account.get(path, dict(parse_qsl(url.query)), time.time())
        except (ValueError, LookupError, TypeError, AttributeError):
            message = f"The practice account is act_{ACCOUNT}, and cannot take this request."
            answer = {"error": {"code": 100, "message": message}}
        body = json.dumps(answer).encode()
        self.send_response(400 if "error" in answer else 200)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_: Any) -> None:
        """A request's query may hold a real token, given by mistake."""


def serve(port: int, timezone: str | None) -> None:
    now = time.time()
    timezone = timezone or zone_near_midnight(now)
    try:
        account = PracticeAccount(timezone, now)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError("must be an IANA time zone such as Europe/Paris", "--timezone") from None
    try:
        server = HTTPServer(("127.0.0.1", port), partial(_Handler, account))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}", "--port") from None
    midnight = datetime.fromtimestamp(dates.end_of_day(now, timezone), UTC).astimezone()
    print(
        f"Meta account {ACCOUNT}, made up, is at http://127.0.0.1:{server.server_port} with "
        f"{len(account.ad_sets)} ad sets running. It takes any token.\n"
        f"Its time zone is {timezone}, so its next midnight is at {midnight:%H:%M} your time.",
        flush=True,
    )
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()


def zone_near_midnight(now: float) -> str:
    """A running account is taken over at its midnight, and practice should not take a day."""
    zones = sorted(each for each in available_timezones() if each.startswith(_REGIONS))
    waits = {zone: dates.end_of_day(now, zone) - now for zone in zones}
    return min(
        (zone for zone in zones if waits[zone] >= _LEAST_SECONDS_TO_MIDNIGHT), key=waits.__getitem__
    )
