"""Lets one piece of work use the platform at a time, and lets a stop go ahead of all the rest.

Work takes turns so that no reading is older than a write. A stop does not wait for its turn: it
cancels the work in hand, which starts again afterwards. That is safe because all such work is
written to survive a crash.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TypeVar

T = TypeVar("T")

# A write that is cut off might land after the stop, so it gets this long to be answered.
_WRITE_SECONDS = 5


class CallTurns:
    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._stops = 0
        self._no_stops = asyncio.Event()
        self._no_stops.set()
        self._deadline: asyncio.Timeout | None = None
        self._is_writing = False

    async def routine(self, work: Callable[[], Awaitable[T]]) -> T:
        while True:
            await self._no_stops.wait()
            async with self._lock:
                if self._stops:
                    continue
                deadline = asyncio.timeout(None)
                try:
                    async with deadline as self._deadline:
                        return await work()
                except TimeoutError:
                    if not deadline.expired():
                        raise
                finally:
                    self._deadline = None

    @asynccontextmanager
    async def for_stop(self) -> AsyncIterator[None]:
        self._stops += 1
        self._no_stops.clear()
        try:
            self._interrupt()
            async with self._lock:
                yield
        finally:
            self._stops -= 1
            if not self._stops:
                self._no_stops.set()

    @contextmanager
    def writing(self) -> Iterator[None]:
        self._is_writing = True
        try:
            yield
        finally:
            self._is_writing = False
            if self._stops:
                self._interrupt()

    def _interrupt(self) -> None:
        if (deadline := self._deadline) and not deadline.expired():
            when = asyncio.get_running_loop().time() + _WRITE_SECONDS * self._is_writing
            deadline.reschedule(min(when, deadline.when() or when))
