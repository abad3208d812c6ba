"""A stand-in for the Google Ads REST interface and its token endpoint, at the Explorer level."""

import json
import math
import re
from collections import deque
from datetime import date, datetime
from urllib.parse import parse_qsl

import httpx

from allocator.ports import ONE
from tests.platforms.market import DAY, HOUR
from tests.platforms.stand_in import Refusal, StandIn

ACCOUNT = "1234567890"
CUSTOMER = f"customers/{ACCOUNT}"
STATUSES = {400: "INVALID_ARGUMENT", 403: "PERMISSION_DENIED", 429: "RESOURCE_EXHAUSTED"}
QUERY = re.compile(r"SELECT (?P<fields>[a-z_., ]+) FROM (?P<table>\w+)(?: WHERE (?P<where>.+))?")
CLAUSES = {
    "ids": r"campaign\.id IN \(([0-9]+(?:, [0-9]+)*)\)",
    "dates": r"segments\.date BETWEEN '([0-9-]+)' AND '([0-9-]+)'",
    "present": r"campaign\.status != '(REMOVED)'",
    "currency": r"currency_constant\.code = '([A-Z]{3})'",
}


def error(status, kind, code, message, **details):
    fault = {"errorCode": {kind: code}, "message": message}
    failure = {
        "@type": "type.googleapis.com/google.ads.googleads.v26.errors.GoogleAdsFailure",
        "errors": [fault | ({"details": details} if details else {})],
        "requestId": "r1",
    }
    body = {"code": status, "message": "Request failed.", "status": STATUSES[status]}
    return httpx.Response(status, json={"error": body | {"details": [failure]}})


def camel(name):
    return re.sub(r"_(.)", lambda found: found[1].upper(), name)


class GoogleServer(StandIn):
    type = "google"
    overdelivery, lag = 2, 3 * HOUR
    daily_operations, daily_minimum = 2880, 0

    def __init__(self, now, manager=None, **keywords):
        super().__init__(now, **keywords)
        self.manager = manager
        self.credentials = {
            "client_id": "app.example",
            "client_secret": "GOCSPX-client-secret",
            "refresh_token": "1//refresh-secret",
        }
        self.tokens = {}
        self.operations = deque()

    @staticmethod
    def step(currency):
        return ONE if currency == "JPY" else ONE // 100

    def settings(self):
        urls = {"base_url": self.url, "token_url": f"{self.url}/token"}
        return {"account": "123-456-7890", **self.credentials, **urls}

    def secrets(self):
        return [self.credentials["client_secret"], self.credentials["refresh_token"], *self.tokens]

    def expire_token(self):
        self.tokens = dict.fromkeys(self.tokens, 0)

    def route(self, request):
        if request.url.path == "/token":
            return self._grant(dict(parse_qsl(request.content.decode())))
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self.tokens.get(token, 0) <= self.now():
            body = {"code": 401, "message": "Invalid credentials.", "status": "UNAUTHENTICATED"}
            return httpx.Response(401, json={"error": body})
        found = re.fullmatch(rf"/v\d+/{CUSTOMER}/(\w+:\w+)", request.url.path)
        if not found or request.headers.get("login-customer-id") != self.manager:
            return error(403, "authorizationError", "USER_PERMISSION_DENIED", "No permission.")
        if seconds := self.blocked_seconds():
            return self._exhausted("RESOURCE_TEMPORARILY_EXHAUSTED", seconds)
        self._count_operation()
        body = json.loads(request.content)
        reply = self._search(body) if found[1] == "googleAds:search" else self._mutate(body)
        return httpx.Response(200, json=reply)

    def _grant(self, form):
        if form != {"grant_type": "refresh_token", **self.credentials}:
            reason = f"Token {form.get('refresh_token')} has been expired or revoked."
            return httpx.Response(400, json={"error": "invalid_grant", "error_description": reason})
        token = f"ya29.secret-{len(self.tokens)}-x"
        self.tokens[token] = self.now() + 3599
        body = {"access_token": token, "expires_in": 3599, "token_type": "Bearer"}
        return httpx.Response(200, json=body)

    def _exhausted(self, code, seconds):
        quota = {"rateScope": "DEVELOPER", "retryDelay": f"{math.ceil(seconds)}s"}
        return error(429, "quotaError", code, "Too many requests.", quotaErrorDetails=quota)

    def _count_operation(self):
        while self.operations and self.operations[0] <= self.now() - DAY:
            self.operations.popleft()
        if len(self.operations) >= self.daily_operations:
            wait = self.operations[0] + DAY - self.now()
            raise self.breach("over the daily quota", self._exhausted("RESOURCE_EXHAUSTED", wait))
        self.operations.append(self.now())

    def _invalid(self, kind, code):
        return self.breach(code, error(400, kind, code, "The request is not valid."))

    def _search(self, body):
        if "pageSize" in body:
            raise self._invalid("requestError", "PAGE_SIZE_NOT_SUPPORTED")
        query = QUERY.fullmatch(body["query"])
        if not query:
            raise self._invalid("queryError", "UNEXPECTED_INPUT")
        fields = query["fields"].split(", ")
        values = self._table(query["table"], fields, self._clauses(query["where"] or ""))
        start = int(body.get("pageToken", 0))
        end = start + self.page_size
        reply = {
            "results": [self._row(fields, each) for each in values[start:end]],
            "nextPageToken": str(end) if end < len(values) else "",
            "fieldMask": ",".join(map(camel, fields)),
        }
        return {name: value for name, value in reply.items() if value}

    def _clauses(self, where):
        clauses = {}
        for name, pattern in CLAUSES.items():
            if found := re.search(pattern, where):
                clauses[name], where = found.groups(), where.replace(found[0], "")
        if where.replace(" AND ", ""):
            raise self._invalid("queryError", "UNEXPECTED_INPUT")
        return clauses

    def _row(self, fields, values):
        row = {}
        for name in fields:
            if name not in values:
                raise self._invalid("queryError", "UNRECOGNIZED_FIELD")
            resource, key = camel(name).split(".")
            if (value := values[name]) is not None:
                row.setdefault(resource, {})[key] = str(value) if type(value) is int else value
        return row

    def _table(self, table, fields, clauses):
        if table == "customer":
            customer = {
                "customer.descriptive_name": "Shop",
                "customer.currency_code": self.currency,
                "customer.time_zone": self.market.zone.key,
                "customer.manager": False,
            }
            return [customer]
        if table == "currency_constant":
            return [{"currency_constant.billable_unit_micros": self.step(*clauses["currency"])}]
        ids = clauses["ids"][0].split(", ") if "ids" in clauses else self.ads
        ads = [self.ads[each] for each in ids if each in self.ads]
        if "dates" not in clauses:
            return [self._campaign(ad) for ad in ads if not (ad.removed and "present" in clauses)]
        since, until = map(date.fromisoformat, clauses["dates"])
        by_day = "segments.date" in fields
        # Only segmented rows are left out when they are all zero.
        nothing = [] if by_day else [(since, 0, 0)]
        return [
            self._campaign(ad)
            | {
                "segments.date": str(day),
                "metrics.cost_micros": spend,
                "metrics.conversions": conversions / ONE,
            }
            for ad in ([] if self.reports_are_empty else ads)
            for day, spend, conversions in self.market.rows(ad, since, until, by_day) or nothing
        ]

    def _campaign(self, ad):
        end = ad.ends_at and datetime.fromtimestamp(ad.ends_at, self.market.zone)
        return {
            "campaign.id": int(ad.id),
            "campaign.name": ad.name,
            "campaign.status": "REMOVED" if ad.removed else "ENABLED" if ad.active else "PAUSED",
            "campaign.end_date_time": end and f"{end:%Y-%m-%d %H:%M:%S}",
            "campaign_budget.id": int(f"9{ad.id}"),
            "campaign_budget.period": "DAILY" if ad.total is None else "CUSTOM_PERIOD",
            "campaign_budget.type": "STANDARD",
            "campaign_budget.amount_micros": ad.daily,
            "campaign_budget.total_amount_micros": ad.total,
            "campaign_budget.explicitly_shared": False,
            "campaign_budget.reference_count": 1,
        } | ad.extra

    def _mutate(self, body):
        (operation,) = body["operations"]
        update, name = operation["update"], operation.get("updateMask")
        resource = update["resourceName"]
        found = re.fullmatch(rf"{CUSTOMER}/(campaigns/|campaignBudgets/9)(\d+)", resource)
        if not found or found[2] not in self.ads or self.ads[found[2]].removed:
            raise self._invalid("mutateError", "RESOURCE_NOT_FOUND")
        if name not in update:
            raise self._invalid("fieldMaskError", "FIELD_MASK_MISSING")
        ad = self.ads[found[2]]
        if found[1] == "campaigns/":
            self.write(ad, active={"ENABLED": True, "PAUSED": False}[update["status"]])
        else:
            self._set_budget(ad, name, int(update[name]))
        return {"results": [{"resourceName": resource}]}

    def _set_budget(self, ad, name, amount):
        daily = ad.total is None
        if name != ("amountMicros" if daily else "totalAmountMicros"):
            raise self._invalid("campaignBudgetError", "INVALID_PERIOD")
        if amount <= 0 or amount % self.market.step:
            raise self._invalid("campaignBudgetError", "NON_MULTIPLE_OF_MINIMUM_CURRENCY_UNIT")
        least = self.daily_minimum * (1 if daily else math.ceil((ad.ends_at - ad.starts_at) / DAY))
        if amount < least:
            # No query gives this minimum, so to meet it once breaks no rule.
            key = "minimumBudgetAmountMicros" if daily else "minimumBudgetTotalAmountMicros"
            code, details = "BUDGET_BELOW_PER_DAY_MINIMUM", {key: str(least)}
            raise Refusal(
                error(
                    400,
                    "campaignBudgetError",
                    code,
                    "The budget is below this campaign's minimum.",
                    budgetPerDayMinimumErrorDetails=details,
                )
            )
        self.write(ad, **{"daily" if daily else "total": amount})
