"""Ticks one campaign, and hands what each commit leaves unconfirmed to the couriers."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from allocator.core import events, outbox
from allocator.core.campaign import ACTIVE, Campaign
from allocator.core.state import Option
from allocator.core.terms import Terms
from allocator.ledger.transaction import FencedError, Transaction
from allocator.ports import UnavailableError
from allocator.service.channels import Channels
from allocator.service.courier import PROMPT_SECONDS, Courier, Office

_ATTACH_SECONDS = 5.0
# A tick that spent nothing is tried again this soon, as the day or the outlook may have turned.
_IDLE_SECONDS = 0.25
_UNSERVED = "it is gone from the config file, or no longer leads to the same place"


class Driver:
    def __init__(self, office: Office, channels: Channels, name: str, fence: int | None) -> None:
        self.name = name
        self._office = office
        self._channels = channels
        self._fence = fence
        self._couriers: dict[str, Courier] = {}
        self._terms: Terms | None = None
        self._active = False
        self._taken_up = False
        self._news = asyncio.Event()
        self._clock = asyncio.get_running_loop().time

    def notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        """Called right after a commit: the one moment at which the state is known to be safe."""
        if not self._taken_up:
            return
        state = campaign.state
        new_terms = state.terms is not self._terms and state.terms != self._terms
        self._terms, self._active = state.terms, state.phase in ACTIVE
        for option in state.options.values() if new_terms else _concerned(campaign, news):
            self._post(campaign, option, new_terms)
        self._news.set()

    async def run(self) -> None:
        """Until cancelled, or until another daemon takes the campaign over."""
        with suppress(FencedError):
            last_tick = await self._take_up()
            while True:
                last_tick = await self._until_due(last_tick)
                await self._tick()

    async def close(self, drain_seconds: float) -> None:
        """Call after `run` has ended. Unconfirmed messages stay in the ledger."""
        couriers = list(self._couriers.values())
        for courier in couriers:
            courier.drain()
        if tasks := [courier.task for courier in couriers if courier.task]:
            _, late = await asyncio.wait(tasks, timeout=drain_seconds)
            for task in late:
                task.cancel()
            await asyncio.wait(tasks)
        self._taken_up = False
        for channel in self._channels.values():
            if any(courier.channel is channel for courier in couriers):
                await channel.detach(self.name)

    async def _take_up(self) -> float:
        """Settle what was in flight before deciding more. Returns when the last tick was."""
        ledger = self._office.ledger

        def start_afresh(transaction: Transaction) -> float | None:
            campaign = transaction.driven(self.name, self._fence)
            for option in campaign.state.options.values():
                reason = None if self._channels.serving(option) else _UNSERVED
                campaign.set_aside(option.name, reason, transaction.now)
            self._taken_up = True
            transaction.announce(self.name)
            last = campaign.state.last_increment
            return max(0.0, transaction.now - last.at) if last else None

        idle_seconds = await ledger.insist(start_afresh, [self.name])
        # A restart must not bring the next tick forward, or a crash loop would speed spending up.
        last_tick = float("-inf") if idle_seconds is None else self._clock() - idle_seconds
        with suppress(TimeoutError):
            async with asyncio.timeout(_ATTACH_SECONDS):
                for courier in list(self._couriers.values()):
                    await courier.attached.wait()
        await _await_answers(list(self._couriers.values()), PROMPT_SECONDS)
        return last_tick

    async def _until_due(self, last_tick: float) -> float:
        while True:
            if not (self._active and self._terms):
                await self._await_news(None)
                continue
            now, period = self._clock(), self._terms.tick_seconds
            due = last_tick + period
            # Timers may fire a hair early, and waiting out the rest would spin.
            if now >= due - min(period / 100, 0.001):
                # Keep to the beat, but never make up for missed ticks with a burst.
                return due if now - due < period / 2 else now
            await self._await_news(due - now)

    async def _tick(self) -> None:
        def decide(transaction: Transaction) -> list[events.Authorized]:
            self._news.clear()
            return transaction.driven(self.name, self._fence).tick(transaction.now)

        started = self._clock()
        try:
            authorized = await self._office.ledger.submit(decide, [self.name])
        except UnavailableError:
            await asyncio.sleep(_IDLE_SECONDS)
            return
        self._office.metrics.tick(self._clock() - started)
        period = self._terms.tick_seconds if self._terms else 0
        if authorized:
            funded = [c for event in authorized if (c := self._couriers.get(event.option))]
            await _await_answers(funded, min(period or PROMPT_SECONDS, PROMPT_SECONDS))
        elif period < _IDLE_SECONDS and not self._news.is_set():
            await self._await_news(_IDLE_SECONDS)

    async def _await_news(self, seconds: float | None) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()

    def _post(self, campaign: Campaign, option: Option, new_terms: bool) -> None:
        courier = self._couriers.get(option.name)
        if not new_terms:
            if courier:
                courier.post(outbox.letters(campaign, option))
            return
        channel = self._channels.serving(option)
        if courier and courier.channel is not channel:
            self._couriers.pop(option.name).drain()
            courier = None
        if channel:
            position = outbox.position(campaign, option)
            courier = courier or Courier(self._office, option.terms.channel, channel, position)
            self._couriers[option.name] = courier
            courier.post(outbox.letters(campaign, option), position)


def _concerned(campaign: Campaign, news: list[events.Event] | None) -> Iterable[Option]:
    """The options whose messages may have changed."""
    options = campaign.state.options
    names: dict[str, None] = {}
    for event in news or ():
        if isinstance(event, events.PhaseChanged):
            return options.values()
        if not isinstance(event, events.Configured | events.DayStarted):
            names[event.option] = None
    return options.values() if news is None else [options[name] for name in names]


async def _await_answers(couriers: list[Courier], seconds: float) -> None:
    """Deciding on fresh answers is cheaper, but a slow channel must not hold up the others."""
    waiting = [c for c in couriers if c.prompt and not c.answered.is_set()]
    if not waiting:
        return
    try:
        async with asyncio.timeout(seconds):
            for courier in waiting:
                await courier.answered.wait()
    except TimeoutError:
        for courier in waiting:
            courier.prompt = courier.prompt and courier.answered.is_set()
