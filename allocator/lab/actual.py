"""What the advertiser really paid for the first conversions of a report."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from allocator.core.money import ONE, Micros
from allocator.lab.outcome import Tally, milestones
from allocator.lab.subject import Periods

# An option that ran all along could have been paid sooner for what it sold a little later.
_GRACE = timedelta(days=7)


class Actual(NamedTuple):
    """With a single period there is no "first", so the figures are at the report's average."""

    by_option: Mapping[str, Micros]
    curve: list[Tally]
    dated: bool
    # The start of the period in which the target was reached.
    reached: datetime | None = None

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
            return Actual(by_option, curve, len(dates) > 1, start)
        spent, bought = spent + spend, bought + count
    return None


def paid_by(periods: Periods, reached: datetime) -> dict[str, Micros]:
    """The most that each option could have been paid at the report's costs, up to `reached`."""
    spends = {
        name: [(start, spend) for start, spend, *_ in own if start and spend]
        for name, own in periods.items()
    }
    opening = min((start for own in spends.values() for start, _ in own), default=reached)
    paid = {}
    for name, own in spends.items():
        all_along = any(start - opening < timedelta(days=1) for start, _ in own)
        end = reached + _GRACE if all_along else reached
        paid[name] = sum(spend for start, spend in own if start <= end)
    return paid
