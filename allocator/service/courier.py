"""Carries one option's committed messages to its channel, in order, until each is confirmed."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, TypeVar

import structlog

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Position, Report, Stop
from allocator.core.outbox import Letter
from allocator.ledger.writer import Ledger
from allocator.ports import Channel, ChannelError, UnavailableError
from allocator.service.desk import Desk, storable
from allocator.service.intake import channel_source
from allocator.service.metrics import Metrics

T = TypeVar("T")

# An answer within this time is worth waiting for before the next decision.
PROMPT_SECONDS = 0.25
FAILURES_BEFORE_SETTING_ASIDE = 3
_FIRST_BACKOFF_SECONDS = 0.2
_LONGEST_BACKOFF_SECONDS = 30.0
_LONGEST_RETRY_AFTER_SECONDS = 3600.0
_CALL_SECONDS = 300.0
_LEDGER_RETRY_SECONDS = 0.5

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Office:
    """What drivers and couriers share. `spawn` starts a task whose death stops all spending."""

    ledger: Ledger
    desk: Desk
    metrics: Metrics
    jitter: Random
    spawn: Callable[[Coroutine[Any, Any, None], str], asyncio.Task[None]]


class Courier:
    """Has a task only while there is something to do, so idle options cost nothing."""

    def __init__(self, office: Office, name: str, channel: Channel, position: Position) -> None:
        self.channel = channel
        self.prompt = True
        self.attached = asyncio.Event()  # set after the first attempt, even one that failed
        self.answered = asyncio.Event()
        self.task: asyncio.Task[None] | None = None
        self._office = office
        self._channel_name = name
        self._campaign, self._option = position.campaign, position.option
        self._to_attach: Position | None = position
        self._letters: list[Letter] = []
        self._failures = 0
        self._is_set_aside = False
        self._draining = False

    def post(self, letters: list[Letter], position: Position | None = None) -> None:
        """Replace what is to be sent with what the latest commit leaves unconfirmed."""
        self._letters = letters
        self._to_attach = position or self._to_attach
        if (letters or self._to_attach) and not self._draining:
            self.answered.clear()
            if self.task is None:
                self.task = self._office.spawn(self._run(), f"courier for {self._option}")

    def drain(self) -> None:
        """Finish what is going well, and try nothing again."""
        self._draining = True
        if self.task and self._failures:
            self.task.cancel()

    async def _run(self) -> None:
        try:
            while self._to_attach or self._letters or self._is_set_aside:
                try:
                    await self._attach()
                    await self._deliver()
                except ChannelError as error:
                    if self._draining:
                        return
                    await self._back_off(error)
                else:
                    await self._recover()
        finally:
            self.task = None
            self.attached.set()
            self.answered.set()

    async def _attach(self) -> None:
        if position := self._to_attach:
            await self._call(self.channel.attach(position))
            if self._to_attach is position:
                self._to_attach = None
            self.attached.set()

    async def _deliver(self) -> None:
        # Answers queue without waiting, so that a tick's answers can share one commit.
        recording: list[tuple[Callable[[], Awaitable[object]], Awaitable[object]]] = []
        failure = None
        try:
            for letter in list(self._letters):
                if letter not in self._letters:  # a pause overtook it
                    break
                report = await self._call(self.channel.send(letter.message))
                record = partial(self._record, letter, report)
                recording.append((record, record()))
        except (ChannelError, InputError) as error:
            failure = error
        self.answered.set()
        for again, attempt in recording:
            failure = await _until_recorded(again, attempt) or failure
        if isinstance(failure, InputError):
            raise ChannelError(f"its answer was refused: {failure}")
        if failure:
            raise failure

    def _record(self, letter: Letter, report: Report | None) -> Awaitable[object]:
        def confirm(campaign: Campaign, now: float) -> None:
            stop = isinstance(letter.message, Stop)
            campaign.delivered(self._option, letter.number, now, stop=stop)

        name = self._channel_name
        return self._office.desk.report(
            self._campaign, self._option, report, channel_source(name), name, confirm
        )

    async def _call(self, call: Awaitable[T]) -> T:
        """Whatever goes wrong in a channel is that channel's failure, and nobody else's."""
        clock = asyncio.get_running_loop().time
        started = clock()
        try:
            async with asyncio.timeout(_CALL_SECONDS):
                result = await call
        except ChannelError:
            raise
        except (InputError, UnavailableError) as error:
            raise ChannelError(str(error)) from error
        except Exception as error:
            # Only its type: an exception that the adapter did not vet may quote a secret.
            raise ChannelError(f"the adapter raised {type(error).__name__}") from error
        finally:
            self._office.metrics.channel_call(self._channel_name, clock() - started)
        self.prompt = clock() - started <= PROMPT_SECONDS
        return result

    async def _back_off(self, error: ChannelError) -> None:
        self._failures += 1
        self.prompt = False
        self._office.metrics.channel_failure(self._channel_name)
        longest = _FIRST_BACKOFF_SECONDS * 2 ** min(self._failures - 1, 16)
        seconds = min(longest, _LONGEST_BACKOFF_SECONDS) * self._office.jitter.uniform(0.5, 1)
        seconds = max(seconds, min(error.retry_after or 0, _LONGEST_RETRY_AFTER_SECONDS))
        log.warning(
            "channel call failed",
            channel=self._channel_name,
            campaign=self._campaign,
            option=self._option,
            cause=str(error),
            retry_seconds=round(seconds, 2),
        )
        lasting = self._failures >= FAILURES_BEFORE_SETTING_ASIDE
        if lasting or self._to_attach or seconds > _LONGEST_BACKOFF_SECONDS:
            await self._set_aside(storable(str(error)) or "it keeps failing")
        self.attached.set()
        await asyncio.sleep(seconds)

    async def _recover(self) -> None:
        self._failures = 0
        if self._is_set_aside:
            await self._set_aside(None)

    async def _set_aside(self, reason: str | None) -> None:
        self._is_set_aside = reason is not None
        await self._office.ledger.insist(
            lambda t: t.campaign(self._campaign).set_aside(self._option, reason, t.now),
            [self._campaign],
        )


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
