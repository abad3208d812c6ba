"""What one campaign's senders on one channel share, and how a call to that channel is made."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from random import Random
from typing import Any, TypeVar

from allocator.core.errors import InputError
from allocator.ledger.writer import Ledger
from allocator.ports import Channel, ChannelError, UnavailableError
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.halts import HungError, describe_crash
from allocator.service.engine.hangs import interruptible
from allocator.service.telemetry.metrics import Metrics

T = TypeVar("T")

LONGEST_BACKOFF_SECONDS = 30.0

_CALL_SECONDS = 300.0
_CALL_SECONDS_WHILE_A_STOP_WAITS = 5.0
_FIRST_BACKOFF_SECONDS = 0.2
_FIRST_LASTING_BACKOFF_SECONDS = 60.0
_LONGEST_STOP_BACKOFF_SECONDS = 600.0
_LONGEST_WAIT_SECONDS = 3600.0


@dataclass(frozen=True, slots=True)
class Shared:
    """What loops and senders need. The death of a task from `spawn` fails the daemon."""

    ledger: Ledger
    commands: Commands
    metrics: Metrics
    jitter: Random
    spawn: Callable[[Coroutine[Any, Any, None], str], asyncio.Task[None]]
    # Threads share one interpreter with the webhooks, so at midnight campaigns plan in turn.
    planning: asyncio.Lock = field(default_factory=asyncio.Lock)


@dataclass(slots=True)
class Route:
    campaign: str
    fence: int | None
    name: str
    channel: Channel
    # Shared so that a channel which hangs costs the others one wait, not one for each option.
    prompt: bool = True


class Calls:
    """One option's calls to its channel: one at a time, and none for long while a stop waits."""

    def __init__(self, route: Route, metrics: Metrics) -> None:
        self.turn = asyncio.Lock()
        self._route = route
        self._metrics = metrics
        self._deadline: asyncio.Timeout | None = None
        self._stops_waiting = 0

    async def take_turn_for_stop(self) -> None:
        self._stops_waiting += 1
        try:
            if self._deadline and not self._deadline.expired():
                soon = asyncio.get_running_loop().time() + _CALL_SECONDS_WHILE_A_STOP_WAITS
                self._deadline.reschedule(min(soon, self._deadline.when() or soon))
            await self.turn.acquire()
        finally:
            self._stops_waiting -= 1

    async def make(self, method: Callable[[Any], Awaitable[T]], argument: object) -> T:
        """Call with the turn held. Whatever goes wrong is a `ChannelError`, and nobody else's."""
        clock = asyncio.get_running_loop().time
        started = clock()
        seconds = _CALL_SECONDS_WHILE_A_STOP_WAITS if self._stops_waiting else _CALL_SECONDS
        try:
            async with asyncio.timeout(seconds) as self._deadline:
                with interruptible():
                    return await method(argument)
        except ChannelError:
            raise
        except (InputError, UnavailableError) as error:
            raise ChannelError(str(error), lasting=isinstance(error, InputError)) from error
        except TimeoutError as error:
            raise ChannelError("it did not answer in time") from error
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from error
            # Every try at a call that hangs holds the whole daemon up.
            is_hung = isinstance(error, HungError)
            raise ChannelError(describe_crash("the adapter", error), lasting=is_hung) from error
        finally:
            self._deadline = None
            self._metrics.channel_call(self._route.name, clock() - started)


def is_lasting(error: ChannelError) -> bool:
    # A subclass need not have called `__init__`.
    return getattr(error, "lasting", False) is True


def asked_wait(error: ChannelError) -> float:
    seconds = getattr(error, "retry_after", None)
    if not isinstance(seconds, int | float) or math.isnan(seconds):
        return 0.0
    return min(max(0.0, seconds), _LONGEST_WAIT_SECONDS)


def backoff(error: ChannelError, failures: int, jitter: Random, *, stop: bool) -> float:
    """A fault that someone has to mend is tried rarely, to leave the platform's quota for stops."""
    first, longest = _FIRST_BACKOFF_SECONDS, LONGEST_BACKOFF_SECONDS
    if is_lasting(error):
        first = _FIRST_LASTING_BACKOFF_SECONDS
        longest = _LONGEST_STOP_BACKOFF_SECONDS if stop else _LONGEST_WAIT_SECONDS
    return min(first * 2.0 ** min(failures - 1, 16), longest) * jitter.uniform(0.5, 1)
