"""A market that renews each day, and gives less for each extra unit of money within the day.

What a day's spend buys follows from the seed, the option and the date. So a restart needs only the
spend of the days that are not yet settled, and a note in the ledger keeps that.
"""

import asyncio
import json
from datetime import date, datetime, time
from random import Random
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from adapters.mock.lifetime import AUDIENCE_SIZE
from adapters.mock.settings import MockSettings
from allocator.ports import ONE, Host, Micros, Position, Report

_DAY_SECONDS = 86_400
# The standard deviation of the log of an order's value.
_VALUE_SPREAD = 0.5
_CENT = ONE // 100


class Sale(NamedTuple):
    """`heard_after` counts from the start of its day, and is zero in a market with no delay."""

    value: Micros
    heard_after: float


class Day:
    """One option's sales on one date, drawn as far as they are needed and in a fixed order."""

    def __init__(self, settings: MockSettings, option: str, day: date) -> None:
        self._settings, self._audience = settings, settings.audience(option)
        self._random = Random(f"{settings.seed}/sales/{option}/{day}")
        self._sales: list[Sale] = []
        # Starting partway to the first sale keeps the mean true for costs that vary little.
        is_memoryless = settings.distribution == "exponential"
        self._next_at = settings.noise(self._random) if is_memoryless else self._partway()

    def bought_with(self, spend: Micros) -> list[Sale]:
        """`spend` is the day's so far, and never falls from one call to the next."""
        expected = self._audience.expected(spend)
        while self._next_at < expected and len(self._sales) < AUDIENCE_SIZE:
            self._sales.append(self._draw())
            self._next_at += self._settings.noise(self._random)
        return self._sales

    def _partway(self) -> float:
        # A random moment is likelier to fall in a long gap, in proportion to its length.
        while (gap := self._settings.noise(self._random)) < self._random.uniform(0, 1.5):
            pass
        return gap * self._random.random()

    def _draw(self) -> Sale:
        random, mean = self._random, self._audience.order_value or 0
        value = mean * random.lognormvariate(-(_VALUE_SPREAD**2) / 2, _VALUE_SPREAD)
        clicked, wait = random.uniform(0, _DAY_SECONDS), random.expovariate(1)
        delay = self._settings.delay
        return Sale(round(value / _CENT) * _CENT, clicked + wait * delay if delay else 0.0)


class _Books(NamedTuple):
    """`opened` has each unsettled date with the spend before it. The totals are of earlier days."""

    opened: list[tuple[date, Micros]]
    conversions: Micros
    value: Micros


class DailyAudience:
    def __init__(self, settings: MockSettings, host: Host, position: Position, books: _Books):
        self._settings, self._host, self._books = settings, host, books
        self._key, self._option = _note_key(position), position.option
        self._days: dict[date, Day] = {}
        self._turning = asyncio.Lock()
        self.timezone = position.timezone
        self.owes_conversions = False

    @classmethod
    async def recall(cls, settings: MockSettings, host: Host, position: Position) -> Self:
        note: Any = await host.recall(_note_key(position))
        books = _Books([], position.conversions_total, position.value_total)
        if note:
            books = _Books([(date.fromisoformat(day), spent) for day, spent in note[0]], *note[1:])
        return cls(settings, host, position, books)

    @property
    def spent_before_today(self) -> Micros:
        return self._books.opened[-1][1] if self._books.opened else 0

    async def keep_time(self, spent: Micros, now: float) -> None:
        """Open today, if it is new. The note is written before any of its money is spent."""
        today = datetime.fromtimestamp(now, ZoneInfo(self.timezone)).date()
        async with self._turning:
            opened, conversions, value = self._books
            if opened and opened[-1][0] >= today:
                return
            settled = 0
            for heard, waiting in self._sales(spent, now):
                if waiting:
                    break
                settled += 1
                conversions += len(heard) * ONE
                value += sum(sale.value for sale in heard)
            books = _Books([*opened[settled:], (today, spent)], conversions, value)
            dated = [[day.isoformat(), before] for day, before in books.opened]
            await self._host.remember(self._key, [dated, conversions, value])
            self._books = books
            self._days = {day: self._days[day] for day, _ in opened[settled:]}

    def report(self, spent: Micros, now: float) -> Report:
        days = self._sales(spent, now)
        self.owes_conversions = any(waiting for _, waiting in days)
        heard = [sale for sales, _ in days for sale in sales]
        value = self._books.value + sum(sale.value for sale in heard)
        return Report(
            spent,
            conversions_total=self._books.conversions + len(heard) * ONE,
            value_total=value or None,
        )

    def _sales(self, spent: Micros, now: float) -> list[tuple[list[Sale], int]]:
        """For each open day, the sales that have been heard of, and how many have not."""
        opened, days = self._books.opened, []
        ends = [*(before for _, before in opened), spent][1:]
        for (day, before), after in zip(opened, ends, strict=True):
            if day not in self._days:
                self._days[day] = Day(self._settings, self._option, day)
            sales = self._days[day].bought_with(after - before)
            age = now - datetime.combine(day, time(), ZoneInfo(self.timezone)).timestamp()
            heard = [sale for sale in sales if sale.heard_after <= max(age, 0)]
            days.append((heard, len(sales) - len(heard)))
        return days


def _note_key(position: Position) -> str:
    return json.dumps(["days", position.campaign, position.option])
