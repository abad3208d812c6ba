import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from random import Random

from adapters.mock.daily import DailyAudience
from adapters.mock.lifetime import LifetimeAudience
from adapters.mock.settings import MockSettings
from allocator.ports import (
    Channel,
    Host,
    Message,
    Micros,
    Mode,
    Position,
    Report,
    Stop,
    UnavailableError,
    format_money,
)


@dataclass
class _Account:
    audience: LifetimeAudience | DailyAudience
    allowed: Micros
    spent: Micros
    spending: bool
    updated_at: float

    @property
    def is_busy(self) -> bool:
        return self.audience.owes_conversions or (self.spending and self.spent < self.allowed)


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
        settings = self._settings
        return list(settings.audiences if settings.is_daily else settings.options)

    def accepts(self, option: str) -> bool:
        return True

    def destination(self, option: str) -> str:
        settings = self._settings
        if settings.is_daily:
            own = settings.audience(option)
            worth = f" worth {format_money(own.order_value)}" if own.order_value else ""
            line = (
                f"{format_money(own.cpa)} a conversion{worth} at {format_money(own.usual_spend)} "
                f"a day, elasticity {own.elasticity},"
            )
        else:
            curve = settings.curve(option)
            line = f"{format_money(curve.intercept)} + {format_money(curve.slope)}j"
        return f"of {settings.distribution} costs around {line} with seed {settings.seed}"

    async def attach(self, position: Position) -> None:
        key, spent = (position.campaign, position.option), position.spent_total
        if account := self._accounts.get(key):
            if isinstance(account.audience, DailyAudience):
                account.audience.timezone = position.timezone
            return
        audience: LifetimeAudience | DailyAudience
        if self._settings.is_daily:
            audience = await DailyAudience.recall(self._settings, self._host, position)
            spent = max(spent, audience.spent_before_today)
        else:
            audience = LifetimeAudience(self._settings, position, self._delays)
        self._accounts[key] = _Account(
            audience, position.delivered_total, spent, position.spending, self._host.now()
        )
        if position.authorized_total:
            self._watch(key)

    async def send(self, message: Message) -> Report:
        key = message.campaign, message.option
        account = self._accounts[key]
        if isinstance(message, Stop):
            # A stop waits for no note, so what it cuts short counts on the day that is open.
            self._spend(account)
            account.spending = False
        else:
            await account.audience.keep_time(account.spent, self._host.now())
            self._spend(account)
            account.spending = True
            account.allowed = max(account.allowed, message.authorized_total)
        report = self._advance(account)
        if account.is_busy:
            self._watch(key)
        return report

    async def detach(self, campaign: str) -> None:
        for key in [key for key in self._accounts if key[0] == campaign]:
            del self._accounts[key]
            self._busy.pop(key, None)

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            await asyncio.sleep(self._settings.report_seconds)
            await asyncio.gather(*(self._tell(key, each) for key, each in self._busy.items()))
            if not self._busy:
                self._has_work.clear()

    async def _tell(self, key: tuple[str, str], account: _Account) -> None:
        with suppress(UnavailableError):
            await account.audience.keep_time(account.spent, self._host.now())
            report = self._advance(account)
            await self._host.report(*key, report)
            if not account.is_busy and report == self._advance(account):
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
        return account.audience.report(account.spent, self._host.now())
