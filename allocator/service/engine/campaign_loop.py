"""Decides when one campaign ticks. What a tick commits goes out through its `Dispatcher`."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from allocator.core import events
from allocator.core.calendar import pacing
from allocator.core.calendar.planning import Draft, solve
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import ACTIVE, Phase
from allocator.core.models.learned import ModelError
from allocator.core.option import UNSERVED
from allocator.core.state import State
from allocator.core.terms import Terms
from allocator.ledger.transaction import FencedError, Transaction, UnreadableCampaignError
from allocator.plugins import PluginError
from allocator.service.commands.halts import HungError, describe_crash
from allocator.service.config.channels import Channels
from allocator.service.engine.dispatcher import Dispatcher, moves_money
from allocator.service.engine.hangs import interruptible
from allocator.service.engine.route import Shared
from allocator.service.engine.sender import PROMPT_SECONDS

T = TypeVar("T")

# A tick that spent nothing is tried again this soon, as the day or the forecast may have turned.
_IDLE_SECONDS = 0.25
# Timers may fire a hair early, and waiting out only the rest would spin.
_SOONEST_SECONDS = 0.01
_LEDGER_SECONDS = 1.0

log = structlog.get_logger()


class _DecisionError(Exception):
    """Whatever a policy raises, so that the ledger takes it for neither a refusal nor its own."""


class _PauseWaitsError(InputError):
    """Refuses a tick that was already in the ledger's queue when its campaign was stopped."""


class CampaignLoop:
    def __init__(self, shared: Shared, channels: Channels, name: str, fence: int | None) -> None:
        self.name = name
        self.fence = fence
        self.dispatcher = Dispatcher(shared, channels, name, fence)
        # A fault that halts it, for as long as the ledger does not have that.
        self.unrecorded_fault: str | None = None
        self._shared = shared
        self._channels = channels
        # These three are as of the latest commit.
        self._terms: Terms | None = None
        self._phase: Phase | None = None
        self._last_increment: events.Authorized | None = None
        self._taken_up = False
        self._news = asyncio.Event()
        self._plan_news = asyncio.Event()
        self._clock = asyncio.get_running_loop().time

    def notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        """Call right after a commit."""
        if not self._taken_up:
            return
        state = campaign.state
        self._terms, self._phase = state.terms, state.phase
        self._last_increment = state.last_increment
        self._news.set()
        if state.period and (news is None or any(_may_free_money(state, each) for each in news)):
            self._plan_news.set()
        self.dispatcher.notice(campaign, news)

    async def run(self) -> None:
        """Until cancelled, or until another daemon takes the campaign over."""
        last_tick = float("-inf")
        while True:
            try:
                if not self._taken_up:
                    last_tick = await self._take_up()
                while self._terms and self._terms.calendar:
                    await self._follow_plan()
                while True:
                    last_tick = await self._tick(await self._until_due(last_tick))
            except FencedError:
                return
            except UnreadableCampaignError:
                # What was salvaged of it is paused, so noticing that sends its stops.
                self._taken_up = True
                await self._announce()
                await asyncio.Event().wait()
            except Exception as error:
                log.exception("a campaign failed to decide", campaign=self.name)
                self._taken_up = True
                await self.halt(self._describe(error))
                await self._announce()
                await self._await_news(_LEDGER_SECONDS)

    async def halt(self, why: str) -> None:
        """Pause the campaign for a fault. Its stops go out whether or not the ledger takes that."""
        ledger, paused = self._shared.ledger, self._shared.commands.halt(self.name, why)
        self.unrecorded_fault = why
        self._shared.metrics.error("task")
        await asyncio.wait([paused], timeout=0 if ledger.failure else _LEDGER_SECONDS)
        self.dispatcher.force_stops(ledger.last_committed(self.name), paused)
        await asyncio.wait([paused])
        if paused.exception():
            await asyncio.Event().wait()  # only a restart can mend that
        self.unrecorded_fault = None

    def _describe(self, error: BaseException) -> str:
        cause = error.__cause__ if isinstance(error, _DecisionError) and error.__cause__ else error
        if isinstance(cause, PluginError):
            return f"its policy {cause}"
        if isinstance(cause, ModelError):
            return str(cause)
        return describe_crash("running it", cause) if cause is error else self._blame_policy(cause)

    def _blame_policy(self, error: BaseException) -> str:
        culprit = f"its policy {self._terms.policy}" if self._terms else "running it"
        return describe_crash(culprit, error)

    async def _decide(self, decide: Callable[[Campaign, float], T]) -> T:
        def work(transaction: Transaction) -> T:
            campaign = transaction.driven(self.name, self.fence)
            if self.unrecorded_fault or self.dispatcher.is_forced:
                raise _PauseWaitsError("its pause has yet to be recorded")
            try:
                with interruptible():
                    return decide(campaign, transaction.now)
            except HungError as error:
                # By now a shared database has ended this transaction, and the ownership of the
                # campaign too, so the error may never reach this loop.
                self._shared.commands.halt(self.name, self._blame_policy(error))
                raise _DecisionError from error
            except (Exception, SystemExit) as error:
                raise _DecisionError from error

        while True:
            with suppress(_PauseWaitsError):
                return await self._shared.ledger.insist(work, [self.name])
            await asyncio.sleep(_IDLE_SECONDS)

    async def _announce(self) -> None:
        await self._shared.ledger.insist(lambda t: t.announce(self.name), [self.name])

    async def _take_up(self) -> float:
        """Settle what was in flight before deciding more. Returns when the last tick was."""

        def start_afresh(transaction: Transaction) -> float:
            campaign = transaction.driven(self.name, self.fence)
            for option in campaign.state.options.values():
                reason = None if self._channels.serving(option) else UNSERVED
                campaign.set_aside(option.name, reason, transaction.now)
            # A restart must not bring a tick forward, or a crash loop would speed spending up.
            last = campaign.state.last_increment
            return self._clock() - max(0.0, transaction.now - last.at) if last else float("-inf")

        last_tick = await self._shared.ledger.insist(start_afresh, [self.name])
        # Only now may channels attach: another try at the above would undo what they set aside.
        self._taken_up = True
        await self._announce()
        await self.dispatcher.until_settled()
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

        def decide(campaign: Campaign, now: float) -> list[events.Authorized]:
            nonlocal decided_at
            decided_at = self._clock()
            self._news.clear()
            # A commit that was reported as failed may have gone through.
            is_made = campaign.state.last_increment != before
            return [] if is_made else campaign.tick(now)

        authorized = await self._decide(decide)
        self._shared.metrics.tick(self._clock() - started)
        period = self._period
        if authorized:
            funded = [event.option for event in authorized]
            await self.dispatcher.await_answers(
                funded, min(period or PROMPT_SECONDS, PROMPT_SECONDS)
            )
        elif period < _IDLE_SECONDS and not self._news.is_set():
            await self._await_news(_IDLE_SECONDS)
        # Keep to the beat, but never make up for lost time with a burst.
        return due if decided_at - due < period / 2 else decided_at

    async def _follow_plan(self) -> None:
        """A calendar's ticks are safe to repeat, so it ticks whenever one might do something."""

        def decide(campaign: Campaign, now: float) -> Draft | float | None:
            """What to ask the planner, or else when to tick again, if ever."""
            self._plan_news.clear()
            if draft := None if campaign.is_at_rest else campaign.draft_plan(now):
                return draft
            campaign.tick(now)
            return None if campaign.is_at_rest else pacing.next_tick_at(campaign.state, now)

        started = self._clock()
        outcome = await self._decide(decide)
        self._shared.metrics.tick(self._clock() - started)
        if isinstance(outcome, Draft):
            # In a thread and outside any commit, so that planning never holds up a webhook.
            try:
                async with self._shared.planning:
                    draft, answer = outcome, await asyncio.to_thread(solve, outcome)
            except Exception as error:
                raise _DecisionError from error
            await self._decide(lambda campaign, now: campaign.take_plan(draft, answer, now))
            return
        now = self._shared.ledger.now()
        wait = None if outcome is None else max(outcome - now, _SOONEST_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await self._plan_news.wait()

    async def _await_news(self, seconds: float | None) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()


def _may_free_money(state: State, event: events.Event) -> bool:
    if isinstance(event, events.Reported):
        # An option that held too much to be funded today need not wait for the next tick.
        option = state.options[event.option]
        is_unfunded = not (option.terms.paces_itself or option.authorized_today)
        return is_unfunded or event.daily_budget is not None
    return moves_money(event) and not isinstance(event, events.Authorized)
