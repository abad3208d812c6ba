"""What a Google Ads campaign's fields say of how it can be steered. Pure."""

from datetime import datetime
from fractions import Fraction

from msgspec import field

from adapters.google.rest import Camel
from adapters.platform.model import Account, AdObject, Controls
from adapters.platform.web import printable
from allocator.ports import Micros

_DAILY_OVERDELIVERY = Fraction(2)
# Google gives a campaign with no end either no date, or this one.
_NEVER = "2037-12-30"
_NOT_SERVING = {"NOT_ELIGIBLE", "MISCONFIGURED"}

QUERY = (
    "SELECT campaign.id, campaign.name, campaign.status, campaign.start_date_time, "
    "campaign.end_date_time, campaign.advertising_channel_type, campaign.serving_status, "
    "campaign.experiment_type, campaign.primary_status, campaign.primary_status_reasons, "
    "campaign.bidding_strategy_system_status, "
    "campaign_budget.id, campaign_budget.period, campaign_budget.amount_micros, "
    "campaign_budget.total_amount_micros, campaign_budget.reference_count, campaign_budget.type "
    "FROM campaign"
)


class CampaignFields(Camel):
    id: int
    name: str = ""
    status: str = ""
    start_date_time: str = ""
    end_date_time: str = _NEVER
    advertising_channel_type: str = ""
    serving_status: str = ""
    experiment_type: str = "BASE"
    primary_status: str = ""
    primary_status_reasons: list[str] = field(default_factory=list)
    bidding_strategy_system_status: str = ""


class _BudgetFields(Camel):
    id: int = 0
    period: str = "DAILY"
    type: str = "STANDARD"
    amount_micros: int = 0
    total_amount_micros: int = 0
    reference_count: int = 0


class CampaignRow(Camel):
    campaign: CampaignFields
    campaign_budget: _BudgetFields = field(default_factory=_BudgetFields)

    def to_object(self, account: Account, demand_gen_minimum: Micros, now: float) -> AdObject:
        """Raises `ValueError` for a time that cannot be read."""
        campaign, budget = self.campaign, self.campaign_budget
        active = campaign.status == "ENABLED"
        starts_at = _time(campaign.start_date_time, account)
        ends_at = _time(campaign.end_date_time, account)
        minimum = demand_gen_minimum if campaign.advertising_channel_type == "DEMAND_GEN" else 0
        if budget.period == "CUSTOM_PERIOD":
            controls = Controls("total_amount_micros", budget.total_amount_micros, active)
            minimum *= round((ends_at - starts_at) / 86400) if starts_at and ends_at else 1
        else:
            controls = Controls("amount_micros", budget.amount_micros, active, daily=True)
        return AdObject(
            id=str(campaign.id),
            name=printable(campaign.name),
            controls=controls,
            budget_id=str(budget.id),
            minimum=minimum,
            overdelivery=_DAILY_OVERDELIVERY,
            ends_at=ends_at,
            paced=not controls.daily,
            unfit=self._unfit(),
            idle=self._idle(ends_at, now),
            deleted=campaign.status == "REMOVED",
            warnings=self._warnings(starts_at, now),
        )

    def _unfit(self) -> str | None:
        campaign, budget = self.campaign, self.campaign_budget
        if campaign.advertising_channel_type == "VIDEO":
            return "Google's API can neither change nor pause a Video campaign"
        if campaign.experiment_type in ("DRAFT", "EXPERIMENT"):
            return "it is a draft or a trial, which draws on its base campaign's budget"
        if not budget.id:
            return "it has no budget"
        # Budgets made through the API are marked as shareable, even with one user.
        if budget.reference_count > 1:
            return "its budget is shared with other campaigns: give it one of its own"
        if budget.period != "CUSTOM_PERIOD" and budget.type != "STANDARD":
            return f"a {printable(budget.type)} budget may bill more than twice its daily amount"
        return None

    def _idle(self, ends_at: float | None, now: float) -> str | None:
        if self.campaign.status == "REMOVED":
            return "it has been removed"
        if self.campaign.serving_status == "SUSPENDED":
            return "Google has suspended it, most likely over billing"
        return "its end date has passed" if ends_at and ends_at < now else None

    def _warnings(self, starts_at: float | None, now: float) -> tuple[str, ...]:
        campaign, found = self.campaign, []
        if starts_at and starts_at > now:
            found.append(f"it spends nothing until it starts, on {campaign.start_date_time[:10]}")
        if campaign.primary_status in _NOT_SERVING:
            reasons = ", ".join(campaign.primary_status_reasons) or campaign.primary_status
            found.append(f"Google says that it cannot serve ({printable(reasons)})")
        if "LEARNING" in campaign.bidding_strategy_system_status:
            found.append("its bidding is still learning, so its recent results may mislead")
        return tuple(found)


def _time(text: str, account: Account) -> float | None:
    if not text or text.startswith(_NEVER):
        return None
    return datetime.fromisoformat(text).replace(tzinfo=account.timezone).timestamp()
