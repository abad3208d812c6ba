"""Carries one option's committed messages to its channel, in order, until each is confirmed."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, TypeVar

import structlog

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Position, Report, Stop
from allocator.core.outbox import Pending
from allocator.ledger.transaction import FencedError, Transaction
from allocator.ledger.writer import Ledger
from allocator.ports import Channel, ChannelError, UnavailableError
from allocator.service.commands.adapter_checks import storable
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.intake import channel_source
from allocator.service.telemetry.metrics import Metrics

T = TypeVar("T")

# An answer within this time is worth waiting for before the next decision.
PROMPT_SECONDS = 0.25
FAILURES_BEFORE_SETTING_ASIDE = 3
_FIRST_BACKOFF_SECONDS = 0.2
_LONGEST_BACKOFF_SECONDS = 30.0
_LONGEST_RETRY_AFTER_SECONDS = 3600.0
_CALL_SECONDS = 300.0
_CALL_SECONDS_WHILE_A_STOP_WAITS = 5.0
_LEDGER_RETRY_SECONDS = 0.5

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Shared:
    """What drivers and senders share. `spawn` starts a task whose death stops all spending."""

    ledger: Ledger
    commands: Commands
    metrics: Metrics
    jitter: Random
    spawn: Callable[[Coroutine[Any, Any, None], str], asyncio.Task[None]]


@dataclass(slots=True)
class Route:
    """One campaign's way to one channel, which its options there share."""

    campaign: str
    fence: int | None
    name: str
    channel: Channel
    # Shared so that a channel which hangs costs the others one wait, not one for each option.
    prompt: bool = True


class Sender:
    """Has a task only while there is something to do, so idle options cost nothing.

    `set_aside` is a reason in the ledger that it should lift once its channel has answered.
    """

    def __init__(self, shared: Shared, route: Route, option: str, set_aside: str | None) -> None:
        self.route = route
        self.attached = asyncio.Event()  # set after the first attempt, even one that failed
        self.answered = asyncio.Event()
        self._shared = shared
        self._option = option
        self._reason = set_aside
        self._task: asyncio.Task[None] | None = None
        self._deadline: asyncio.Timeout | None = None
        self._to_attach: Position | None = None
        self._pending: list[Pending] = []
        self._new_stop = asyncio.Event()
        self._failures = 0
        self._prompt = True
        self._draining = False
        self._dismissed = False

    @property
    def task(self) -> asyncio.Task[None] | None:
        return self._task if self._task and not self._task.done() else None

    @property
    def prompt(self) -> bool:
        return self._prompt and self.route.prompt

    def mark_slow(self) -> None:
        """Until it next answers in time. One known to be slow says nothing new of its channel."""
        if self._prompt:
            self._prompt = self.route.prompt = False

    def post(self, pending: list[Pending], position: Position | None = None) -> None:
        """Replace what is to be sent with what the latest commit leaves unconfirmed."""
        if _is_stop(pending) and pending != self._pending:
            self._make_way_for_stop()
        self._pending = pending
        self._to_attach = position or self._to_attach
        if (pending or self._to_attach) and not self._dismissed:
            self.answered.clear()
            self._task = self.task or self._shared.spawn(self._run(), f"sender for {self._option}")

    def drain(self) -> None:
        """Finish what is going well. Of what is not, only a stop gets another try."""
        self._draining = True
        if self._failures and _is_stop(self._pending):
            self._new_stop.set()
        elif self._failures:
            self.dismiss()

    def dismiss(self) -> None:
        """Send nothing more. What is unconfirmed stays in the ledger."""
        self._dismissed = True
        if self._task:
            self._task.cancel()

    def _make_way_for_stop(self) -> None:
        self._new_stop.set()
        if self._deadline and not self._deadline.expired():
            soon = asyncio.get_running_loop().time() + _CALL_SECONDS_WHILE_A_STOP_WAITS
            self._deadline.reschedule(min(soon, self._deadline.when() or soon))

    async def _run(self) -> None:
        try:
            while (self._to_attach or self._pending or self._reason) and not self._dismissed:
                await self._attempt()
        except FencedError:
            self._dismissed = True
        finally:
            self.attached.set()
            self.answered.set()

    async def _attempt(self) -> None:
        if self._new_stop.is_set():
            # What went before says little about a stop, so its retries start quick again.
            self._new_stop.clear()
            self._failures = 0
        try:
            await self._attach()
            await self._deliver()
        except ChannelError as error:
            if self._draining or self._dismissed:
                # The one failure that does not end a drain is of a call that made way for a stop.
                self._dismissed |= not self._new_stop.is_set() or bool(error.retry_after)
            else:
                await self._back_off(error)
        else:
            self._failures = 0
            if self._reason:
                await self._set_aside(None)

    async def _attach(self) -> None:
        if position := self._to_attach:
            await self._call(self.route.channel.attach, position)
            if self._to_attach is position:
                self._to_attach = None
            self.attached.set()

    async def _deliver(self) -> None:
        # Answers queue without waiting, so that a tick's answers can share one commit.
        recording: list[tuple[Callable[[], Awaitable[object]], Awaitable[object]]] = []
        failure = None
        try:
            for item in list(self._pending):
                if item not in self._pending:  # a pause overtook it
                    break
                record = partial(self._record, item, await self._send(item))
                recording.append((record, record()))
        except (ChannelError, InputError) as error:
            failure = error
        self.answered.set()
        for again, attempt in recording:
            refusal = await _until_recorded(again, attempt)
            failure = failure or refusal
        if isinstance(failure, InputError):
            raise ChannelError(f"its answer was refused: {failure}")
        if failure:
            raise failure

    async def _send(self, item: Pending) -> Report | None:
        clock = asyncio.get_running_loop().time
        started = clock()
        report = await self._call(self.route.channel.send, item.message)
        if not isinstance(report, Report | None):
            raise ChannelError(f"the adapter answered with a {type(report).__name__}, not a Report")
        if clock() - started <= PROMPT_SECONDS:
            self._prompt = self.route.prompt = True
        else:
            self.mark_slow()
        return report

    def _record(self, item: Pending, report: Report | None) -> Awaitable[object]:
        def confirm(campaign: Campaign, now: float) -> None:
            stop = isinstance(item.message, Stop)
            waiting = campaign.option(self._option).undelivered
            # Confirming one confirms all before it, whose answers may yet need asking for again.
            if stop or (waiting and waiting[0].number == item.number):
                campaign.delivered(self._option, item.number, now, stop=stop)

        route = self.route
        return self._shared.commands.report(
            route.campaign, self._option, report, channel_source(route.name), route.name, confirm
        )

    async def _call(self, method: Callable[[Any], Awaitable[T]], argument: object) -> T:
        """Whatever goes wrong in a channel is that channel's failure, and nobody else's."""
        clock = asyncio.get_running_loop().time
        started = clock()
        try:
            async with asyncio.timeout(_CALL_SECONDS) as self._deadline:
                return await method(argument)
        except ChannelError:
            raise
        except (InputError, UnavailableError) as error:
            raise ChannelError(str(error)) from error
        except TimeoutError as error:
            raise ChannelError("it did not answer in time") from error
        except (Exception, asyncio.CancelledError) as error:
            if self._task and self._task.cancelling():
                raise asyncio.CancelledError from error
            # Only its type: an exception that the adapter did not vet may quote a secret.
            raise ChannelError(f"the adapter raised {type(error).__name__}") from error
        finally:
            self._deadline = None
            self._shared.metrics.channel_call(self.route.name, clock() - started)

    async def _back_off(self, error: ChannelError) -> None:
        self._failures += 1
        self.mark_slow()
        self._shared.metrics.channel_failure(self.route.name)
        longest = _FIRST_BACKOFF_SECONDS * 2 ** min(self._failures - 1, 16)
        chosen = min(longest, _LONGEST_BACKOFF_SECONDS) * self._shared.jitter.uniform(0.5, 1)
        asked = min(max(0.0, error.retry_after or 0.0), _LONGEST_RETRY_AFTER_SECONDS)
        log.warning(
            "channel call failed",
            channel=self.route.name,
            campaign=self.route.campaign,
            option=self._option,
            cause=str(error),
            retry_seconds=round(max(chosen, asked), 2),
        )
        lasting = self._failures >= FAILURES_BEFORE_SETTING_ASIDE
        if lasting or self._to_attach or asked > _LONGEST_BACKOFF_SECONDS:
            await self._set_aside(storable(str(error)) or "it keeps failing")
        self.attached.set()
        # A stop cuts short a wait of our own choosing, but not one that the channel asked for.
        await asyncio.sleep(asked)
        with suppress(TimeoutError):
            async with asyncio.timeout(chosen - asked):
                await self._new_stop.wait()

    async def _set_aside(self, reason: str | None) -> None:
        def work(transaction: Transaction) -> None:
            # Fenced, because a former owner will not be there to lift it.
            campaign = transaction.driven(self.route.campaign, self.route.fence)
            # A reason that the channel gave through its host is the channel's to lift.
            if campaign.option(self._option).set_aside in (None, self._reason):
                campaign.set_aside(self._option, reason, transaction.now)

        await self._shared.ledger.insist(work, [self.route.campaign])
        self._reason = reason


def _is_stop(pending: list[Pending]) -> bool:
    return bool(pending) and isinstance(pending[0].message, Stop)


async def _until_recorded(
    record: Callable[[], Awaitable[object]], attempt: Awaitable[object]
) -> InputError | None:
    """Hold on to an answer while the ledger is away: it may carry conversions."""
    while True:
        try:
            await attempt
        except UnavailableError:
            await asyncio.sleep(_LEDGER_RETRY_SECONDS)
            attempt = record()
        except InputError as refusal:
            return refusal
        else:
            return None
