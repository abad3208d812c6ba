"""One Google Ads account as a `Platform`."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import Annotated

from msgspec import Meta, field

from adapters.google.campaigns import QUERY, CampaignRow
from adapters.google.reports import GoogleReports, among
from adapters.google.rest import EU_ADVICE, Camel, Rest
from adapters.google.settings import GoogleSettings
from adapters.google.sign_in import SEVEN_DAYS_ADVICE
from adapters.platform.model import (
    FAULT_SECONDS,
    Account,
    AdObject,
    AdTotals,
    DayRow,
    Platform,
    RefusedError,
)
from adapters.platform.web import printable
from allocator.ports import ChannelError, Micros

_DAYS_SAMPLED = 30
_IDS_NAMED = 5


class _Customer(Camel):
    currency_code: Annotated[str, Meta(pattern=r"\A[A-Z]{3}\Z")]
    time_zone: str
    descriptive_name: str = ""
    manager: bool = False
    status: str = "ENABLED"
    test_account: bool = False


class _CustomerRow(Camel):
    customer: _Customer


class _DemandGen(Camel):
    minimum_budget_per_day_micros: int = 0


class _Currency(Camel):
    billable_unit_micros: Annotated[int, Meta(gt=0)]
    demand_gen_info: _DemandGen = field(default_factory=_DemandGen)


class _CurrencyRow(Camel):
    currency_constant: _Currency


class _AccountBudget(Camel):
    adjusted_spending_limit_micros: int | None = None
    amount_served_micros: int = 0


class _AccountBudgetRow(Camel):
    account_budget: _AccountBudget = field(default_factory=_AccountBudget)


class GoogleClient(Platform):
    noun = "campaign"
    # Google names no limit. This keeps a day's writes well within the smallest quota.
    changes_per_hour = 2
    dates_by_click = reports_served_cost = True

    def __init__(self, settings: GoogleSettings, rest: Rest) -> None:
        self.address = f"Google Ads account {settings.account}"
        self._settings, self._rest, self._web = settings, rest, rest.web
        self._reports = GoogleReports(rest, settings.conversion_action)
        self._customer = f"customers/{settings.account}"
        self._account: Account | None = None
        self._read_at, self._demand_gen_minimum = 0.0, 0

    async def account(self) -> Account:
        is_old = self._web.now() > self._read_at + FAULT_SECONDS
        if self._account is None or (self._account.fault and is_old):
            self._account, self._read_at = await self._read_account(), self._web.now()
        return self._account

    async def objects(self, ids: Collection[str] | None) -> dict[str, AdObject]:
        account = self._account or await self.account()
        where = "campaign.status != 'REMOVED'" if ids is None else among(ids)
        rows = await self._rest.search(f"{QUERY} WHERE {where}", CampaignRow)
        minimum, now = self._demand_gen_minimum, self._web.now()
        try:
            return {str(row.campaign.id): row.to_object(account, minimum, now) for row in rows}
        except ValueError:
            raise self._web.unreadable("a date") from None

    async def is_active(self, object_id: str) -> bool:
        query = f"SELECT campaign.id, campaign.status FROM campaign WHERE {among([object_id])}"
        rows = await self._rest.search(query, CampaignRow)
        if not (rows and rows[0].campaign.status):
            raise ChannelError(f"campaign {object_id} is missing from the platform's answer")
        return rows[0].campaign.status == "ENABLED"

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, AdTotals]:
        rows = await self._reports.read(ids, since, until)
        return {row.id: row.totals for _, row in rows if row.totals != AdTotals()}

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]:
        return [row for _, row in await self._reports.read(ids, since, until, "date")]

    async def before_hour(self, hours: Mapping[str, int], day: date) -> dict[str, AdTotals]:
        found: dict[str, AdTotals] = defaultdict(AdTotals)
        for hour, row in await self._reports.read(hours, day, day, "hour"):
            if hour < hours.get(row.id, 0):
                found[row.id] += row.totals
        return dict(found)

    async def actions(self, since: date, until: date) -> dict[str, Micros]:
        return (await self._reports.actions(since, until))[0]

    async def set_amount(self, target: AdObject, amount: Micros, *, validate: bool = False) -> None:
        name = "amountMicros" if target.controls.daily else "totalAmountMicros"
        budget = f"{self._customer}/campaignBudgets/{target.budget_id}"
        await self._rest.update(budget, name, str(amount), validate=validate)

    async def set_active(self, object_id: str, active: bool, *, validate: bool = False) -> None:
        campaign, status = (
            f"{self._customer}/campaigns/{object_id}",
            "ENABLED" if active else "PAUSED",
        )
        await self._rest.update(campaign, "status", status, validate=validate)

    async def validate(self, target: AdObject) -> None:
        await self.set_active(target.id, False, validate=True)
        await self.set_amount(target, max(target.controls.amount, target.minimum), validate=True)

    async def spending_room(self) -> Micros | None:
        """Only an account on monthly invoicing has a limit, and not every user may read it."""
        try:
            rows = await self._rest.search(
                "SELECT account_budget.adjusted_spending_limit_micros, "
                "account_budget.amount_served_micros FROM account_budget "
                "WHERE account_budget.status = 'APPROVED'",
                _AccountBudgetRow,
            )
        except RefusedError:
            return None
        rooms = []
        for row in rows:
            if (limit := row.account_budget.adjusted_spending_limit_micros) is None:
                return None
            rooms.append(limit - row.account_budget.amount_served_micros)
        # Past and future budgets are listed too, so this errs toward more room.
        return max(rooms, default=None)

    async def notes(self, today: date) -> Sequence[str]:
        chosen = self._settings.conversion_action
        lines = [
            "Google reports the cost that was served. It credits what passes a budget's limit "
            "only on its billing pages, so the bill can be a little lower."
        ]
        if self._settings.conversions != "reports":
            return lines
        counts, has_chosen = await self._reports.actions(today - timedelta(_DAYS_SAMPLED), today)
        seen = ", ".join(sorted(counts)) or "none"
        if chosen and not has_chosen:
            line = (
                f"Warning: Google counted no {chosen} conversion in the last {_DAYS_SAMPLED} days. "
                f"It counted: {seen}."
            )
        elif chosen:
            line = f"Conversions are Google's {chosen} action."
        elif len(counts) > 1:
            line = (
                f"Warning: Google's Conversions column adds up {seen}. To count just one, "
                "set conversion_action."
            )
        else:
            line = "Conversions are those in Google's Conversions column."
        return [*lines, line]

    async def _read_account(self) -> Account:
        customers = await self._rest.search(
            "SELECT customer.descriptive_name, customer.currency_code, customer.time_zone, "
            "customer.manager, customer.status, customer.test_account FROM customer",
            _CustomerRow,
        )
        if not customers:
            raise self._web.unreadable("an account")
        customer = customers[0].customer
        if customer.manager:
            raise ChannelError(
                f"{self.address} is a manager account: give it as manager_account, "
                "and one of its clients as account",
                lasting=True,
            )
        currencies = await self._rest.search(
            "SELECT currency_constant.billable_unit_micros, "
            "currency_constant.demand_gen_info.minimum_budget_per_day_micros "
            f"FROM currency_constant WHERE currency_constant.code = '{customer.currency_code}'",
            _CurrencyRow,
        )
        if not currencies:
            raise self._web.unreadable("a currency")
        currency, warnings = currencies[0].currency_constant, []
        self._demand_gen_minimum = currency.demand_gen_info.minimum_budget_per_day_micros
        if (left := self._rest.sign_in.seconds_left) is not None:
            warnings.append(
                f"refresh_token expires in {left / 86400:.0f} days: {SEVEN_DAYS_ADVICE}"
            )
        return Account(
            printable(customer.descriptive_name),
            customer.currency_code,
            self._web.timezone(customer.time_zone),
            currency.billable_unit_micros,
            await self._fault(customer),
            tuple(warnings),
        )

    async def _fault(self, customer: _Customer) -> str | None:
        # Test accounts are listed as closed, though they take writes.
        if customer.status in ("CANCELED", "SUSPENDED", "CLOSED") and not customer.test_account:
            return f"its status is {customer.status}"
        rows = await self._rest.search(
            "SELECT campaign.id FROM campaign WHERE campaign.status != 'REMOVED' "
            "AND campaign.missing_eu_political_advertising_declaration = TRUE",
            CampaignRow,
        )
        if not rows:
            return None
        ids = ", ".join(str(row.campaign.id) for row in rows[:_IDS_NAMED])
        return f"Google refuses all changes, even pauses, until you {EU_ADVICE} (missing on {ids})"
