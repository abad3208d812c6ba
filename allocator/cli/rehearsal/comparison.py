"""What a rehearsal bought, beside the usual split of the same money on the same days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from math import sqrt

from adapters.mock import MockSettings
from adapters.mock.daily import Day
from allocator.core.money import Micros, apportion

# Four times in five, a normal draw is within this many standard deviations of its mean.
_EIGHTY_PERCENT = 1.28


@dataclass
class Sold:
    """What was sold, and what was to be expected. Only a simulation can know the second."""

    spent: Micros = 0
    conversions: int = 0
    value: Micros = 0
    expected_conversions: float = 0.0
    expected_value: float = 0.0

    def add(self, market: MockSettings, option: str, day: date, spend: Micros) -> None:
        audience, sales = market.audience(option), Day(market, option, day).bought_with(spend)
        self.spent += spend
        self.conversions += len(sales)
        self.value += sum(sale.value for sale in sales)
        self.expected_conversions += audience.expected(spend)
        self.expected_value += audience.expected(spend) * (audience.order_value or 0)


@dataclass
class SplitComparison:
    """`markets` has each option's."""

    markets: Mapping[str, MockSettings]
    ours: Sold = field(default_factory=Sold)
    usual: Sold = field(default_factory=Sold)

    def usual_split(self, money: Micros) -> dict[str, Micros]:
        shares = {name: each.audience(name).usual_spend for name, each in self.markets.items()}
        return apportion(money, shares)

    def add_day(self, day: date, spends: Mapping[str, Micros]) -> None:
        for name, usual in self.usual_split(sum(spends.values())).items():
            self.ours.add(self.markets[name], name, day, spends[name])
            self.usual.add(self.markets[name], name, day, usual)

    def verdict(self, *, by_value: bool) -> Iterator[str]:
        ours, usual = self.ours, self.usual
        counted, before = (each.value if by_value else each.conversions for each in (ours, usual))
        expected, expected_before = (
            each.expected_value if by_value else each.expected_conversions for each in (ours, usual)
        )
        if not expected_before:
            return
        noun, gain = "value" if by_value else "conversions", expected / expected_before - 1
        as_it_fell = f"As the sales fell, it bought {counted / before - 1:+.1%}. " if before else ""
        yield (
            f"Against the usual split, this one should buy {gain:+.1%} {noun} on average. "
            f"{as_it_fell}".strip()
        )
        luck = _EIGHTY_PERCENT / sqrt(usual.expected_conversions)
        hidden = ", so one real run could not show this difference" if abs(gain) < 2 * luck else ""
        yield (
            f"Luck alone often moves a count of this size by {luck:.1%} either way{hidden}. "
            "Real counts vary more."
        )
