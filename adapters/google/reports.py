"""Spend, conversions and their value from Google Ads."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from typing import Literal

from msgspec import field
from msgspec.structs import replace

from adapters.google.campaigns import CampaignFields
from adapters.google.rest import Camel, Rest
from adapters.platform.model import AdTotals, DayRow
from adapters.platform.web import printable
from allocator.ports import Micros

_RESULTS = "metrics.conversions, metrics.conversions_value"
_ACTION = "segments.conversion_action, segments.conversion_action_name"


class _MetricFields(Camel):
    cost_micros: int = 0
    conversions: float = 0
    conversions_value: float = 0


class _SegmentFields(Camel):
    day: date | None = field(default=None, name="date")
    hour: int = 0
    conversion_action: str = ""
    conversion_action_name: str = ""

    def is_action(self, name_or_id: str) -> bool:
        return name_or_id in (self.conversion_action_name, self.conversion_action.split("/")[-1])


class _ReportRow(Camel):
    campaign: CampaignFields
    metrics: _MetricFields = field(default_factory=_MetricFields)
    segments: _SegmentFields = field(default_factory=_SegmentFields)


class GoogleReports:
    def __init__(self, rest: Rest, action: str | None) -> None:
        self._rest, self._action = rest, action

    async def read(
        self,
        ids: Collection[str] | None,
        since: date,
        until: date,
        by: Literal["date", "hour"] | None = None,
    ) -> list[tuple[int, DayRow]]:
        """Each row with its hour. Cost cannot be split by action, so that takes a second query."""
        segment, action = f"segments.{by}, " if by else "", self._action
        found: dict[tuple[int, date | None, int], tuple[str, AdTotals]] = {}
        rows = await self._search(f"{segment}metrics.cost_micros, {_RESULTS}", ids, since, until)
        parts = [(row, self._totals(row, counted=action is None)) for row in rows]
        if action is not None:
            rows = await self._search(f"{segment}{_ACTION}, {_RESULTS}", ids, since, until)
            parts += [(r, self._totals(r)) for r in rows if r.segments.is_action(action)]
        for row, totals in parts:
            key = row.campaign.id, row.segments.day, row.segments.hour
            found[key] = row.campaign.name, totals + found.get(key, ("", AdTotals()))[1]
        return [
            (hour, DayRow(str(number), printable(name), day or since, totals))
            for (number, day, hour), (name, totals) in found.items()
        ]

    async def actions(self, since: date, until: date) -> tuple[dict[str, Micros], bool]:
        """The count of each action by name, and whether the chosen one is among them."""
        counts: Counter[str] = Counter()
        rows = await self._search(f"{_ACTION}, {_RESULTS}", None, since, until)
        for row in rows:
            counts[printable(row.segments.conversion_action_name)] += self._totals(row).conversions
        chosen = (row for row in rows if row.segments.is_action(self._action or ""))
        return dict(+counts), any(row.metrics.conversions for row in chosen)

    async def _search(
        self, fields: str, ids: Collection[str] | None, since: date, until: date
    ) -> list[_ReportRow]:
        query = (
            f"SELECT campaign.id, campaign.name, {fields} FROM campaign "
            f"WHERE segments.date BETWEEN '{since}' AND '{until}'"
        )
        return await self._rest.search(query + (f" AND {among(ids)}" if ids else ""), _ReportRow)

    def _totals(self, row: _ReportRow, *, counted: bool = True) -> AdTotals:
        metrics, figure = row.metrics, self._rest.web.figure
        totals = AdTotals(
            max(0, metrics.cost_micros),
            figure(metrics.conversions),
            figure(metrics.conversions_value),
        )
        return totals if counted else replace(totals, conversions=0, value=0)


def among(ids: Collection[str]) -> str:
    return f"campaign.id IN ({', '.join(sorted(ids))})"
