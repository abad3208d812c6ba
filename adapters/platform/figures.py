"""Reads the reports for many objects at once: three calls for each day of takeover among them."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, timedelta

from adapters.platform.model import HISTORY_DAYS, Platform, Totals
from adapters.platform.record import ONE_DAY, Clock, Figures, Record


async def read_figures(
    platform: Platform, records: Mapping[str, Record], clock: Clock
) -> dict[str, Figures]:
    """Whole totals each time, so that restated history needs no handling of its own."""
    today, settled_day = clock.day(), clock.settled_day
    groups: dict[date, list[str]] = defaultdict(list)
    for object_id, record in records.items():
        groups[record.figures.since if record.started else today].append(object_id)

    async def totals(ids: Collection[str], since: date, until: date) -> dict[str, Totals]:
        return await platform.totals(ids, since, until) if ids and since <= until else {}

    figures = {}
    for since, ids in groups.items():
        daily = [each for each in ids if records[each].known.daily]
        earlier = await totals(ids, today - timedelta(HISTORY_DAYS), since - ONE_DAY)
        recent = await totals(ids, since, today)
        settled = await totals(daily, since, settled_day)
        for each in ids:
            own = recent.get(each, Totals())
            # With no row of its own, all spend is taken as settled, which can only reserve more.
            done = settled.get(each, own).spent if since <= settled_day else 0
            figures[each] = Figures(
                since, settled_day, earlier.get(each, Totals()).spent, own, done
            )
    return figures
