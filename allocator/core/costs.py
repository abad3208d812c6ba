"""What each conversion of an option costs. Simulations and backtests know this; policies never."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice, tee
from operator import sub
from typing import Self, TypeAlias

from allocator.core.money import ONE, Micros


@dataclass(frozen=True, slots=True)
class Costs:
    """Running spend against running conversions, straight between the known points.

    Keeping points rather than one cost per conversion lets a report's row claim any count
    without using memory. Both sequences start at zero, and `counts` rises strictly.
    """

    spends: Sequence[Micros]
    counts: Sequence[Micros]

    @classmethod
    def from_marginal(cls, costs: Iterable[Micros]) -> Self:
        spends = list(accumulate(costs, initial=0))
        return cls(spends, range(0, len(spends) * ONE, ONE))

    @classmethod
    def from_periods(cls, periods: Iterable[tuple[Micros, Micros]]) -> Self:
        """From (spend, conversions) in time order, as in the thesis's Figure 6.2.

        The spend since the last period with conversions is spread evenly over this one's count.
        """
        spends, counts, spent = [0], [0], 0
        for spend, count in periods:
            spent += spend
            if count > 0:
                spends.append(spent)
                counts.append(counts[-1] + count)
        return cls(spends, counts)

    @property
    def available(self) -> int:
        """How many whole conversions there are to buy."""
        return self.counts[-1] // ONE

    def price_of(self, conversions: int) -> Micros:
        """The spend that buys the first `conversions`, of which there must be that many."""
        count = conversions * ONE
        point = bisect_left(self.counts, count)
        over = self.counts[point] - count
        if not over:
            return self.spends[point]
        rise = self.spends[point] - self.spends[point - 1]
        return self.spends[point] - rise * over // (self.counts[point] - self.counts[point - 1])

    def bought_with(self, spend: Micros) -> int:
        """How many whole conversions `spend` buys."""
        point = bisect_right(self.spends, spend) - 1
        count = self.counts[point]
        if point + 1 < len(self.spends):
            rise = self.spends[point + 1] - self.spends[point]
            count += (self.counts[point + 1] - count) * (spend - self.spends[point]) // rise
        return count // ONE

    def prices(self) -> Iterator[Micros]:
        """The price of no conversions, of one, of two and so on, worked out only when reached."""
        if isinstance(self.counts, range):
            return iter(self.spends)
        return map(self.price_of, range(self.available + 1))

    def each(self) -> Iterator[Micros]:
        """The cost of each conversion in turn."""
        before, after = tee(self.prices())
        next(after)
        return map(sub, after, before)

    def marginal(self, limit: int) -> list[Micros]:
        """The cost of each of the first `limit` conversions, or of all if there are fewer."""
        return list(islice(self.each(), limit))


Instance: TypeAlias = Mapping[str, Costs]
