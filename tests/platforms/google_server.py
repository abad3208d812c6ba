"""A stand-in for the Google Ads REST interface and its token endpoint, at the Explorer level."""

import base64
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
UNDECLARED = "campaign.missing_eu_political_advertising_declaration"
CHANNEL_TYPE = "campaign.advertising_channel_type"
QUERY = re.compile(r"SELECT (?P<fields>[a-z_., ]+) FROM (?P<table>\w+)(?: WHERE (?P<where>.+))?")
CLAUSES = {
    "ids": r"campaign\.id IN \(([0-9]+(?:, [0-9]+)*)\)",
    "dates": r"segments\.date BETWEEN '([0-9-]+)' AND '([0-9-]+)'",
    "present": r"campaign\.status != '(REMOVED)'",
    "undeclared": r"campaign\.missing_eu_political_advertising_declaration = (TRUE)",
    "approved": r"account_budget\.status = '(APPROVED)'",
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
    daily_operations, daily_minimum, demand_gen_minimum = 2880, 0, 5 * ONE
    dates_by_click = True
    # Each counted action, and how many of it go with one of the market's conversions.
    actions = (("Purchase", 1),)
    # A service account's public key, and the life of a refresh token if it has an end.
    public_key = refresh_seconds = None
    account_limit = None
    conflicts = 0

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
        if not re.match(r"/v2[3-9]/", request.url.path):
            return httpx.Response(404, html="<!DOCTYPE html><title>Error 404 (Not Found)</title>")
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
        if not (form == {"grant_type": "refresh_token", **self.credentials} or self._signed(form)):
            reason = f"Token {form.get('refresh_token')} has been expired or revoked."
            return httpx.Response(400, json={"error": "invalid_grant", "error_description": reason})
        token = f"ya29.secret-{len(self.tokens)}-x"
        self.tokens[token] = self.now() + 3599
        body = {"access_token": token, "expires_in": 3599, "token_type": "Bearer"}
        ends = {"refresh_token_expires_in": self.refresh_seconds} if self.refresh_seconds else {}
        return httpx.Response(200, json=body | ends)

    def _signed(self, form):
        """Judged by Google's own library, but for the times, which are on our clock."""
        if form.get("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer":
            return False
        from google.auth.crypt import verify_signature

        body, _, signature = form["assertion"].rpartition(".")
        claims = json.loads(base64.urlsafe_b64decode(body.split(".")[1] + "=="))
        return (
            verify_signature(body, base64.urlsafe_b64decode(signature + "=="), self.public_key)
            and claims["iat"] <= self.now() < claims["exp"] <= claims["iat"] + HOUR
            and claims["aud"] == f"{self.url}/token"
            and claims["scope"] == "https://www.googleapis.com/auth/adwords"
        )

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
        if {"segments.conversion_action", "metrics.cost_micros"} <= {*fields}:
            raise self._invalid(
                "queryError", "PROHIBITED_SEGMENT_WITH_METRIC_IN_SELECT_OR_WHERE_CLAUSE"
            )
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
            *path, key = camel(name).split(".")
            if (value := values[name]) is not None:
                inner = row
                for part in path:
                    inner = inner.setdefault(part, {})
                inner[key] = str(value) if type(value) is int and key != "hour" else value
        return row

    def _table(self, table, fields, clauses):
        if table == "customer":
            customer = {
                "customer.descriptive_name": "Shop",
                "customer.currency_code": self.currency,
                "customer.time_zone": self.market.zone.key,
                "customer.manager": False,
                "customer.status": "ENABLED",
                "customer.test_account": False,
            }
            return [customer | self.account]
        if table == "account_budget":
            budget = {
                "account_budget.adjusted_spending_limit_micros": self.account_limit,
                "account_budget.amount_served_micros": sum(ad.billed for ad in self.ads.values()),
            }
            return [] if self.account_limit is None else [budget]
        if table == "currency_constant":
            least = "currency_constant.demand_gen_info.minimum_budget_per_day_micros"
            step = self.step(*clauses["currency"])
            return [
                {"currency_constant.billable_unit_micros": step, least: self.demand_gen_minimum}
            ]
        ids = clauses["ids"][0].split(", ") if "ids" in clauses else self.ads
        ads = [self.ads[each] for each in ids if each in self.ads]
        if "undeclared" in clauses:
            ads = [ad for ad in ads if ad.extra.get(UNDECLARED)]
        if "dates" not in clauses:
            return [self._campaign(ad) for ad in ads if not (ad.removed and "present" in clauses)]
        since, until = map(date.fromisoformat, clauses["dates"])
        by_action = "segments.conversion_action" in fields
        actions = self.actions if by_action else [("", sum(each for _, each in self.actions))]
        return [
            self._campaign(ad)
            | {
                "segments.date": str(day),
                "segments.hour": hour,
                "segments.conversion_action": f"{CUSTOMER}/conversionActions/{number}",
                "segments.conversion_action_name": name,
                "metrics.cost_micros": spend,
                "metrics.conversions": each * conversions / ONE,
                "metrics.conversions_value": each * conversions * ad.order_value / ONE / ONE,
            }
            for ad in ([] if self.reports_are_empty else ads)
            for day, hour, spend, conversions in self._figures(ad, since, until, fields)
            for number, (name, each) in enumerate(actions, 501)
            if conversions or not by_action
        ]

    def _figures(self, ad, since, until, fields):
        if "segments.hour" in fields:
            return [(*k, *v) for k, v in ad.reported_hours.items() if since <= k[0] <= until]
        by_day = "segments.date" in fields
        # Only segmented rows are left out when they are all zero.
        rows = self.market.rows(ad, since, until, by_day) or ([] if by_day else [(since, 0, 0)])
        return [(day, 0, spend, conversions) for day, spend, conversions in rows]

    def _campaign(self, ad):
        start = datetime.fromtimestamp(ad.starts_at, self.market.zone)
        end = ad.ends_at and datetime.fromtimestamp(ad.ends_at, self.market.zone)
        return {
            "campaign.id": int(ad.id),
            "campaign.name": ad.name,
            "campaign.status": "REMOVED" if ad.removed else "ENABLED" if ad.active else "PAUSED",
            "campaign.end_date_time": end and f"{end:%Y-%m-%d %H:%M:%S}",
            "campaign.start_date_time": f"{start:%Y-%m-%d %H:%M:%S}",
            CHANNEL_TYPE: "SEARCH",
            "campaign.serving_status": "SERVING",
            "campaign.experiment_type": "BASE",
            "campaign.primary_status": "ELIGIBLE" if ad.active else "PAUSED",
            "campaign.primary_status_reasons": None,
            "campaign.bidding_strategy_system_status": "ENABLED",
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
        if not found or found[2] not in self.ads:
            raise self._invalid("mutateError", "RESOURCE_NOT_FOUND")
        if name not in update:
            raise self._invalid("fieldMaskError", "FIELD_MASK_MISSING")
        ad = self.ads[found[2]]
        self._check_access(ad)
        if found[1] == "campaigns/":
            change = {"active": {"ENABLED": True, "PAUSED": False}[update["status"]]}
        else:
            change = self._budget_change(ad, name, int(update[name]))
        if body.get("validateOnly"):
            return {}
        self.write(ad, **change)
        return {"results": [{"resourceName": resource}]}

    def _check_access(self, ad):
        if self.conflicts:
            self.conflicts -= 1
            raise Refusal(error(400, "databaseError", "CONCURRENT_MODIFICATION", "Retry."))
        if not self.may_write:
            raise Refusal(error(403, "authorizationError", "ACTION_NOT_PERMITTED", "Read only."))
        if any(each.extra.get(UNDECLARED) for each in self.ads.values()):
            code = "EU_POLITICAL_ADVERTISING_DECLARATION_REQUIRED"
            raise Refusal(error(400, "mutateError", code, "A declaration is missing."))
        if ad.removed:
            code = "OPERATION_NOT_PERMITTED_FOR_REMOVED_RESOURCE"
            raise Refusal(error(400, "contextError", code, "It has been removed."))
        if ad.extra.get(CHANNEL_TYPE) == "VIDEO":
            raise self._invalid("mutateError", "MUTATE_NOT_ALLOWED")

    def _budget_change(self, ad, name, amount):
        daily = ad.total is None
        if name != ("amountMicros" if daily else "totalAmountMicros"):
            raise self._invalid("campaignBudgetError", "INVALID_PERIOD")
        if amount <= 0 or amount % self.market.step:
            raise self._invalid("campaignBudgetError", "NON_MULTIPLE_OF_MINIMUM_CURRENCY_UNIT")
        if ad.extra.get(CHANNEL_TYPE) == "DEMAND_GEN" and amount < self.demand_gen_minimum:
            raise self._invalid("campaignBudgetError", "BUDGET_BELOW_PER_DAY_MINIMUM")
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
        return {"daily" if daily else "total": amount}
