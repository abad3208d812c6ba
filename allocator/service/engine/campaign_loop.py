"""Ticks one campaign, and hands what each commit leaves unconfirmed to the senders."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

import structlog

from allocator.core import events, outbox
from allocator.core.calendar import pacing
from allocator.core.calendar.planning import Draft, solve
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Phase
from allocator.core.state import Option
from allocator.core.terms import Terms
from allocator.ledger.transaction import FencedError, Transaction
from allocator.ports import Channel, UnavailableError
from allocator.service.config.channels import Channels
from allocator.service.engine.sender import PROMPT_SECONDS, Route, Sender, Shared

_ATTACH_SECONDS = 5.0
_DETACH_SECONDS = 1.0
# A tick that spent nothing is tried again this soon, as the day or the outlook may have turned.
_IDLE_SECONDS = 0.25
# Timers may fire a hair early, and waiting out only the rest would spin.
_SOONEST_SECONDS = 0.01
_UNSERVED = "it is gone from the config file, or no longer leads to the same place"

log = structlog.get_logger()


class CampaignLoop:
    def __init__(self, shared: Shared, channels: Channels, name: str, fence: int | None) -> None:
        self.name = name
        self._shared = shared
        self._channels = channels
        self._fence = fence
        self._routes: dict[str, Route] = {}
        self._senders: dict[str, Sender] = {}
        # These three are as of the latest commit.
        self._terms: Terms | None = None
        self._phase: Phase | None = None
        self._last_increment: events.Authorized | None = None
        self._taken_up = False
        self._news = asyncio.Event()
        self._plan_news = asyncio.Event()
        self._period_set: events.PeriodSet | None = None
        self._clock = asyncio.get_running_loop().time

    def notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        """Called right after a commit: the one moment at which the state is known to be safe."""
        if not self._taken_up:
            return
        state = campaign.state
        is_edited = state.terms is not self._terms and state.terms != self._terms
        if is_edited or state.period != self._period_set:
            for option in state.options.values():
                self._assign(campaign, option)
        else:
            for option in self._concerned(campaign, news):
                if sender := self._senders.get(option.name):
                    sender.post(outbox.pending(campaign, option))
        self._terms, self._phase = state.terms, state.phase
        self._last_increment = state.last_increment
        self._period_set = state.period
        self._news.set()
        if state.period and (news is None or any(map(_may_free_money, news))):
            self._plan_news.set()

    async def run(self) -> None:
        """Until cancelled, or until another daemon takes the campaign over."""
        with suppress(FencedError):
            last_tick = await self._take_up()
            while self._terms and self._terms.calendar:
                await self._follow_plan()
            while True:
                last_tick = await self._tick(await self._until_due(last_tick))

    async def close(self, drain_seconds: float) -> None:
        """Call after `run` has ended. Unconfirmed messages stay in the ledger."""
        if drain_seconds:
            with suppress(TimeoutError):
                async with asyncio.timeout(drain_seconds):
                    await self._drain()
        self.fall_silent()
        await self._until_idle()
        await asyncio.gather(*map(self._detach, self._routes.values()))

    def fall_silent(self) -> None:
        """Send nothing more from this moment, even if a drain has begun."""
        self._taken_up = False
        for sender in self._senders.values():
            sender.dismiss()

    # Ticking

    async def _take_up(self) -> float:
        """Settle what was in flight before deciding more. Returns when the last tick was."""
        ledger = self._shared.ledger

        def start_afresh(transaction: Transaction) -> float:
            campaign = transaction.driven(self.name, self._fence)
            for option in campaign.state.options.values():
                reason = None if self._channels.serving(option) else _UNSERVED
                campaign.set_aside(option.name, reason, transaction.now)
            # A restart must not bring a tick forward, or a crash loop would speed spending up.
            last = campaign.state.last_increment
            return self._clock() - max(0.0, transaction.now - last.at) if last else float("-inf")

        last_tick = await ledger.insist(start_afresh, [self.name])
        # Only now may channels attach: another try at the above would undo what they set aside.
        self._taken_up = True
        await ledger.insist(lambda transaction: transaction.announce(self.name), [self.name])
        with suppress(TimeoutError):
            async with asyncio.timeout(_ATTACH_SECONDS):
                for sender in list(self._senders.values()):
                    await sender.attached.wait()
        await _await_answers(self._senders.values(), PROMPT_SECONDS)
        return last_tick

    @property
    def _period(self) -> float:
        return self._terms.tick_seconds if self._terms else 0.0

    async def _until_due(self, last_tick: float) -> float:
        while True:
            due, now = last_tick + self._period, self._clock()
            if self._phase not in ACTIVE:
                await self._await_news(None)
            # Timers may fire a hair early, and waiting out the rest would spin.
            elif now < due - min(self._period / 100, 0.001):
                await self._await_news(due - now)
            else:
                return due

    async def _tick(self, due: float) -> float:
        """Returns the time that the next tick is counted from."""
        started = decided_at = self._clock()
        before = self._last_increment

        def decide(transaction: Transaction) -> list[events.Authorized]:
            nonlocal decided_at
            decided_at = self._clock()
            self._news.clear()
            campaign = transaction.driven(self.name, self._fence)
            # A commit that was reported as failed may have gone through.
            is_made = campaign.state.last_increment != before
            return [] if is_made else campaign.tick(transaction.now)

        authorized = await self._shared.ledger.insist(decide, [self.name])
        self._shared.metrics.tick(self._clock() - started)
        period = self._period
        if authorized:
            funded = [c for event in authorized if (c := self._senders.get(event.option))]
            await _await_answers(funded, min(period or PROMPT_SECONDS, PROMPT_SECONDS))
        elif period < _IDLE_SECONDS and not self._news.is_set():
            await self._await_news(_IDLE_SECONDS)
        # Keep to the beat, but never make up for lost time with a burst.
        return due if decided_at - due < period / 2 else decided_at

    async def _follow_plan(self) -> None:
        """A calendar's ticks are safe to repeat, so it ticks whenever one might do something."""
        ledger, names = self._shared.ledger, [self.name]

        def decide(transaction: Transaction) -> Draft | float | None:
            """What to ask the planner, or else when to tick again, if ever."""
            campaign, now = transaction.driven(self.name, self._fence), transaction.now
            self._plan_news.clear()
            if draft := None if campaign.is_at_rest else campaign.draft_plan(now):
                return draft
            campaign.tick(now)
            return None if campaign.is_at_rest else pacing.next_tick_at(campaign.state, now)

        started = self._clock()
        outcome = await ledger.insist(decide, names)
        self._shared.metrics.tick(self._clock() - started)
        if isinstance(outcome, Draft):
            # In a thread and outside any commit, so that planning never holds up a webhook.
            draft, answer = outcome, await asyncio.to_thread(solve, outcome)
            await ledger.insist(
                lambda t: t.driven(self.name, self._fence).take_plan(draft, answer, t.now), names
            )
            return
        wait = None if outcome is None else max(outcome - ledger.now(), _SOONEST_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await self._plan_news.wait()

    async def _await_news(self, seconds: float | None) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()

    # Senders

    def _concerned(self, campaign: Campaign, news: list[events.Event] | None) -> Iterable[Option]:
        """The options whose messages may have changed."""
        options, phase = campaign.state.options, campaign.state.phase
        goes_on = phase is self._phase or (phase in ACTIVE and self._phase in ACTIVE)
        # On a calendar one option's report, or the turn of a day, can stop all the others.
        if news is None or not goes_on or (campaign.state.period and any(map(_moves_money, news))):
            return options.values()
        names = dict.fromkeys(e.option for e in news if isinstance(e, events.OptionEvent))
        return [options[name] for name in names]

    def _assign(self, campaign: Campaign, option: Option) -> None:
        """Give the option a sender on its channel, and have that channel told of the terms."""
        sender, channel = self._senders.get(option.name), self._channels.serving(option)
        if sender and sender.route.channel is not channel:
            self._senders.pop(option.name).dismiss()
        if channel is None:
            return
        if option.name not in self._senders:
            # An option that moves to another channel leaves the old one's trouble behind.
            stale = option.set_aside if self._terms else None
            route = self._route(option.terms.channel, channel)
            self._senders[option.name] = Sender(self._shared, route, option.name, stale)
        pending, position = outbox.pending(campaign, option), outbox.position(campaign, option)
        self._senders[option.name].post(pending, position)

    def _route(self, name: str, channel: Channel) -> Route:
        return self._routes.setdefault(name, Route(self.name, self._fence, name, channel))

    async def _drain(self) -> None:
        for sender in self._senders.values():
            sender.drain()
        # A tick that was cancelled in mid-commit may yet leave something to send.
        with suppress(UnavailableError):
            await self._shared.ledger.submit(lambda transaction: None)
        await self._until_idle()

    async def _until_idle(self) -> None:
        """One option's answer can end the campaign, and so give all the others a stop to send."""
        while tasks := [task for sender in self._senders.values() if (task := sender.task)]:
            await asyncio.wait(tasks)

    async def _detach(self, route: Route) -> None:
        try:
            async with asyncio.timeout(_DETACH_SECONDS):
                await route.channel.detach(self.name)
        except Exception as error:
            cause = type(error).__name__
            log.warning(
                "channel did not let go", channel=route.name, campaign=self.name, cause=cause
            )


def _moves_money(event: events.Event) -> bool:
    return not isinstance(event, events.Converted | events.Delivered | events.Retracted)


def _may_free_money(event: events.Event) -> bool:
    if isinstance(event, events.Reported):
        return event.daily_budget is not None
    return _moves_money(event) and not isinstance(event, events.Authorized)


async def _await_answers(senders: Iterable[Sender], seconds: float) -> None:
    """Deciding on fresh answers is cheaper, but a slow channel must not hold up the others."""
    waiting = [c for c in senders if c.prompt and not c.answered.is_set()]
    if not waiting:
        return
    try:
        async with asyncio.timeout(seconds):
            for sender in waiting:
                await sender.answered.wait()
    except TimeoutError:
        for sender in waiting:
            if not sender.answered.is_set():
                sender.mark_slow()
