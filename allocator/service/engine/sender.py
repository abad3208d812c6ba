"""Carries one option's messages to its channel until each is confirmed.

A sender keeps no queue. After each commit it is told what the ledger leaves unconfirmed, which
replaces whatever it was told before, and that puts it in one of three states:

    idle        Nothing is unconfirmed. It has no task, so idle options cost nothing.
    funding     Increments are. It attaches if the terms are new, sends them in order, and records
                each answer. A failure is retried with back-off, and one that persists sets the
                option aside, so that the other options get the money meanwhile.
    stopping    A stop is. Increments that have not gone out by now never will.

Funding waits for the ledger: to record an answer, to set the option aside, and to see that the
campaign is still this replica's. A stop must not, so each stop has a task of its own. All that it
shares with funding is the turn to call the channel, and a call that holds the turn gets five more
seconds. It goes out even if attaching has failed.

Two things end a sender. `drain` lets it finish what is going well and gives a stop a few more
tries. `dismiss` ends it at once. Either way, what is unconfirmed stays in the ledger.
"""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import structlog
from msgspec.structs import replace

from allocator.core.messages import Position, Report, Stop
from allocator.core.outbox import Pending
from allocator.ledger.transaction import FencedError
from allocator.ports import ChannelError
from allocator.service.commands.adapter_checks import storable
from allocator.service.engine.recorder import PATIENCE_SECONDS, RETRY_SECONDS, Recorder
from allocator.service.engine.route import (
    LONGEST_BACKOFF_SECONDS,
    Calls,
    Route,
    Shared,
    asked_wait,
    backoff,
    is_lasting,
)

# An answer within this time is worth waiting for before the next decision.
PROMPT_SECONDS = 0.25
FAILURES_BEFORE_SETTING_ASIDE = 3
_STOP_WAITS_FOR_THROTTLE_SECONDS = 5.0
_STOP_TRIES_IN_A_DRAIN = 3

log = structlog.get_logger()


class Sender:
    def __init__(self, shared: Shared, route: Route, option: str, set_aside: str | None) -> None:
        self.route = route
        self.attached = asyncio.Event()  # set after the first attempt, even one that failed
        self.answered = asyncio.Event()
        self.tasks: set[asyncio.Task[None]] = set()
        # Whether its channel may be spending on the strength of the last thing sent from here.
        self.has_funded = False
        self._shared = shared
        self._option = option
        self._calls = Calls(route, shared.metrics)
        self._clock = asyncio.get_running_loop().time
        self._recorder = Recorder(shared, route, option, set_aside)
        self._to_attach: Position | None = None
        self._increments: list[Pending] = []
        self._stop: Pending | None = None
        self._last_stop: Pending | None = None
        self._stop_taken: Pending | None = None
        self._funding: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self._failures = 0
        self._throttled_until = 0.0
        self._prompt = True
        self._draining = False
        self._dismissed = False

    @property
    def prompt(self) -> bool:
        return self._prompt and self.route.prompt

    @property
    def is_stopping(self) -> bool:
        """Whether it has a stop that the channel has yet to take."""
        return self._stop is not None and self._stop != self._stop_taken

    def mark_slow(self) -> None:
        """Until it next answers in time. One known to be slow says nothing new of its channel."""
        if self._prompt:
            self._prompt = self.route.prompt = False

    def post(self, pending: list[Pending], position: Position | None = None) -> None:
        """Replace what is to be sent."""
        if self._dismissed:
            return
        stop = pending[0] if pending and isinstance(pending[0].message, Stop) else None
        is_new_stop = stop is not None and stop != self._stop
        if position or stop != self._stop:
            self._cut_waits_short()
        self._to_attach = position or self._to_attach
        self._increments, self._stop = [] if stop else pending, stop
        if pending:
            self._last_stop = stop
        if self._increments or self._to_attach or is_new_stop:
            self.answered.clear()
        if self._increments or self._to_attach or (self._recorder.reasons and not stop):
            self._start_funding()
        if stop and is_new_stop:
            self._start(self._send_stop(stop))

    def drain(self) -> None:
        self._draining = True
        if self._failures and self._funding:
            self._funding.cancel()
        self._cut_waits_short()

    def dismiss(self) -> None:
        self._dismissed = True
        for task in self.tasks:
            task.cancel()

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._shared.spawn(work, f"sender for {self._option}")
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return task

    # Funding

    def _start_funding(self) -> None:
        if self._funding is None or self._funding.done():
            self._funding = self._start(self._fund())

    async def _fund(self) -> None:
        try:
            while (
                self._to_attach or self._increments or (self._recorder.reasons and not self._stop)
            ):
                if (throttled := self._throttled_until - self._clock()) > 0:
                    await asyncio.sleep(throttled)
                changed = self._changed
                try:
                    await self._attach()
                    await self._deliver()
                except ChannelError as error:
                    if self._draining:
                        return
                    self._failures += 1
                    await self._back_off(error, self._failures, changed, stop=False)
                else:
                    self._failures = 0
                    if self._recorder.reasons and not self._stop:
                        await self._recorder.set_aside(None)
        except FencedError:
            self._increments, self._to_attach = [], None
        finally:
            self.attached.set()
            if not self.is_stopping:
                self.answered.set()

    async def _attach(self) -> None:
        if not self._to_attach:
            return
        # A stop that was posted with this goes first, if the channel knows the option already.
        if self._stop and self.attached.is_set():
            await asyncio.sleep(0)
        async with self._calls.turn:
            position = current = self._to_attach
            if stop := self._last_stop:
                # It may date from before the stop, and must not undo it.
                current = replace(position, spending=False, last_id=stop.message.id)
            elif position.spending:
                await self._confirm_ownership()
            await self._calls.make(self.route.channel.attach, current)
        if self._to_attach is position:
            self._to_attach = None
        self.attached.set()

    async def _deliver(self) -> None:
        answers = []
        failure = None
        try:
            for item in list(self._increments):
                async with self._calls.turn:
                    await self._confirm_ownership()
                    if item not in self._increments:  # a pause overtook it
                        break
                    self.has_funded, self._stop_taken = True, None
                    answers.append(self._recorder.queue(item, await self._send(item)))
        except ChannelError as error:
            failure = error
        if not self.is_stopping:
            self.answered.set()
        for answer in answers:
            refusal = await self._recorder.until_recorded(answer)
            failure = failure or refusal
        if failure:
            raise failure

    async def _confirm_ownership(self) -> None:
        """A replica that was frozen may hold an increment that its successor has since stopped.

        It holds the turn, and so lets go of it as soon as there is a stop to send.
        """
        while self._recorder.is_stale:
            if self._last_stop:
                raise ChannelError("it made way for a stop")
            if not await self._recorder.catch_up():
                await asyncio.sleep(RETRY_SECONDS)
        self._recorder.check_fence()

    # Stopping

    async def _send_stop(self, item: Pending) -> None:
        failures, last_tries = 0, _STOP_TRIES_IN_A_DRAIN
        # The channel's wish for a rest came in answer to another call, so it gets only a little.
        if (throttled := self._throttled_until - self._clock()) > 0:
            await asyncio.sleep(min(throttled, _STOP_WAITS_FOR_THROTTLE_SECONDS))
        while self._stop == item:
            changed = self._changed
            if self._recorder.is_stale and not self._shared.ledger.failure:
                # An operator may have resumed it through another replica.
                await self._recorder.catch_up()
            try:
                await self._try_stop(item)
            except ChannelError as error:
                failures += 1
                if self._draining:
                    last_tries -= 1
                    if not last_tries or asked_wait(error) or is_lasting(error):
                        return
                    failures, changed = 1, self._changed
                await self._back_off(error, failures, changed, stop=True)
            else:
                if self._recorder.reasons and not (self._draining or self._to_attach):
                    with suppress(FencedError):
                        await self._recorder.set_aside(None)
                return
        # Resumed while the stop was failing: funding lifts what that set aside.
        if self._recorder.reasons and not self._stop:
            self._start_funding()

    async def _try_stop(self, item: Pending) -> None:
        await self._calls.take_turn_for_stop()
        try:
            if self._stop != item:
                return
            answer = self._recorder.queue(item, await self._send(item))
            self.has_funded, self._stop_taken = False, item
        finally:
            self._calls.turn.release()
            self.answered.set()
        if refusal := await self._recorder.until_recorded(answer):
            raise refusal

    # Both

    async def _send(self, item: Pending) -> Report | None:
        started = self._clock()
        report = await self._calls.make(self.route.channel.send, item.message)
        if not isinstance(report, Report | None):
            raise ChannelError(f"the adapter answered with a {type(report).__name__}, not a Report")
        if self._clock() - started <= PROMPT_SECONDS:
            self._prompt = self.route.prompt = True
        else:
            self.mark_slow()
        return report

    async def _back_off(
        self, error: ChannelError, failures: int, changed: asyncio.Event, *, stop: bool
    ) -> None:
        self.mark_slow()
        self._shared.metrics.channel_failure(self.route.name)
        asked = asked_wait(error)
        wait = max(asked, backoff(error, failures, self._shared.jitter, stop=stop))
        ends_at, self._throttled_until = self._clock() + wait, self._clock() + asked
        log.warning(
            "channel did not take a stop" if stop else "channel call failed",
            channel=self.route.name,
            campaign=self.route.campaign,
            option=self._option,
            cause=str(error),
            retry_seconds=round(wait, 2),
        )
        persists = failures >= FAILURES_BEFORE_SETTING_ASIDE or wait > LONGEST_BACKOFF_SECONDS
        if persists or is_lasting(error) or (self._to_attach and not stop):
            with suppress(TimeoutError, *([FencedError] if stop else [])):
                async with asyncio.timeout(PATIENCE_SECONDS if stop else None):
                    await self._recorder.set_aside(storable(str(error)) or "it keeps failing")
        self.attached.set()
        # An edit or a resume cuts short a wait of our own choosing, but not the channel's.
        await asyncio.sleep(self._throttled_until - self._clock())
        with suppress(TimeoutError):
            async with asyncio.timeout_at(ends_at):
                await changed.wait()

    def _cut_waits_short(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
