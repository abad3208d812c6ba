"""A simulated market with hidden, seeded costs. It can be slow to spend and late to tell."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from heapq import heappop, heappush
from random import Random
from typing import Literal

from pydantic import Field

from allocator.ports import (
    ONE,
    Amount,
    Channel,
    Costs,
    Duration,
    Host,
    Message,
    Micros,
    Mode,
    Money,
    Name,
    Position,
    Report,
    Settings,
    Stop,
    UnavailableError,
    buy,
    format_money,
)

# An audience is finite, which also bounds what a huge increment can make it draw.
AUDIENCE_SIZE = 1_000_000


class MockOption(Settings):
    intercept: Money = Field(description="The mean cost of the first conversion.")
    slope: Amount = Field(0, description="How much dearer each conversion is than the last.")


_DEFAULT_OPTIONS = {
    name: MockOption.model_validate({"intercept": intercept, "slope": slope})
    for name, intercept, slope in [
        ("broad", "4", "0.01"),
        ("interests", "2.5", "0.04"),
        ("lookalikes", "1.5", "0.02"),
        ("retargeting", "0.5", "0.15"),
        ("students", "7", "0.1"),
    ]
}


class MockSettings(Settings):
    seed: int = Field(0, description="The same seed gives the same costs.")
    distribution: Literal["constant", "uniform", "exponential"] = Field(
        "exponential", description="Around the mean; `uniform` runs from half to 1.5 times it."
    )
    options: dict[Name, MockOption] = Field(
        _DEFAULT_OPTIONS,
        description="An `intercept` and a `slope` for each. Other names get seeded ones.",
    )
    delay: Duration = Field(0.0, description="The mean time until a conversion is reported.")
    spend_per_second: Money | None = Field(None, description="How fast an option can spend.")
    report_every: Duration = Field(0.1, gt=0, description="How often a slow or late one reports.")

    def curve(self, option: str) -> MockOption:
        if option in self.options:
            return self.options[option]
        cents = Random(f"{self.seed}/curve/{option}").randint(100, 500)
        return MockOption.model_validate({"intercept": cents / 100, "slope": cents / 10_000})


class HiddenCosts:
    """One option's costs, drawn as far as they are needed and always in the same order."""

    def __init__(self, settings: MockSettings, option: str) -> None:
        self._curve = settings.curve(option)
        self._distribution = settings.distribution
        self._random = Random(f"{settings.seed}/costs/{option}")
        self._spends = [0]

    def beyond(self, spend: Micros) -> Costs:
        """Enough of them that `spend` does not buy the last, while the audience lasts."""
        spends = self._spends
        while spends[-1] <= spend and len(spends) <= AUDIENCE_SIZE:
            mean = self._curve.intercept + self._curve.slope * (len(spends) - 1)
            spends.append(spends[-1] + round(mean * self._noise()))
        return Costs(spends, range(0, len(spends) * ONE, ONE))

    def _noise(self) -> float:
        if self._distribution == "exponential":
            return self._random.expovariate(1)
        return self._random.uniform(0.5, 1.5) if self._distribution == "uniform" else 1


@dataclass
class _Account:
    costs: HiddenCosts
    allowed: Micros
    spent: Micros
    told: int
    spending: bool
    updated_at: float
    on_their_way: list[float] = field(default_factory=list)


class MockChannel(Channel):
    """After a restart it takes its totals from the ledger, and draws the same costs again."""

    settings_model = MockSettings

    def __init__(self, settings: MockSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._delays = Random(f"{settings.seed}/delays")
        self._accounts: dict[tuple[str, str], _Account] = {}
        self._busy: dict[tuple[str, str], _Account] = {}
        self._has_work = asyncio.Event()

    @property
    def mode(self) -> Mode:
        return "simulated"

    def options(self) -> Sequence[str]:
        return list(self._settings.options)

    def accepts(self, option: str) -> bool:
        return True

    def destination(self, option: str) -> str:
        settings, curve = self._settings, self._settings.curve(option)
        line = f"{format_money(curve.intercept)} + {format_money(curve.slope)}j"
        return f"of {settings.distribution} costs around {line} with seed {settings.seed}"

    async def attach(self, position: Position) -> None:
        key = position.campaign, position.option
        if key not in self._accounts:
            self._accounts[key] = _Account(
                HiddenCosts(self._settings, position.option),
                position.delivered_total,
                position.spent_total,
                position.conversions_total // ONE,
                position.spending,
                self._host.now(),
            )
            if position.authorized_total:
                self._watch(key)

    async def send(self, message: Message) -> Report:
        key = message.campaign, message.option
        account = self._accounts[key]
        self._spend(account)
        account.spending = not isinstance(message, Stop)
        if account.spending:
            account.allowed = max(account.allowed, message.authorized_total)
        report = self._advance(account)
        if _is_busy(account):
            self._watch(key)
        return report

    async def detach(self, campaign: str) -> None:
        for key in [key for key in self._accounts if key[0] == campaign]:
            del self._accounts[key]
            self._busy.pop(key, None)

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            await asyncio.sleep(self._settings.report_every)
            await asyncio.gather(*(self._tell(key, each) for key, each in self._busy.items()))
            if not self._busy:
                self._has_work.clear()

    async def _tell(self, key: tuple[str, str], account: _Account) -> None:
        with suppress(UnavailableError):
            report = self._advance(account)
            await self._host.report(*key, report)
            if not _is_busy(account) and report == self._advance(account):
                self._busy.pop(key, None)

    def _watch(self, key: tuple[str, str]) -> None:
        self._busy[key] = self._accounts[key]
        self._has_work.set()

    def _spend(self, account: _Account) -> None:
        now, pace = self._host.now(), self._settings.spend_per_second
        elapsed, account.updated_at = max(0.0, now - account.updated_at), now
        if account.spending:
            step = account.allowed if pace is None else round(pace * elapsed)
            account.spent = max(account.spent, min(account.allowed, account.spent + step))

    def _advance(self, account: _Account) -> Report:
        self._spend(account)
        bought = buy(account.costs.beyond(account.spent), account.spent)
        if not self._settings.delay:
            return bought
        now, late = self._host.now(), account.on_their_way
        for _ in range((bought.conversions_total or 0) // ONE - account.told - len(late)):
            heappush(late, now + self._delays.expovariate(1 / self._settings.delay))
        while late and late[0] <= now:
            heappop(late)
            account.told += 1
        return Report(bought.spent_total, (), account.told * ONE, exhausted=bought.exhausted)


def _is_busy(account: _Account) -> bool:
    return bool(account.on_their_way) or (account.spending and account.spent < account.allowed)
