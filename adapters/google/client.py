"""One Google Ads account as a `Platform`."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from fractions import Fraction
from typing import Annotated

from msgspec import Meta, field

from adapters.google.rest import Camel, Rest
from adapters.google.settings import GoogleSettings
from adapters.platform.model import Account, AdObject, Controls, DayRow, Platform, Totals
from adapters.platform.web import printable
from allocator.ports import ChannelError, Micros

_DAILY_OVERDELIVERY = Fraction(2)
# Google gives a campaign with no end either no date, or this one.
_NEVER = "2037-12-30"
_CAMPAIGNS = (
    "SELECT campaign.id, campaign.name, campaign.status, campaign.end_date_time, "
    "campaign_budget.id, campaign_budget.period, campaign_budget.amount_micros, "
    "campaign_budget.total_amount_micros, campaign_budget.explicitly_shared, "
    "campaign_budget.reference_count, campaign_budget.type FROM campaign"
)


class _Customer(Camel):
    currency_code: Annotated[str, Meta(pattern=r"\A[A-Z]{3}\Z")]
    time_zone: str
    descriptive_name: str = ""
    manager: bool = False


class _CustomerRow(Camel):
    customer: _Customer


class _Currency(Camel):
    billable_unit_micros: Annotated[int, Meta(gt=0)]


class _CurrencyRow(Camel):
    currency_constant: _Currency


class _Campaign(Camel):
    id: int
    name: str = ""
    status: str = ""
    end_date_time: str = _NEVER


class _Budget(Camel):
    id: int = 0
    period: str = "DAILY"
    type: str = "STANDARD"
    amount_micros: int = 0
    total_amount_micros: int = 0
    explicitly_shared: bool = False
    reference_count: int = 0

    def unfit(self) -> str | None:
        if not self.id:
            return "it has no budget"
        if self.explicitly_shared or self.reference_count > 1:
            return "its budget is shared with other campaigns: give it one of its own"
        if self.period != "CUSTOM_PERIOD" and self.type != "STANDARD":
            return f"a {printable(self.type)} budget may bill more than twice its daily amount"
        return None


class _Metrics(Camel):
    cost_micros: int = 0
    conversions: float = 0


class _Segments(Camel):
    day: date | None = field(default=None, name="date")


class _Row(Camel):
    campaign: _Campaign
    campaign_budget: _Budget = field(default_factory=_Budget)
    metrics: _Metrics = field(default_factory=_Metrics)
    segments: _Segments = field(default_factory=_Segments)


class GoogleClient(Platform):
    noun = "campaign"
    # Google names no limit. This keeps a day's writes well within the smallest quota.
    changes_per_hour = 2

    def __init__(self, settings: GoogleSettings, rest: Rest) -> None:
        self.address = f"Google Ads account {settings.account}"
        self._settings, self._rest, self._web = settings, rest, rest.web
        self._customer = f"customers/{settings.account}"
        self._account: Account | None = None

    async def account(self) -> Account:
        if self._account is None:
            self._account = await self._read_account()
        return self._account

    async def objects(self, ids: Collection[str] | None) -> dict[str, AdObject]:
        account = await self.account()
        where = "campaign.status != 'REMOVED'" if ids is None else _among(ids)
        rows = await self._rest.search(f"{_CAMPAIGNS} WHERE {where}", _Row)
        return {str(row.campaign.id): self._object(row, account) for row in rows}

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, Totals]:
        rows = await self._report("", ids, since, until)
        return {row.id: row.totals for row in rows if row.totals != Totals()}

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]:
        return await self._report("segments.date, ", ids, since, until)

    async def set_amount(self, target: AdObject, amount: Micros) -> None:
        name = "amountMicros" if target.controls.daily else "totalAmountMicros"
        budget = f"{self._customer}/campaignBudgets/{target.budget_id}"
        await self._rest.update(budget, name, str(amount))

    async def set_active(self, target: AdObject, active: bool) -> None:
        campaign = f"{self._customer}/campaigns/{target.id}"
        await self._rest.update(campaign, "status", "ENABLED" if active else "PAUSED")

    async def notes(self, today: date) -> Sequence[str]:
        if self._settings.conversions != "reports":
            return []
        return ["Conversions are those in Google's Conversions column."]

    async def _read_account(self) -> Account:
        customers = await self._rest.search(
            "SELECT customer.descriptive_name, customer.currency_code, customer.time_zone, "
            "customer.manager FROM customer",
            _CustomerRow,
        )
        if not customers:
            raise self._web.unreadable("an account")
        customer = customers[0].customer
        if customer.manager:
            raise ChannelError(
                f"{self.address} is a manager account: give it as manager_account, "
                "and one of its clients as account"
            )
        currencies = await self._rest.search(
            "SELECT currency_constant.billable_unit_micros FROM currency_constant "
            f"WHERE currency_constant.code = '{customer.currency_code}'",
            _CurrencyRow,
        )
        if not currencies:
            raise self._web.unreadable("a currency")
        return Account(
            printable(customer.descriptive_name),
            customer.currency_code,
            self._web.timezone(customer.time_zone),
            currencies[0].currency_constant.billable_unit_micros,
        )

    def _object(self, row: _Row, account: Account) -> AdObject:
        campaign, budget = row.campaign, row.campaign_budget
        active = campaign.status == "ENABLED"
        if budget.period == "CUSTOM_PERIOD":
            controls = Controls("total_amount_micros", budget.total_amount_micros, active)
        else:
            controls = Controls("amount_micros", budget.amount_micros, active, daily=True)
        ends_at, idle = self._end(campaign, account), None
        if campaign.status == "REMOVED":
            idle = "it has been removed"
        elif ends_at and ends_at < self._web.now():
            idle = "its end date has passed"
        return AdObject(
            id=str(campaign.id),
            name=printable(campaign.name),
            controls=controls,
            budget_id=str(budget.id),
            overdelivery=_DAILY_OVERDELIVERY,
            ends_at=ends_at,
            paced=not controls.daily,
            unfit=budget.unfit(),
            idle=idle,
        )

    def _end(self, campaign: _Campaign, account: Account) -> float | None:
        if not campaign.end_date_time or campaign.end_date_time.startswith(_NEVER):
            return None
        try:
            end = datetime.fromisoformat(campaign.end_date_time)
        except ValueError:
            raise self._web.unreadable("a date") from None
        return end.replace(tzinfo=account.timezone).timestamp()

    async def _report(
        self, segments: str, ids: Collection[str] | None, since: date, until: date
    ) -> list[DayRow]:
        query = (
            f"SELECT campaign.id, campaign.name, {segments}metrics.cost_micros, "
            f"metrics.conversions FROM campaign WHERE segments.date BETWEEN '{since}' AND '{until}'"
        )
        rows = await self._rest.search(query + (f" AND {_among(ids)}" if ids else ""), _Row)
        return [
            DayRow(
                str(row.campaign.id),
                printable(row.campaign.name),
                row.segments.day or since,
                Totals(max(0, row.metrics.cost_micros), self._web.figure(row.metrics.conversions)),
            )
            for row in rows
        ]


def _among(ids: Collection[str]) -> str:
    return f"campaign.id IN ({', '.join(sorted(ids))})"
