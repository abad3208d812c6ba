"""A stand-in for Meta's Marketing API, on the entry access tier."""

import json
import math
import re
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from urllib.parse import parse_qsl

import httpx

from allocator.ports import ONE
from tests.platforms.market import DAY, HOUR
from tests.platforms.stand_in import Refusal, StandIn

ACCOUNT = "1000"
MOST_POINTS, DECAY_SECONDS = 60, 300
ATTRIBUTES = {"lifetime_budget": "total", "daily_budget": "daily", "spend_cap": "cap"}


def error(code, message, subcode=None):
    body = {"message": message, "type": "OAuthException", "code": code, "fbtrace_id": "A1"}
    subcodes = {"error_subcode": subcode} if subcode else {}
    return httpx.Response(400, json={"error": body | subcodes})


class MetaServer(StandIn):
    type = "meta"
    overdelivery, lag = 1.75, 30 * 60
    # In the units of a budget field.
    daily_minimum, cap_minimum = 100, 10_000

    def __init__(self, now, level="ad_set", **keywords):
        super().__init__(now, **keywords)
        self.level, self._edge = level, level.replace("_", "")
        self.token = "EAAB-first-secret"
        self._points, self._changes = [], defaultdict(list)

    @staticmethod
    def step(currency):
        return ONE if currency in ("JPY", "TWD", "HUF") else ONE // 100

    def settings(self):
        return {
            "account": f"act_{ACCOUNT}",
            "access_token": self.token,
            "action_type": "purchase",
            "level": self.level,
            "base_url": self.url,
        }

    def secrets(self):
        return [self.token]

    def expire_token(self):
        """Only a person can get another, which `settings` then gives."""
        self.token += "-renewed"

    def route(self, request):
        params = dict(request.url.params) | dict(parse_qsl(request.content.decode()))
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if (given := params.pop("access_token", bearer)) != self.token:
            return error(190, f"Error validating access token {given}: Session has expired", 463)
        if seconds := self.blocked_seconds():
            response = error(80004, "There have been too many calls to this ad-account.", 2446079)
        else:
            try:
                self._score(3 if request.method == "POST" else 1)
                response = httpx.Response(200, json=self._dispatch(request, params))
            except Refusal as refusal:
                response = refusal.response
        response.headers.update(self._usage(seconds))
        return response

    def _score(self, points):
        now = self.now()
        self._points = [at for at in self._points if at > now - DECAY_SECONDS] + [now] * points
        if len(self._points) > MOST_POINTS:
            self.throttle(DECAY_SECONDS)
            raise self.breach("over 60 points", error(17, "User request limit reached", 2446079))

    def _usage(self, blocked_seconds):
        account = {
            "acc_id_util_pct": round(100 * len(self._points) / MOST_POINTS, 2),
            "reset_time_duration": DECAY_SECONDS,
            "ads_api_access_tier": "development_access",
        }
        business = {
            "type": "ads_management",
            "call_count": 100 if blocked_seconds else 1,
            "total_cputime": 1,
            "total_time": 1,
            "estimated_time_to_regain_access": math.ceil(blocked_seconds / 60),
        }
        return {
            "x-ad-account-usage": json.dumps(account),
            "x-business-use-case-usage": json.dumps({ACCOUNT: [business]}),
        }

    def _dispatch(self, request, params):
        version, node, *edge = request.url.path.strip("/").split("/")
        if not re.fullmatch(r"v\d+\.0", version):
            raise Refusal(error(2500, "Unknown path components"))
        if node in self.ads and not edge:
            ad = self.ads[node]
            return self._update(ad, params) if request.method == "POST" else self._node(ad, params)
        if node != f"act_{ACCOUNT}":
            raise Refusal(error(100, f"Object with ID '{node}' does not exist", 33))
        if not edge:
            return self._account()
        if edge == ["minimum_budgets"]:
            return {"data": [self._minimums()]}
        if edge == ["insights"]:
            return self._page(self._insights(params), params)
        ads = self._chosen(params, "id") if edge == [f"{self._edge}s"] else []
        return self._page([self._node(ad, params) for ad in ads if not ad.removed], params)

    def _account(self):
        return {
            "id": f"act_{ACCOUNT}",
            "name": "Shop",
            "currency": self.currency,
            "timezone_name": self.market.zone.key,
            "min_campaign_group_spend_cap": str(self.cap_minimum),
        }

    def _minimums(self):
        return {
            "currency": self.currency,
            "min_daily_budget_imp": self.daily_minimum,
            "min_daily_budget_video_views": self.daily_minimum,
            "min_daily_budget_high_freq": 5 * self.daily_minimum,
            "min_daily_budget_low_freq": 40 * self.daily_minimum,
        }

    def _chosen(self, params, field):
        ads = list(self.ads.values())
        for each in json.loads(params.get("filtering", "[]")):
            if (each["field"], each["operator"]) != (field, "IN"):
                raise Refusal(error(100, f"Filtering field {each['field']} is not supported"))
            ads = [ad for ad in ads if ad.id in each["value"]]
        return ads

    def _page(self, rows, params):
        start = int(params.get("after", 0))
        end = start + min(self.page_size, int(params.get("limit", 25)))
        if not rows:
            return {"data": []}
        paging = {"cursors": {"before": str(start), "after": str(end)}}
        if end < len(rows):
            paging["next"] = f"{self.url}/next?access_token={self.token}&after={end}"
        return {"data": rows[start:end], "paging": paging}

    def _node(self, ad, params):
        status = "DELETED" if ad.removed else "ACTIVE" if ad.active else "PAUSED"
        end = "end_time" if self.level == "ad_set" else "stop_time"
        node = {
            "id": ad.id,
            "name": ad.name,
            "account_id": ACCOUNT,
            "status": status,
            "effective_status": status,
            "lifetime_budget": str((ad.total or 0) // self.market.step),
            "daily_budget": str((ad.daily or 0) // self.market.step),
            "spend_cap": ad.cap and str(ad.cap // self.market.step),
            "can_use_spend_cap": True,
            "billing_event": "IMPRESSIONS",
            "start_time": self._time(ad.starts_at),
            end: ad.ends_at and self._time(ad.ends_at),
        } | ad.extra
        asked = ["id", *re.sub(r"\{.*?\}", "", params.get("fields", "")).split(",")]
        return {name: node[name] for name in asked if node.get(name) is not None}

    def _time(self, at):
        return datetime.fromtimestamp(at, self.market.zone).strftime("%Y-%m-%dT%H:%M:%S%z")

    def _update(self, ad, params):
        for name, value in params.items():
            if name == "status" and value in ("ACTIVE", "PAUSED") and not ad.removed:
                self.write(ad, active=value == "ACTIVE")
            elif name in ATTRIBUTES and value.isdigit():
                self._check_budget(ad, name, int(value))
                self.write(ad, **{ATTRIBUTES[name]: int(value) * self.market.step})
            else:
                raise self.breach(f"bad parameter {name}", error(100, "Invalid parameter"))
        return {"success": True}

    def _check_budget(self, ad, name, units):
        old, amount, now = getattr(ad, ATTRIBUTES[name]), units * self.market.step, self.now()
        if old is None and (name, self.level) != ("spend_cap", "campaign"):
            raise self.breach("changed the kind of budget", error(100, "Invalid parameter"))
        least = self.cap_minimum if name == "spend_cap" else self.daily_minimum
        if name == "lifetime_budget":
            least *= math.ceil((ad.ends_at - ad.starts_at) / DAY)
        if units < least:
            raise self.breach("under the minimum", error(100, "Your budget is too low", 1885272))
        lowered = name != "daily_budget" and (old is None or amount < old)
        if lowered and 10 * amount < 11 * ad.billed:
            raise self.breach("under 110% of spend", error(100, "Budget is too low for its spend"))
        changes = self._changes[ad.id] = [at for at in self._changes[ad.id] if at > now - HOUR]
        if len(changes) >= 4:
            changes[:] = [now] * 4
            message = "You can only change your ad set budget 4 times per hour."
            raise self.breach("over 4 changes an hour", error(613, message, 1487632))
        changes.append(now)

    def _insights(self, params):
        span = {k: date.fromisoformat(v) for k, v in json.loads(params["time_range"]).items()}
        if not 0 <= (span["until"] - span["since"]).days <= 37 * 30:
            raise self.breach("bad time range", error(3018, "The time range is not valid"))
        if self.reports_are_empty or params["level"] != self._edge:
            return []
        by_day = params.get("time_increment") == "1"
        return [
            self._insight(ad, day, day if by_day else span["until"], spend, conversions)
            for ad in self._chosen(params, f"{self._edge}.id")
            for day, spend, conversions in self.market.rows(ad, **span, by_day=by_day)
        ]

    def _insight(self, ad, first, last, spend, conversions):
        row = {
            f"{self._edge}_id": ad.id,
            f"{self._edge}_name": ad.name,
            "spend": str(Decimal(spend) / ONE),
            "date_start": str(first),
            "date_stop": str(last),
        }
        # The same purchases under three names, as Meta lists them.
        names = ["omni_purchase", "purchase", "offsite_conversion.fb_pixel_purchase"]
        actions = [{"action_type": "link_click", "value": str(spend // ONE + 1)}]
        if conversions:
            actions += [{"action_type": n, "value": str(Decimal(conversions) / ONE)} for n in names]
        return row | {"actions": actions}
