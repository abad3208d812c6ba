"""What each option was paid and what it yielded, whichever file or API told us."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple, Self

from adapters.reports.names import valid_names
from allocator.ports import Costs, Instance, Micros


class Period(NamedTuple):
    """One option's day or hour. `start` is None in a report with no dates."""

    start: datetime | None
    spend: Micros
    conversions: Micros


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

    @classmethod
    def from_periods(
        cls,
        periods: Mapping[str, Iterable[Period]],
        *,
        unit: str | None = None,
        columns: Mapping[str, str | None] | None = None,
        warnings: Iterable[str] = (),
    ) -> Self:
        """From each option's periods in any order. Those with the same start are added up."""
        options = sorted(periods)
        merged, instance, spend = {}, {}, 0
        for name, option in zip(valid_names(options), options, strict=True):
            own = merged[name] = _in_time_order(periods[option])
            instance[name] = Costs.from_periods((each.spend, each.conversions) for each in own)
            spend += sum(each.spend for each in own)
        conversions = sum(costs.counts[-1] for costs in instance.values())
        return cls(instance, spend, conversions, merged, unit, columns or {}, list(warnings))


def _in_time_order(periods: Iterable[Period]) -> list[Period]:
    by_start: dict[datetime | None, Period] = {}
    for period in periods:
        if same := by_start.get(period.start):
            period = Period(
                period.start, same.spend + period.spend, same.conversions + period.conversions
            )
        by_start[period.start] = period
    undated = [by_start.pop(None)] if None in by_start else []
    return undated + sorted(by_start.values(), key=attrgetter("start"))
