"""One Meta ad account as a `Platform`."""

import contextlib
from collections.abc import Collection, Sequence
from datetime import date, timedelta

from msgspec import Struct
from msgspec.structs import replace

from adapters.meta.budgets import FIELDS, Minimums, Node, read_cap, smallest_amount, to_units
from adapters.meta.graph import Graph, InvalidParameterError
from adapters.meta.insights import Insights, batches, is_in
from adapters.meta.settings import MetaSettings
from adapters.platform.clock import ONE_DAY
from adapters.platform.model import (
    FAULT_SECONDS,
    NO_LIMIT,
    Account,
    AdObject,
    AdTotals,
    DayRow,
    Platform,
    SpendCap,
)
from adapters.platform.web import printable
from allocator.ports import Micros

_DAYS_SAMPLED = 30
_STOPPED = {
    2: "it is disabled",
    3: "it has an unpaid balance",
    7: "it is waiting for a risk review",
    100: "it is being closed",
    101: "it is closed",
}
_AT_RISK = {
    8: "a payment of the account's is pending",
    9: "the account is in a grace period after a failed payment",
}


class _AdAccount(Struct):
    currency: str
    timezone_name: str
    name: str = ""
    min_campaign_group_spend_cap: int = 0
    account_status: int = 1
    spend_cap: int = 0
    amount_spent: int = 0


class _Switch(Struct):
    id: str
    status: str


class _Cap(Struct):
    id: str
    spend_cap: int = 0


class MetaClient(Platform):
    changes_per_hour = 4
    dates_by_click = reports_served_cost = False

    def __init__(self, settings: MetaSettings, graph: Graph) -> None:
        self.noun = settings.level.replace("_", " ")
        self.address = f"Meta account {settings.account}"
        self._settings, self._graph, self._web = settings, graph, graph.web
        self._account = f"act_{settings.account}"
        self._level = settings.level.replace("_", "")
        self._insights = Insights(graph, self._account, self._level, settings.action_type)
        self._campaign_insights = Insights(graph, self._account, "campaign", None)
        self._rules: tuple[Account, Minimums] | None = None
        self._read_at = 0.0
        self._room: Micros | None = None

    async def account(self) -> Account:
        if self._rules and self._rules[0].fault and self._web.now() > self._read_at + FAULT_SECONDS:
            self._rules = None
        return (await self._account_rules())[0]

    async def objects(self, ids: Collection[str] | None) -> dict[str, AdObject]:
        account, minimums = await self._account_rules()
        nodes = await self._nodes(ids)
        try:
            return {
                node.id: node.to_object(account.step, minimums, self._web.now())
                for node in nodes
                if node.account_id == self._settings.account and (ids is None or node.id in ids)
            }
        except ValueError:
            raise self._web.unreadable("a date") from None

    async def is_active(self, object_id: str) -> bool:
        return (await self._graph.get(object_id, _Switch, fields="id,status")).status == "ACTIVE"

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, AdTotals]:
        return await self._insights.totals(ids, since, until)

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]:
        return await self._insights.days(ids, since, until)

    async def actions(self, since: date, until: date) -> dict[str, Micros]:
        return await self._insights.actions(since, until)

    async def set_amount(self, target: AdObject, amount: Micros) -> None:
        step = (await self._account_rules())[0].step
        await self._graph.post(target.id, **{target.controls.field: to_units(amount, step)})

    async def set_active(self, object_id: str, active: bool) -> None:
        await self._graph.post(object_id, status="ACTIVE" if active else "PAUSED")

    async def validate(self, target: AdObject) -> None:
        """A total is left out: its present amount may be under a floor that has risen since."""
        controls, step = target.controls, (await self._account_rules())[0].step
        amount = {controls.field: to_units(controls.amount, step)} if controls.daily else {}
        await self._graph.post(
            target.id, status="PAUSED", execution_options=["validate_only"], **amount
        )

    async def spend_cap(self, campaign_id: str, today: date) -> SpendCap:
        account, minimums = await self._account_rules()
        cap = await self._graph.get(campaign_id, _Cap, fields="id,spend_cap")
        members = [_Switch(campaign_id, "ACTIVE")]
        if self._level == "adset":
            members = await self._graph.get_all(
                f"{campaign_id}/adsets", _Switch, fields="id,status"
            )
        # Split where it stays for a month, so that the older part is asked for only once.
        split = (today.replace(day=1) - timedelta(days=40)).replace(day=1)
        oldest, spent = today.replace(year=today.year - 3, day=1), 0
        for since, until in ((oldest, split - ONE_DAY), (split, today)):
            totals = await self._campaign_insights.totals([campaign_id], since, until)
            spent += totals.get(campaign_id, AdTotals()).spent
        return SpendCap(
            read_cap(cap.spend_cap, account.step),
            spent,
            minimums.spend_cap * account.step,
            frozenset(each.id for each in members if each.status == "ACTIVE"),
        )

    async def set_spend_cap(self, campaign_id: str, amount: Micros) -> None:
        step = (await self._account_rules())[0].step
        await self._graph.post(campaign_id, spend_cap=to_units(amount, step))

    async def spending_room(self) -> Micros | None:
        await self._account_rules()
        return self._room

    async def notes(self, today: date) -> Sequence[str]:
        """A misspelt action type would spend the whole budget and count nothing."""
        chosen = self._settings.action_type
        if self._settings.conversions != "reports":
            return []
        seen = sorted(await self.actions(today - timedelta(_DAYS_SAMPLED), today))
        if chosen in seen:
            return [f"Conversions are Meta's {chosen} actions."]
        return [
            f"Warning: Meta reported no {chosen} action in the last {_DAYS_SAMPLED} days. "
            f"It reported: {', '.join(seen) or 'no actions'}."
        ]

    async def _account_rules(self) -> tuple[Account, Minimums]:
        if self._rules is None:
            fields = ",".join(_AdAccount.__struct_fields__)
            found = await self._graph.get(self._account, _AdAccount, fields=fields)
            listed = await self._graph.get_all(f"{self._account}/minimum_budgets", Minimums)
            minimums = next((m for m in listed if m.currency == found.currency), Minimums())
            step, status = smallest_amount(found.currency), found.account_status
            account = Account(
                printable(found.name),
                printable(found.currency),
                self._web.timezone(found.timezone_name),
                step,
                _STOPPED.get(status),
                (_AT_RISK[status],) if status in _AT_RISK else (),
            )
            limit = read_cap(found.spend_cap, step)
            self._room = None if limit == NO_LIMIT else limit - found.amount_spent * step
            self._rules = account, replace(minimums, spend_cap=found.min_campaign_group_spend_cap)
            self._read_at = self._web.now()
        return self._rules

    async def _nodes(self, ids: Collection[str] | None) -> list[Node]:
        fields, nodes = FIELDS[self._settings.level], []
        if ids is None or len(ids) > 1:
            for batch in batches(ids):
                nodes += await self._graph.get_all(
                    f"{self._account}/{self._level}s",
                    Node,
                    fields=fields,
                    filtering=batch and [is_in("id", batch)],
                )
        # Lists leave out what is archived or deleted.
        for object_id in sorted({*(ids or ())} - {node.id for node in nodes}):
            with contextlib.suppress(InvalidParameterError):
                nodes.append(await self._graph.get(object_id, Node, fields=fields))
        return nodes
