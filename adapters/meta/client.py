"""One Meta ad account as a `Platform`."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from adapters.meta.budgets import FIELDS, Minimums, Node, smallest_amount
from adapters.meta.graph import Graph, InvalidParameterError
from adapters.meta.settings import MetaSettings
from adapters.platform.model import Account, AdObject, DayRow, Platform, Totals
from adapters.platform.web import printable
from allocator.ports import Micros

# Ids go in the URL, which cannot be of any length.
_IDS_PER_CALL = 100
_DAYS_SAMPLED = 30


class _AdAccount(Struct):
    currency: str
    timezone_name: str
    name: str = ""
    min_campaign_group_spend_cap: int = 0


class _Action(Struct):
    action_type: str
    value: str | float = 0


class _Insight(Struct):
    date_start: date
    spend: str | float = 0
    actions: list[_Action] = []
    adset_id: str = ""
    adset_name: str = ""
    campaign_id: str = ""
    campaign_name: str = ""


class MetaClient(Platform):
    changes_per_hour = 4

    def __init__(self, settings: MetaSettings, graph: Graph) -> None:
        self.noun = settings.level.replace("_", " ")
        self.address = f"Meta account {settings.account}"
        self._settings, self._graph, self._web = settings, graph, graph.web
        self._account = f"act_{settings.account}"
        self._level = settings.level.replace("_", "")
        self._rules: tuple[Account, Minimums] | None = None

    async def account(self) -> Account:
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

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, Totals]:
        rows = await self._insights(ids, since, until)
        return {row.id: row.totals for row in map(self._row, rows)}

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]:
        return [self._row(row) for row in await self._insights(ids, since, until, time_increment=1)]

    async def set_amount(self, target: AdObject, amount: Micros) -> None:
        step = (await self.account()).step
        await self._graph.post(target.id, **{target.controls.field: amount // step})

    async def set_active(self, target: AdObject, active: bool) -> None:
        await self._graph.post(target.id, status="ACTIVE" if active else "PAUSED")

    async def notes(self, today: date) -> Sequence[str]:
        """A misspelt action type would spend the whole budget and count nothing."""
        chosen = self._settings.action_type
        if self._settings.conversions != "reports":
            return []
        rows = await self._insights(None, today - timedelta(_DAYS_SAMPLED), today)
        seen = sorted({printable(action.action_type) for row in rows for action in row.actions})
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
            account = Account(
                printable(found.name),
                printable(found.currency),
                self._web.timezone(found.timezone_name),
                smallest_amount(found.currency),
            )
            self._rules = account, replace(minimums, spend_cap=found.min_campaign_group_spend_cap)
        return self._rules

    async def _nodes(self, ids: Collection[str] | None) -> list[Node]:
        fields, nodes = FIELDS[self._settings.level], []
        if ids is None or len(ids) > 1:
            for filtering in _filters("id", ids):
                nodes += await self._graph.get_all(
                    f"{self._account}/{self._level}s", Node, fields=fields, filtering=filtering
                )
        # Lists leave out what is archived or deleted.
        for object_id in sorted({*(ids or ())} - {node.id for node in nodes}):
            with contextlib.suppress(InvalidParameterError):
                nodes.append(await self._graph.get(object_id, Node, fields=fields))
        return nodes

    async def _insights(
        self, ids: Collection[str] | None, since: date, until: date, **more: Any
    ) -> list[_Insight]:
        level, rows = self._level, []
        for filtering in _filters(f"{level}.id", ids):
            rows += await self._graph.get_all(
                f"{self._account}/insights",
                _Insight,
                fields=f"{level}_id,{level}_name,spend,actions",
                level=level,
                time_range={"since": since.isoformat(), "until": until.isoformat()},
                filtering=filtering,
                **more,
            )
        return rows

    def _row(self, row: _Insight) -> DayRow:
        chosen = self._settings.action_type
        count = next((each.value for each in row.actions if each.action_type == chosen), 0)
        return DayRow(
            getattr(row, f"{self._level}_id"),
            printable(getattr(row, f"{self._level}_name")),
            row.date_start,
            Totals(self._web.figure(row.spend), self._web.figure(count)),
        )


def _filters(field: str, ids: Collection[str] | None) -> Iterator[list[dict[str, Any]] | None]:
    if ids is None:
        yield None
        return
    ordered = sorted(ids)
    for start in range(0, len(ordered), _IDS_PER_CALL):
        yield [{"field": field, "operator": "IN", "value": ordered[start : start + _IDS_PER_CALL]}]
