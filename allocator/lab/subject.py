"""A report as the lab is handed it: already read, whichever file or API it came from."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import TypeAlias

from allocator.core.costs import Instance
from allocator.core.models.response.inputs import DayResult
from allocator.core.money import ONE, Micros

# Each option's (start, spend, conversions, value). A report with no dates has no starts.
Periods: TypeAlias = Mapping[str, Iterable[tuple[datetime | None, Micros, Micros, Micros | None]]]
Days: TypeAlias = Mapping[str, Sequence[DayResult]]

NO_DATE = date(1900, 1, 1)
EXPORT_BY_DAY = (
    "Export the last 60 days or more with a row for each ad set or campaign and day "
    "(Meta: Breakdown, Day; Google Ads: Segment, Time, Day)."
)


@dataclass(frozen=True)
class Subject:
    """`columns` and `warnings` are its reader's.

    `grain` is how long a period lasts: "day" (or less), "week", "month", "range" or "total".
    `dates` are the first and last day on which an option spent, and `stopped` has the report's
    word for each option that is switched off. `other_results` are the options that lately aimed at
    another kind of result than the one counted. `last_day` is the last with a row.
    """

    name: str
    instance: Instance
    periods: Periods = field(default_factory=dict)
    unit: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    grain: str = "total"
    dates: Mapping[str, tuple[date, date]] = field(default_factory=dict)
    stopped: Mapping[str, str] = field(default_factory=dict)
    other_results: Collection[str] = ()
    last_day: date | None = None

    @cached_property
    def days(self) -> Days:
        """Each option's periods in whole units, added up by the day on which they start."""
        valued = any(value for own in self.periods.values() for *_, value in own)
        sums: dict[str, dict[date, list[Micros]]] = {}
        for name, own in self.periods.items():
            by_day = sums[name] = defaultdict(lambda: [0, 0, 0])
            for start, *figures in own:
                totals = by_day[start.date() if start else NO_DATE]
                for at, figure in enumerate(figures):
                    totals[at] += figure or 0
        return {
            name: [
                DayResult(day, spend / ONE, count / ONE, value / ONE if valued else None)
                for day, (spend, count, value) in sorted(by_day.items())
                if spend or count
            ]
            for name, by_day in sums.items()
        }

    @property
    def has_value(self) -> bool:
        return any(day.value for own in self.days.values() for day in own)


def spending_days(days: Days) -> list[date]:
    return sorted({each.day for own in days.values() for each in own if each.spend})


def between(days: Days, first: date, last: date) -> dict[str, list[DayResult]]:
    """The results from `first` to `last`, both included, of the options that spent then."""
    kept = {name: [each for each in own if first <= each.day <= last] for name, own in days.items()}
    return {name: own for name, own in kept.items() if any(each.spend for each in own)}
