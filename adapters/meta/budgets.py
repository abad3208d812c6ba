"""Which of an ad set's or a campaign's fields bounds its spend, and by what rules. Pure."""

import math
from datetime import datetime
from fractions import Fraction

from msgspec import Struct, field
from msgspec.structs import replace

from adapters.platform.model import NO_LIMIT, AdObject, Controls
from adapters.platform.web import printable
from allocator.ports import ONE, Micros

# Meta's own list, which is not ISO 4217's: it has no cents for TWD, and hundredths for BHD.
_WHOLE_UNITS = {"CLP", "COP", "CRC", "HUF", "IDR", "ISK", "JPY", "KRW", "PYG", "TWD", "VND"}
_CAP_CLEARED = 922337203685478
_DAILY_OVERDELIVERY = Fraction(7, 4)
# An ad set that shares budgets can be lent a fifth of its own on top.
_SHARING = Fraction(6, 5)
_LOWERING_FLOOR = Fraction(11, 10)
_RARE_EVENTS = {"APP_INSTALLS", "OFFER_CLAIMS", "PURCHASE"}
_DELIVERING = {"ACTIVE", "PAUSED", "IN_PROCESS", "WITH_ISSUES"}
_LEGACY_ADVANTAGE = {"AUTOMATED_SHOPPING_ADS", "SMART_APP_PROMOTION"}

_COMMON = (
    "id,name,account_id,status,effective_status,lifetime_budget,daily_budget,"
    "is_budget_schedule_enabled,start_time,issues_info"
)
_OF_CAMPAIGN = "spend_cap,can_use_spend_cap,smart_promotion_type"
FIELDS = {
    "ad_set": f"{_COMMON},end_time,billing_event,learning_stage_info,daily_spend_cap,"
    "lifetime_spend_cap,daily_min_spend_target,lifetime_min_spend_target,campaign{id,daily_budget,"
    f"lifetime_budget,is_adset_budget_sharing_enabled,{_OF_CAMPAIGN}}}",
    "campaign": f"{_COMMON},stop_time,{_OF_CAMPAIGN}",
}


def smallest_amount(currency: str) -> Micros:
    """What 1 stands for in a budget field."""
    return ONE if currency in _WHOLE_UNITS else ONE // 100


def read_cap(units: int, step: Micros) -> Micros:
    return units * step if 0 < units < _CAP_CLEARED else NO_LIMIT


def to_units(amount: Micros, step: Micros) -> int:
    return _CAP_CLEARED if amount == NO_LIMIT else amount // step


class Minimums(Struct):
    """In the units of a budget field."""

    min_daily_budget_imp: int = 0
    min_daily_budget_video_views: int = 0
    min_daily_budget_high_freq: int = 0
    min_daily_budget_low_freq: int = 0
    currency: str = ""
    spend_cap: int = 0

    def daily(self, billing_event: str) -> int:
        if billing_event == "IMPRESSIONS":
            return self.min_daily_budget_imp
        if billing_event == "THRUPLAY":
            return self.min_daily_budget_video_views
        if billing_event in _RARE_EVENTS:
            return self.min_daily_budget_low_freq
        return self.min_daily_budget_high_freq


class _CampaignFields(Struct, kw_only=True):
    """A budget that is not set is absent or zero."""

    id: str = ""
    lifetime_budget: int = 0
    daily_budget: int = 0
    spend_cap: int = 0
    can_use_spend_cap: bool = False
    smart_promotion_type: str = ""
    is_adset_budget_sharing_enabled: bool = False


class _Issue(Struct):
    error_summary: str = ""


class _LearningStage(Struct):
    status: str = ""


class Node(_CampaignFields, kw_only=True):
    """An ad set or a campaign as Meta sends it. Only an ad set has a `campaign`."""

    id: str
    account_id: str
    status: str
    name: str = ""
    effective_status: str = "ACTIVE"
    daily_spend_cap: int = 0
    lifetime_spend_cap: int = 0
    daily_min_spend_target: int = 0
    lifetime_min_spend_target: int = 0
    is_budget_schedule_enabled: bool = False
    billing_event: str = "IMPRESSIONS"
    start_time: str | None = None
    end_time: str | None = None
    stop_time: str | None = None
    issues_info: list[_Issue] = []
    learning_stage_info: _LearningStage = field(default_factory=_LearningStage)
    campaign: _CampaignFields | None = None

    def to_object(self, step: Micros, minimums: Minimums, now: float) -> AdObject:
        """Raises `ValueError` for a time that cannot be read."""
        own, campaign = self._by_its_budget(step, minimums, now), self.campaign or self
        if self.campaign is None and not self.lifetime_budget and own.campaign_id:
            # A cap bounds all that it spends. A daily plan still needs the budget, which paces.
            cap = Controls("spend_cap", read_cap(self.spend_cap, step), own.controls.active)
            least = minimums.spend_cap * step
            floors = {"minimum": least, "headroom": least, "lowering_floor": Fraction(1)}
            return replace(own, controls=cap, unfit=self._locked(), by_day=own, **floors)
        if campaign.is_adset_budget_sharing_enabled:
            lent = replace(own, overdelivery=own.overdelivery * _SHARING)
            unfit = "its campaign lets ad sets spend each other's budgets: turn that off"
            return replace(own, unfit=unfit, by_day=lent if own.controls.daily else None)
        return own

    def _by_its_budget(self, step: Micros, minimums: Minimums, now: float) -> AdObject:
        starts_at, ends_at = _time(self.start_time), _time(self.end_time or self.stop_time)
        campaign, minimum, shared = self.campaign or self, minimums.daily(self.billing_event), 0
        if self.lifetime_budget:
            name, amount = "lifetime_budget", self.lifetime_budget * step
            if starts_at and ends_at:
                minimum *= math.ceil((ends_at - starts_at) / 86400)
        elif self.daily_budget or not (campaign.daily_budget or campaign.lifetime_budget):
            name, amount = "daily_budget", self.daily_budget * step
        elif campaign.daily_budget:
            name, amount = "daily_spend_cap", read_cap(self.daily_spend_cap, step)
            minimum, shared = max(minimum, self.daily_min_spend_target), campaign.daily_budget
        else:
            name, amount = "lifetime_spend_cap", read_cap(self.lifetime_spend_cap, step)
            minimum, shared = max(minimum, self.lifetime_min_spend_target), campaign.lifetime_budget
        has_cap = read_cap(campaign.spend_cap, step) != NO_LIMIT
        takes_cap = (has_cap or campaign.can_use_spend_cap) and not campaign.lifetime_budget
        return AdObject(
            id=self.id,
            name=printable(self.name),
            controls=Controls(name, amount, self.status == "ACTIVE", name.startswith("daily")),
            budget_id=self.id,
            minimum=minimum * step,
            overdelivery=_DAILY_OVERDELIVERY,
            lowering_floor=_LOWERING_FLOOR,
            ends_at=ends_at,
            paced=name == "lifetime_budget",
            campaign_id=campaign.id if takes_cap and campaign.id else None,
            campaign_cap=campaign.spend_cap * step if has_cap else None,
            campaign_budget=shared * step or None,
            unfit=self._locked() or self._unbounded(name),
            idle=self._idle(ends_at, now),
            deleted=self.status in ("DELETED", "ARCHIVED"),
            warnings=self._warnings(starts_at, now),
        )

    def _locked(self) -> str | None:
        if (self.campaign or self).smart_promotion_type in _LEGACY_ADVANTAGE:
            return "Meta's API no longer changes legacy Advantage+ shopping and app campaigns"
        return None

    def _unbounded(self, name: str) -> str | None:
        if name == "daily_budget" and not self.daily_budget:
            return "it has no budget of its own: set level to where the budget is"
        if name == "daily_budget" and self.is_budget_schedule_enabled:
            return "budget scheduling can raise its daily budget: turn that off"
        return None

    def _idle(self, ends_at: float | None, now: float) -> str | None:
        if self.effective_status not in _DELIVERING:
            return f"its status is {printable(self.effective_status)}"
        return "its end date has passed" if ends_at and ends_at < now else None

    def _warnings(self, starts_at: float | None, now: float) -> tuple[str, ...]:
        found = [f"Meta reports an issue: {printable(i.error_summary)}" for i in self.issues_info]
        if starts_at and starts_at > now:
            found.append(f"it spends nothing until it starts, on {(self.start_time or '')[:10]}")
        if self.learning_stage_info.status == "LEARNING":
            found.append("it is still in its learning phase, so its recent results may mislead")
        return tuple(found)


def _time(text: str | None) -> float | None:
    """Meta writes a time that is not set as the start of 1970."""
    moment = datetime.fromisoformat(text).timestamp() if text else 0
    return moment if moment > 0 else None
