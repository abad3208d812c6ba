"""The channel contract, as tests that any adapter can run. Needs pytest and pytest-asyncio.

    class TestMyChannel(ChannelContract):
        def make_channel(self, host):
            return MyChannel(MySettings(url=self.stand_in.url), host)

The other side must last for the whole of a test, as a test may build a second channel to see a
restart, and must start each test with nothing spent.
"""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import pytest

from allocator.ports import (
    ONE,
    Channel,
    ChannelError,
    Conversion,
    Host,
    Increment,
    Message,
    Micros,
    News,
    Position,
    Report,
    Stop,
)

__all__ = ["ChannelContract", "RecordingHost"]

_ATTEMPTS = 5


class RecordingHost:
    """A `Host` that keeps what it is told in memory. Options are keyed by (campaign, option)."""

    def __init__(
        self, name: str = "tested", now: Callable[[], float] = time.time, replica: str | None = None
    ) -> None:
        self.name = name
        self.replica = replica
        self.now = now
        self.reports: defaultdict[tuple[str, str], list[Report]] = defaultdict(list)
        self.news: list[News] = []
        self.set_aside_for: dict[tuple[str, str], str | None] = {}
        self.paused_for: dict[tuple[str, str], str] = {}
        self._deliveries: set[str] = set()
        self._notes: dict[str, str] = {}

    async def report(self, campaign: str, option: str, report: Report) -> None:
        self.reports[campaign, option].append(report)
        self.news += report.conversions

    async def record(self, news: Sequence[News], delivery: str | None = None) -> None:
        if delivery not in self._deliveries:
            self.news += news
        if delivery:
            self._deliveries.add(delivery)

    async def set_aside(self, campaign: str, option: str, reason: str | None) -> None:
        self.set_aside_for[campaign, option] = reason

    async def pause(self, campaign: str, option: str, reason: str) -> None:
        self.paused_for[campaign, option] = reason

    async def drives(self, campaign: str) -> bool:
        return True

    async def recall(self, key: str) -> Any:
        return json.loads(self._notes.get(key, "null"))

    async def remember(self, key: str, value: Any) -> None:
        self._notes[key] = json.dumps(value, allow_nan=False)

    def spent(self, campaign: str, option: str) -> Micros:
        """The total that a ledger would hold."""
        return self._fold(campaign, option, lambda report: report.spent_total)

    def conversions_total(self, campaign: str, option: str) -> Micros:
        return self._fold(campaign, option, lambda report: report.conversions_total)

    def _fold(self, campaign: str, option: str, read: Callable[[Report], Micros | None]) -> Micros:
        total = 0
        for report in self.reports[campaign, option]:
            if (value := read(report)) is not None:
                total = value if report.restated else max(total, value)
        return total


class _Session:
    """Plays the daemon's part toward one channel after another, over the same ledger."""

    def __init__(self, contract: "ChannelContract") -> None:
        self.contract = contract
        self.host = RecordingHost(now=contract.now)
        self.authorized: defaultdict[str, Micros] = defaultdict(int)
        self._spending: set[str] = set()
        self._messages = 0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Channel]:
        self._channel = channel = self.contract.make_channel(self.host)
        background = asyncio.create_task(channel.run())
        try:
            for option in self.contract.options:
                await self._insist(channel.attach, self.position(option))
            yield channel
            await channel.detach(self.contract.campaign)
        finally:
            background.cancel()
            with suppress(asyncio.CancelledError):
                await background
            await channel.close()

    def position(self, option: str) -> Position:
        contract, total = self.contract, self.authorized[option]
        return Position(
            campaign=contract.campaign,
            option=option,
            unit=contract.unit,
            budget=1000 * contract.increment,
            increment=contract.increment,
            max_unspent=10 * contract.increment,
            timezone=contract.timezone,
            authorized_total=total,
            delivered_total=total,
            spent_total=self.spent(option),
            conversions_total=self.host.conversions_total(contract.campaign, option),
            spending=option in self._spending,
        )

    def authorize(self, option: str, increments: int = 1) -> Increment:
        amount = increments * self.contract.increment
        self.authorized[option] += amount
        campaign, total = self.contract.campaign, self.authorized[option]
        return Increment(self._next_id(), campaign, option, amount, total, self.contract.unit)

    def stop(self, option: str) -> Stop:
        campaign, total = self.contract.campaign, self.authorized[option]
        return Stop(self._next_id(), campaign, option, total, self.contract.unit)

    async def send(self, message: Message) -> None:
        if report := await self._insist(self._channel.send, message):
            await self.host.report(message.campaign, message.option, report)
        if isinstance(message, Stop):
            self._spending.discard(message.option)
        else:
            self._spending.add(message.option)

    def spent(self, option: str) -> Micros:
        return self.host.spent(self.contract.campaign, option)

    async def spends_up_to_its_total(self, option: str, beyond: Micros = 0) -> None:
        """Spend must pass `beyond`, and then must not pass what is authorized."""
        for _ in range(self.contract.patience):
            if self.spent(option) > beyond:
                break
            await self.contract.settle()
        await self.contract.settle()
        if not beyond < self.spent(option) <= self.authorized[option]:
            raise AssertionError(
                f"{option} reported {self.spent(option)} spent, where more than {beyond} and at "
                f"most the authorized {self.authorized[option]} was due"
            )

    async def _insist(self, call: Callable[[Any], Any], argument: object) -> Any:
        for _ in range(_ATTEMPTS):
            with suppress(ChannelError):
                return await call(argument)
            await self.contract.settle()
        return await call(argument)

    def _next_id(self) -> str:
        self._messages += 1
        return f"contract-{self._messages}"


class ChannelContract:
    """Subclass it under a name that starts with `Test`, and write `make_channel`.

    Each of the two `options` must be able to spend ten `increment`s without running out.
    """

    pytestmark = pytest.mark.asyncio

    campaign = "contract"
    options: Sequence[str] = ("first", "second")
    unit = "USD"
    timezone = "UTC"
    increment: Micros = ONE
    patience = 200  # how many times to `settle` while waiting for spend

    def make_channel(self, host: Host) -> Channel:
        raise NotImplementedError

    def now(self) -> float:
        return time.time()

    async def settle(self) -> None:
        """Let the other side spend what it holds, and the channel report it."""
        await asyncio.sleep(0.05)

    async def test_it_describes_itself_the_same_way_every_time(self) -> None:
        descriptions = []
        session = _Session(self)
        for _ in range(2):
            async with session.running() as channel:
                assert channel.mode in ("simulated", "preview", "live")
                assert all(channel.accepts(option) for option in self.options)
                descriptions.append([channel.destination(option) for option in self.options])
        assert descriptions[0] == descriptions[1]

    async def test_it_spends_only_on_the_option_that_was_given_money(self) -> None:
        session, (first, second, *_) = _Session(self), self.options
        async with session.running():
            await session.send(session.authorize(first))
            await session.spends_up_to_its_total(first)
            assert session.spent(second) == 0

    async def test_options_spend_side_by_side(self) -> None:
        session = _Session(self)
        async with session.running():
            await asyncio.gather(*(session.send(session.authorize(o)) for o in self.options))
            for option in self.options:
                await session.spends_up_to_its_total(option)

    async def test_a_repeated_increment_spends_once(self) -> None:
        session, option = _Session(self), self.options[0]
        async with session.running():
            increment = session.authorize(option)
            for _ in range(3):
                await session.send(increment)
                await session.spends_up_to_its_total(option)

    async def test_an_old_increment_that_comes_again_spends_nothing_more(self) -> None:
        session, option = _Session(self), self.options[0]
        async with session.running():
            old, new = session.authorize(option), session.authorize(option)
            for increment in (old, new, old):
                await session.send(increment)
            await session.spends_up_to_its_total(option, beyond=old.authorized_total)

    async def test_a_stop_holds_until_the_next_increment(self) -> None:
        session, option = _Session(self), self.options[0]
        async with session.running():
            await session.send(session.authorize(option))
            await session.spends_up_to_its_total(option)
            given = session.authorized[option]
            # A pause can overtake an increment, whose money is then in the stop's total.
            overtaken, stop = session.authorize(option), session.stop(option)
            for _ in range(2):
                await session.send(stop)
                await self.settle()
            assert session.spent(option) <= given
            await session.send(overtaken)
            await session.send(session.authorize(option, increments=0))
            await session.spends_up_to_its_total(option, beyond=given)

    async def test_a_restart_neither_forgets_nor_spends_again(self) -> None:
        session, option = _Session(self), self.options[0]
        async with session.running():
            last = session.authorize(option)
            await session.send(last)
            await session.spends_up_to_its_total(option)
        async with session.running():
            await session.send(last)
            await session.spends_up_to_its_total(option)
            await session.send(session.authorize(option))
            await session.spends_up_to_its_total(option, beyond=last.authorized_total)

    async def test_a_conversion_id_always_means_the_same_conversion(self) -> None:
        session = _Session(self)
        for _ in range(2):
            async with session.running():
                for option in self.options:
                    before = session.authorized[option]
                    increment = session.authorize(option, increments=3)
                    await session.send(increment)
                    await session.send(increment)
                    await session.spends_up_to_its_total(option, beyond=before)
        meanings: dict[str, tuple[str, str, Micros]] = {}
        for news in session.host.news:
            if isinstance(news, Conversion):
                meaning = news.campaign, news.option, news.count
                assert meanings.setdefault(news.id, meaning) == meaning
                assert news.count > 0
