"""What the advertiser really paid for the first conversions of a report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple, TypeAlias

from allocator.core.money import ONE, Micros
from allocator.lab.outcome import Tally, milestones

# Each option's (start, spend, conversions, value). A report with no dates has no starts.
Periods: TypeAlias = Mapping[str, Iterable[tuple[datetime | None, Micros, Micros, Micros | None]]]


class Actual(NamedTuple):
    """With a single period there is no "first", so the figures are at the report's average."""

    by_option: Mapping[str, Micros]
    curve: list[Tally]
    dated: bool

    @property
    def spent(self) -> Micros:
        return self.curve[-1].spent


def actually_paid(periods: Periods, target: int) -> Actual | None:
    """All spend up to the target, taking a share of the period in which the count passes it."""
    rows = defaultdict(list)
    for name, own in periods.items():
        for start, spend, count, *_ in own:
            rows[start].append((name, spend, count))
    dates = sorted(start for start in rows if start)
    ahead = milestones(target)[::-1]
    by_option: Counter[str] = Counter()
    curve = []
    spent = bought = 0
    for start in [None, *dates]:
        spend = sum(spend for _, spend, _ in rows[start])
        count = sum(count for _, _, count in rows[start])
        while ahead and bought + count >= ahead[-1] * ONE:
            curve.append(Tally(ahead[-1], spent + spend * (ahead.pop() * ONE - bought) // count))
        for name, own_spend, _ in rows[start]:
            by_option[name] += own_spend if ahead else own_spend * (target * ONE - bought) // count
        if not ahead:
            return Actual(by_option, curve, len(dates) > 1)
        spent, bought = spent + spend, bought + count
    return None
