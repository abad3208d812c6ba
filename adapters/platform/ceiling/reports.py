"""Reads the reports for many objects at once: a few calls for each day of takeover among them."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime, timedelta

from adapters.platform.clock import ONE_DAY, AccountClock
from adapters.platform.model import HISTORY_DAYS, RESTATED_DAYS, AdTotals, Platform
from adapters.platform.record import Record, ReportedTotals

_LEAD_UP = timedelta(days=2)


async def read_totals(
    platform: Platform, records: Mapping[str, Record], clock: AccountClock
) -> dict[str, ReportedTotals]:
    """Whole totals of all that can still change, so that restatements need no handling."""
    groups: dict[date, dict[str, Record]] = defaultdict(dict)
    for object_id, record in records.items():
        groups[record.figures.since if record.started else clock.day()][object_id] = record
    found: dict[str, ReportedTotals] = {}
    for since, group in groups.items():
        found |= await _read_group(platform, group, since, clock)
    return found


async def _read_group(
    platform: Platform, records: Mapping[str, Record], since: date, clock: AccountClock
) -> dict[str, ReportedTotals]:
    async def totals(ids: Collection[str], first: date, last: date) -> dict[str, AdTotals]:
        return await platform.totals(ids, first, last) if ids and first <= last else {}

    today, settled_day, none = clock.day(), clock.settled_day, AdTotals()
    oldest, changing = today - timedelta(HISTORY_DAYS), since - timedelta(RESTATED_DAYS)
    kept = {
        key: each.figures
        for key, each in records.items()
        if each.figures.since == since and each.figures.archived is not None
    }
    unread = records.keys() - kept.keys()
    archived = await totals(unread, oldest, changing - ONE_DAY)
    lead_up = await totals(unread, since - _LEAD_UP, since - ONE_DAY)
    near = await totals(records, max(oldest, changing), since - ONE_DAY)
    recent = await totals(records, since, today)
    settled = await totals(
        [k for k, each in records.items() if each.known.daily], since, settled_day
    )
    hours = _starting_hours(records, since, clock) if platform.dates_by_click else {}
    is_open = today <= since + timedelta(RESTATED_DAYS)
    early = await platform.before_hour(hours, since) if hours and is_open else {}
    found = {}
    for key, record in records.items():
        own, old = recent.get(key, none), kept.get(key)
        oldest_spend = (old.archived or 0) if old else archived.get(key, none).spent
        found[key] = ReportedTotals(
            since,
            settled_day,
            earlier=oldest_spend + near.get(key, none).spent,
            recent=own,
            # With no row of its own, all spend is taken as settled, which can only reserve more.
            settled=settled.get(key, own).spent if since <= settled_day else 0,
            archived=oldest_spend,
            lead_up=old.lead_up if old else lead_up.get(key, none),
            before_start=early.get(key, record.baseline) if platform.dates_by_click else None,
        )
    return found


def _starting_hours(
    records: Mapping[str, Record], day: date, clock: AccountClock
) -> dict[str, int]:
    """The hour at which our clicks began, for those that had the owner's earlier on that day."""
    starts = {
        key: datetime.fromtimestamp(each.started_at, clock.timezone)
        for key, each in records.items()
        if each.started_at is not None and each.baseline and each.baseline.spent
    }
    return {key: start.hour if start.date() == day else 24 for key, start in starts.items()}
