"""A stand-in for Meta's Marketing API, on the entry access tier."""

import hmac
import json
import math
import re
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from urllib.parse import parse_qsl

import httpx

from allocator.ports import ONE
from tests.platforms.market import DAY, HOUR, Ad
from tests.platforms.stand_in import Refusal, StandIn

ACCOUNT = "1000"
MOST_POINTS, DECAY_SECONDS = 60, 300
ATTRIBUTES = {
    "lifetime_budget": "total",
    "daily_budget": "daily",
    "spend_cap": "cap",
    "lifetime_spend_cap": "cap",
    "daily_spend_cap": "daily_limit",
}
CLEARED = 922337203685478
NAMED_EVENT = "offsite_conversion.fb_pixel_custom.Trial Started"


def error(code, message, subcode=None, status=400):
    body = {"message": message, "type": "OAuthException", "code": code, "fbtrace_id": "A1"}
    subcodes = {"error_subcode": subcode} if subcode else {}
    return httpx.Response(status, json={"error": body | subcodes})


def _asked(node, fields):
    return {name: node[name] for name in ["id", *fields.split(",")] if node.get(name) is not None}


def _nested(params):
    return re.findall(r"\{(.*?)\}", params.get("fields", ""))


class MetaServer(StandIn):
    type = "meta"
    overdelivery, lag = 1.75, 30 * 60
    # In the units of a budget field.
    daily_minimum, cap_minimum = 100, 10_000
    dates_by_click = False
    app_secret = None
    # The most days that one report may span, and how Meta then refuses.
    longest_report, too_much = math.inf, error(100, "Too much data", 1487534)
    withholds_conversions = False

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
        proof = hmac.new((self.app_secret or "").encode(), given.encode(), "sha256").hexdigest()
        if params.pop("appsecret_proof", None) != proof and self.app_secret:
            return error(100, "API calls from the server require an appsecret_proof argument")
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
        if float(version[1:]) < 24:
            raise Refusal(error(2635, "You are calling a deprecated version of the Ads API."))
        if node in self.ads and not edge:
            ad = self.ads[node]
            return self._update(ad, params) if request.method == "POST" else self._node(ad, params)
        if parent := self._parents().get(node):
            if edge == ["adsets"]:
                return self._page(
                    [self._node(a, params) for a in parent.ads if not a.removed], params
                )
            if request.method == "POST":
                return self._update(parent, params)
            return _asked(self._parent(parent), params["fields"])
        if node != f"act_{ACCOUNT}":
            raise Refusal(error(100, f"Object with ID '{node}' does not exist", 33))
        if not edge:
            return self._account()
        if edge == ["minimum_budgets"]:
            return {"data": [self._minimums()]}
        if edge == ["insights"]:
            return self._page(self._insights(params), params)
        ads = self._chosen(self.ads.values(), params, "") if edge == [f"{self._edge}s"] else []
        return self._page([self._node(ad, params) for ad in ads if not ad.removed], params)

    def _account(self):
        return {
            "id": f"act_{ACCOUNT}",
            "name": "Shop",
            "currency": self.currency,
            "timezone_name": self.market.zone.key,
            "min_campaign_group_spend_cap": str(self.cap_minimum),
            "account_status": 1,
            "spend_cap": "0",
            "amount_spent": self._units(sum(ad.billed for ad in self.ads.values())),
        } | self.account

    def _parents(self):
        return {ad.parent.id: ad.parent for ad in self.ads.values() if self.level == "ad_set"}

    def _units(self, amount):
        return None if amount is None else str(amount // self.market.step)

    def _parent(self, parent):
        return {
            "id": parent.id,
            "daily_budget": self._units(parent.daily),
            "lifetime_budget": self._units(parent.total),
            "spend_cap": self._units(parent.cap),
            "can_use_spend_cap": parent.total is None,
            "smart_promotion_type": "GUIDED_CREATION",
        } | parent.extra

    def _minimums(self):
        return {
            "currency": self.currency,
            "min_daily_budget_imp": self.daily_minimum,
            "min_daily_budget_video_views": self.daily_minimum,
            "min_daily_budget_high_freq": 5 * self.daily_minimum,
            "min_daily_budget_low_freq": 40 * self.daily_minimum,
        }

    def _chosen(self, ads, params, prefix):
        """A deleted one is left out, unless it is asked for by its status."""
        filters = {each["field"]: each for each in json.loads(params.get("filtering", "[]"))}
        for field, each in filters.items():
            if (
                field not in (f"{prefix}id", f"{prefix}effective_status")
                or each["operator"] != "IN"
            ):
                raise Refusal(error(100, f"Filtering field {field} is not supported"))
        ids, statuses = (
            filters.get(prefix + n, {}).get("value") for n in ("id", "effective_status")
        )
        return [
            ad
            for ad in ads
            if (ids is None or ad.id in ids)
            and (not getattr(ad, "removed", False) or "DELETED" in (statuses or ()))
        ]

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
            "spend_cap" if self.level == "campaign" else "lifetime_spend_cap": self._units(ad.cap),
            "daily_spend_cap": self._units(ad.daily_limit),
            "campaign": _asked(self._parent(ad.parent), "".join(_nested(params))),
            "can_use_spend_cap": True,
            "billing_event": "IMPRESSIONS",
            "start_time": self._time(ad.starts_at),
            end: ad.ends_at and self._time(ad.ends_at),
        } | ad.extra
        return _asked(node, re.sub(r"\{.*?\}", "", params.get("fields", "")))

    def _time(self, at):
        return datetime.fromtimestamp(at, self.market.zone).strftime("%Y-%m-%dT%H:%M:%S%z")

    def _update(self, ad, params):
        if not self.may_write:
            raise Refusal(error(200, "Requires ads_management permission"))
        campaign = ad.parent if isinstance(ad, Ad) and self.level == "ad_set" else ad
        if campaign.extra.get("smart_promotion_type", "GUIDED_CREATION") != "GUIDED_CREATION":
            raise Refusal(error(100, "This campaign can no longer be updated"))
        is_trial = "validate_only" in json.loads(params.pop("execution_options", "[]"))
        for name, value in params.items():
            if name == "status" and value in ("ACTIVE", "PAUSED"):
                if ad.removed:
                    raise Refusal(error(100, "Deleted objects cannot be edited", 1487056))
                change = {"active": value == "ACTIVE"}
            elif name in ATTRIBUTES and value.isdigit():
                is_cleared = int(value) == CLEARED and name.endswith("spend_cap")
                change = {ATTRIBUTES[name]: None if is_cleared else int(value) * self.market.step}
                if not is_cleared:
                    self._check_budget(ad, name, int(value))
                if not is_trial:
                    self._count_change(ad)
            else:
                raise self.breach(f"bad parameter {name}", error(100, "Invalid parameter"))
            if not is_trial:
                self.write(ad, **change)
        return {"success": True}

    def _check_budget(self, ad, name, units):
        old, amount = getattr(ad, ATTRIBUTES[name]), units * self.market.step
        is_ad_set = isinstance(ad, Ad) and self.level == "ad_set"
        fits = {
            "spend_cap": not is_ad_set,
            "daily_spend_cap": is_ad_set and ad.parent.daily,
            "lifetime_spend_cap": is_ad_set and ad.parent.total,
        }
        if not fits.get(name, old is not None):
            raise self.breach("changed the kind of budget", error(100, "Invalid parameter"))
        if name == "spend_cap":
            if amount < ad.billed + self.cap_minimum * self.market.step:
                refusal = error(100, "The spending limit is too low for what is spent", 2446307)
                raise self.breach("under the spend cap's floor", refusal)
            return
        least = self.daily_minimum
        if name == "lifetime_budget":
            least *= math.ceil((ad.ends_at - ad.starts_at) / DAY)
        if units < least:
            raise self.breach("under the minimum", error(100, "Your budget is too low", 1885272))
        lowered = name.startswith("lifetime") and (old is None or amount < old)
        if lowered and 10 * amount < 11 * ad.billed:
            raise self.breach("under 110% of spend", error(100, "Budget is too low for its spend"))

    def _count_change(self, ad):
        now = self.now()
        changes = self._changes[ad.id] = [at for at in self._changes[ad.id] if at > now - HOUR]
        if len(changes) >= 4:
            changes[:] = [now] * 4
            message = "You can only change your ad set budget 4 times per hour."
            raise self.breach("over 4 changes an hour", error(613, message, 1487632))
        changes.append(now)

    def _insights(self, params):
        span = {k: date.fromisoformat(v) for k, v in json.loads(params["time_range"]).items()}
        days, level = (span["until"] - span["since"]).days, params["level"]
        age = (self.market.day(self.now()) - span["since"]).days
        if days < 0 or age > 37 * 30.5:
            raise self.breach("bad time range", error(3018, "The time range is not valid"))
        if days >= self.longest_report:
            raise Refusal(httpx.Response(self.too_much.status_code, content=self.too_much.content))
        if self.reports_are_empty or (level, self.level) == ("adset", "campaign"):
            return []
        by_day, fields = params.get("time_increment") == "1", params["fields"].split(",")
        if level != self._edge:
            rows = []
            for parent in self._chosen(self._parents().values(), params, "campaign."):
                found = (self.market.rows(ad, **span, by_day=False) for ad in parent.ads)
                spend = Decimal(sum(row[1] for each in found for row in each)) / ONE
                rows += [{"campaign_id": parent.id, "spend": str(spend), **_dates(*span.values())}]
            return [row for row in rows if float(row["spend"])]
        return [
            _dates(day, day if by_day else span["until"])
            | {k: v for k, v in self._insight(ad, spend, conversions).items() if k in fields and v}
            for ad in self._chosen(self.ads.values(), params, f"{level}.")
            for day, spend, conversions in self.market.rows(ad, **span, by_day=by_day)
        ]

    def _insight(self, ad, spend, conversions):
        def figures(names, each):
            amount = str(Decimal(conversions) * each / ONE / ONE)
            is_shown = conversions and each and not self.withholds_conversions
            return [{"action_type": name, "value": amount} for name in names if is_shown]

        # The same purchases under three names, as Meta lists them, and as a custom event too.
        names = ["omni_purchase", "purchase", "offsite_conversion.fb_pixel_purchase"]
        names.append("offsite_conversion.fb_pixel_custom")
        clicks = {"action_type": "link_click", "value": str(spend // ONE + 1)}
        return {
            f"{self._edge}_id": ad.id,
            f"{self._edge}_name": ad.name,
            "spend": str(Decimal(spend) / ONE),
            "actions": [clicks, *figures(names, ONE)],
            "action_values": figures(names, ad.order_value),
            "conversions": figures([NAMED_EVENT], ONE),
            "conversion_values": figures([NAMED_EVENT], ad.order_value),
        }


def _dates(*days):
    return {"date_start": str(min(days)), "date_stop": str(max(days))}
