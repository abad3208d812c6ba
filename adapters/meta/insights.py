"""Spend, conversions and their value from Meta, in queries as small as it asks for."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from typing import Any

from msgspec import Struct

from adapters.meta.graph import Graph, TooMuchDataError
from adapters.platform.clock import ONE_DAY
from adapters.platform.model import AdTotals, DayRow
from adapters.platform.web import printable
from allocator.ports import Micros

# Ids go in the URL, which cannot be of any length.
_IDS_PER_CALL = 100
# Unless they are asked for by status, deleted and archived objects are left out.
_STATUSES = {
    "campaign": ["ACTIVE", "PAUSED", "DELETED", "ARCHIVED", "IN_PROCESS", "WITH_ISSUES"],
}
_STATUSES["adset"] = [*_STATUSES["campaign"], "CAMPAIGN_PAUSED"]
_RESULTS = "actions,action_values,conversions,conversion_values"
# Figures this old no longer change.
_FINAL_SECONDS = 30 * 86400
_MOST_KEPT = 500


class _ActionFigure(Struct):
    action_type: str
    value: str | float = 0


class _Insight(Struct):
    """`actions` lumps custom pixel events together, and `conversions` has them by name."""

    date_start: date
    spend: str | float = 0
    actions: list[_ActionFigure] = []
    action_values: list[_ActionFigure] = []
    conversions: list[_ActionFigure] = []
    conversion_values: list[_ActionFigure] = []
    adset_id: str = ""
    adset_name: str = ""
    campaign_id: str = ""
    campaign_name: str = ""


class Insights:
    """`level` is "adset" or "campaign"."""

    def __init__(self, graph: Graph, account: str, level: str, action: str | None) -> None:
        self._graph, self._account, self._level, self._action = graph, account, level, action
        # The longest range that is not known to be too large, by day and in sum.
        self._most_days = {True: timedelta.max, False: timedelta.max}
        # Sums that cannot change, so that a long read goes on where a throttle broke it off.
        self._final: dict[tuple[object, ...], list[_Insight]] = {}

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]:
        return [self._row(each) for each in await self._read(ids, since, until, by_day=True)]

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, AdTotals]:
        found: dict[str, AdTotals] = {}
        for row in map(self._row, await self._read(ids, since, until, by_day=False)):
            found[row.id] = found.get(row.id, AdTotals()) + row.totals
        return found

    async def actions(self, since: date, until: date) -> dict[str, Micros]:
        counts: Counter[str] = Counter()
        for row in await self._read(None, since, until, by_day=False):
            for name, count in _by_type(row.actions, row.conversions).items():
                counts[printable(name)] += self._graph.web.figure(count)
        return dict(counts)

    async def _read(
        self, ids: Collection[str] | None, since: date, until: date, *, by_day: bool
    ) -> list[_Insight]:
        rows = []
        for batch in batches(ids):
            first = since
            while first <= until:
                span = min(until - first, self._most_days[by_day])
                try:
                    rows += await self._query(batch, first, first + span, by_day=by_day)
                    first += span + ONE_DAY
                except TooMuchDataError:
                    if not span:
                        raise
                    self._most_days[by_day] = timedelta(span.days // 2)
        return rows

    async def _query(
        self, ids: tuple[str, ...] | None, since: date, until: date, *, by_day: bool
    ) -> list[_Insight]:
        level, key = self._level, (ids, since, until, by_day)
        if key in self._final:
            return self._final[key]
        filtering = [is_in(f"{level}.effective_status", _STATUSES[level])]
        rows = await self._graph.get_all(
            f"{self._account}/insights",
            _Insight,
            fields=f"{level}_id,{level}_name,spend,{_RESULTS}",
            level=level,
            time_range={"since": since.isoformat(), "until": until.isoformat()},
            filtering=filtering if ids is None else [is_in(f"{level}.id", ids), *filtering],
            time_increment=1 if by_day else None,
        )
        age = self._graph.web.now() - (until - date(1970, 1, 1)).total_seconds()
        if rows and age > _FINAL_SECONDS + 2 * 86400 and not by_day:
            self._final = dict(list(self._final.items())[-_MOST_KEPT:]) | {key: rows}
        return rows

    def _row(self, row: _Insight) -> DayRow:
        figure, action = self._graph.web.figure, self._action or ""
        count = _by_type(row.actions, row.conversions).get(action, 0)
        value = _by_type(row.action_values, row.conversion_values).get(action, 0)
        return DayRow(
            getattr(row, f"{self._level}_id"),
            printable(getattr(row, f"{self._level}_name")),
            row.date_start,
            AdTotals(figure(row.spend), figure(count), figure(value)),
        )


def _by_type(actions: list[_ActionFigure], named: list[_ActionFigure]) -> dict[str, str | float]:
    """A type that is in both lists is the same conversions, and counts once."""
    return {each.action_type: each.value for each in (*named, *actions)}


def is_in(field: str, values: Collection[str]) -> dict[str, Any]:
    return {"field": field, "operator": "IN", "value": list(values)}


def batches(ids: Collection[str] | None) -> Iterator[tuple[str, ...] | None]:
    if ids is None:
        yield None
        return
    ordered = sorted(ids)
    for start in range(0, len(ordered), _IDS_PER_CALL):
        yield tuple(ordered[start : start + _IDS_PER_CALL])
