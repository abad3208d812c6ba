"""What each option was paid and what it yielded, whichever file or API told us."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from adapters.reports.names import valid_names
from allocator.ports import ONE, Costs, InputError, Instance, Micros

# How long a period lasts. "day" includes hours, and "total" is one figure for each option.
Grain: TypeAlias = Literal["day", "week", "month", "range", "total"]


class Period(NamedTuple):
    """One option's day or hour. `start` is None in a report with no dates."""

    start: datetime | None
    spend: Micros
    conversions: Micros
    value: Micros | None = None


class Dates(NamedTuple):
    """Both days are included."""

    first: date
    last: date


@dataclass(frozen=True, slots=True)
class History:
    """Sums are in millionths. `periods` is empty for an instance file, which has no times.

    `spend` is all that the report spent. What went on another kind of result than the chosen one
    is in no period and no cost.
    """

    instance: Instance
    spend: Micros
    conversions: Micros
    periods: Mapping[str, Sequence[Period]] = field(default_factory=dict)
    unit: str | None = None
    # Which header played which role: option, time, spend, conversions.
    columns: Mapping[str, str | None] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    # Whether the file states a total of its own, and our sums agree with it.
    matches_total: bool = False
    # What the conversions were worth, or None if the report does not say.
    value: Micros | None = None
    grain: Grain = "total"
    # When each option spent, where the report says.
    dates: Mapping[str, Dates] = field(default_factory=dict)
    # The options that are switched off, each with the report's word for it.
    stopped: Mapping[str, str] = field(default_factory=dict)
    # The options whose latest spend went on another kind of result than the chosen one.
    other_results: Collection[str] = ()
    # The last day that has a row, with or without spend.
    last_day: date | None = None

    def daily_rows(self) -> list[dict[str, Any]]:
        """In order of date, and in whole units: the rows that `Engine` and `predict` take."""
        if self.grain != "day":
            raise InputError("is not a report by day; export it with one row an option and day")
        rows = [
            {"date": day.start.date(), "option": option}
            | {"spend": day.spend / ONE, "conversions": day.conversions / ONE}
            | ({} if self.value is None else {"value": (day.value or 0) / ONE})
            for option, periods in self.periods.items()
            for day in _in_time_order(map(_on_its_day, periods))
            if day.start
        ]
        return sorted(rows, key=itemgetter("date"))

    @classmethod
    def from_periods(
        cls,
        periods: Mapping[str, Iterable[Period]],
        *,
        unit: str | None = None,
        columns: Mapping[str, str | None] | None = None,
        warnings: Iterable[str] = (),
    ) -> Self:
        """From each option's periods in any order. Those with the same start are added up.

        Dated periods are taken for days or hours.
        """
        options = sorted(periods)
        merged, instance, spend = {}, {}, 0
        for name, option in zip(valid_names(options), options, strict=True):
            own = merged[name] = _in_time_order(periods[option])
            instance[name] = Costs.from_periods((each.spend, each.conversions) for each in own)
            spend += sum(each.spend for each in own)
        conversions = sum(costs.counts[-1] for costs in instance.values())
        history = cls(instance, spend, conversions, merged, unit, columns or {}, list(warnings))
        values = map(attrgetter("value"), chain.from_iterable(merged.values()))
        return replace(
            history,
            value=sum(filter(None, values)) or None,
            grain="day" if any(own and own[-1].start for own in merged.values()) else "total",
            dates={name: days for name, own in merged.items() if (days := _days_of_spend(own))},
        )


def _days_of_spend(periods: list[Period]) -> Dates | None:
    first, last = (
        next((each.start for each in order if each.start and each.spend), None)
        for order in (periods, reversed(periods))
    )
    return Dates(first.date(), last.date()) if first and last else None


def _on_its_day(period: Period) -> Period:
    return period._replace(start=period.start and datetime.combine(period.start, time()))


def _in_time_order(periods: Iterable[Period]) -> list[Period]:
    by_start: dict[datetime | None, Period] = {}
    for period in periods:
        if same := by_start.get(period.start):
            period = Period(
                period.start,
                same.spend + period.spend,
                same.conversions + period.conversions,
                None if period.value is None else (same.value or 0) + period.value,
            )
        by_start[period.start] = period
    undated = [by_start.pop(None)] if None in by_start else []
    return undated + sorted(by_start.values(), key=attrgetter("start"))
