"""Which of an ad set's or a campaign's fields bounds its spend, and by what rules. Pure."""

import math
from datetime import datetime
from fractions import Fraction

from msgspec import Struct, field

from adapters.platform.model import NO_LIMIT, AdObject, Controls
from adapters.platform.web import printable
from allocator.ports import ONE, Micros

# Meta's own list, which is not ISO 4217's: it has no cents for TWD, and hundredths for BHD.
_WHOLE_UNITS = {"CLP", "COP", "CRC", "HUF", "IDR", "ISK", "JPY", "KRW", "PYG", "TWD", "VND"}
_CAP_CLEARED = 922337203685478
_DAILY_OVERDELIVERY = Fraction(7, 4)
_LOWERING_FLOOR = Fraction(11, 10)
_RARE_EVENTS = {"APP_INSTALLS", "OFFER_CLAIMS", "PURCHASE"}
_DELIVERING = {"ACTIVE", "PAUSED", "IN_PROCESS", "WITH_ISSUES"}

_COMMON = (
    "id,name,account_id,status,effective_status,lifetime_budget,daily_budget,"
    "is_budget_schedule_enabled,start_time"
)
FIELDS = {
    "ad_set": f"{_COMMON},end_time,billing_event,campaign{{is_adset_budget_sharing_enabled}}",
    "campaign": f"{_COMMON},stop_time,spend_cap,can_use_spend_cap",
}


def smallest_amount(currency: str) -> Micros:
    """What 1 stands for in a budget field."""
    return ONE if currency in _WHOLE_UNITS else ONE // 100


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


class _Parent(Struct):
    is_adset_budget_sharing_enabled: bool = False


class Node(Struct):
    """An ad set or a campaign as Meta sends it. A budget that is not set is absent or zero."""

    id: str
    account_id: str
    status: str
    name: str = ""
    effective_status: str = "ACTIVE"
    lifetime_budget: int = 0
    daily_budget: int = 0
    spend_cap: int = 0
    can_use_spend_cap: bool = False
    is_budget_schedule_enabled: bool = False
    billing_event: str = "IMPRESSIONS"
    start_time: str | None = None
    end_time: str | None = None
    stop_time: str | None = None
    campaign: _Parent = field(default_factory=_Parent)

    def to_object(self, step: Micros, minimums: Minimums, now: float) -> AdObject:
        """Raises `ValueError` for a time that cannot be read."""
        starts_at, ends_at = _time(self.start_time), _time(self.end_time or self.stop_time)
        minimum = minimums.daily(self.billing_event)
        capped = 0 < self.spend_cap < _CAP_CLEARED
        if self.lifetime_budget:
            name, amount = "lifetime_budget", self.lifetime_budget * step
            if starts_at and ends_at:
                minimum *= math.ceil((ends_at - starts_at) / 86400)
        elif capped or self.can_use_spend_cap:
            name, amount = "spend_cap", self.spend_cap * step if capped else NO_LIMIT
            minimum = minimums.spend_cap
        else:
            name, amount = "daily_budget", self.daily_budget * step
        daily = name == "daily_budget"
        return AdObject(
            id=self.id,
            name=printable(self.name),
            controls=Controls(name, amount, self.status == "ACTIVE", daily),
            budget_id=self.id,
            minimum=minimum * step,
            overdelivery=_DAILY_OVERDELIVERY,
            lowering_floor=_LOWERING_FLOOR,
            ends_at=ends_at,
            paced=name == "lifetime_budget",
            unfit=self._unfit(daily),
            idle=self._idle(ends_at, now),
        )

    def _unfit(self, daily: bool) -> str | None:
        if daily and not self.daily_budget:
            return "it has no budget of its own: set level to where the budget is"
        if self.campaign.is_adset_budget_sharing_enabled:
            return "its campaign lets ad sets spend each other's budgets: turn that off"
        if daily and self.is_budget_schedule_enabled:
            return "budget scheduling can raise its daily budget: turn that off"
        return None

    def _idle(self, ends_at: float | None, now: float) -> str | None:
        if self.effective_status not in _DELIVERING:
            return f"its status is {printable(self.effective_status)}"
        return "its end date has passed" if ends_at and ends_at < now else None


def _time(text: str | None) -> float | None:
    """Meta writes a time that is not set as the start of 1970."""
    moment = datetime.fromisoformat(text).timestamp() if text else 0
    return moment if moment > 0 else None
