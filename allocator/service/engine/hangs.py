"""Interrupts a policy or an adapter that blocks the event loop.

While the loop is blocked no time-out can fire and no stop can go out, for any campaign. So a
thread watches the loop, and signals the main thread once a second for as long as it stands still.
The handler raises only inside a call that is marked as a plug-in's, and only once that same call
has been found there many times. Counting signals, and not seconds, keeps a process that was
suspended from blaming whatever it happened to be running.
"""

import asyncio
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from allocator.service.commands.halts import HUNG_SECONDS, HungError

_call: ContextVar[object | None] = ContextVar("call to a plug-in", default=None)


class _Interrupt(BaseException):
    """Not an `Exception`, which a plug-in's own retry loop would swallow."""


@contextmanager
def interruptible() -> Iterator[None]:
    """Raises `HungError` if the block keeps the event loop from turning. Awaiting is no hang."""
    token = _call.set(object())
    try:
        yield
    except _Interrupt as interrupt:
        raise HungError from interrupt
    finally:
        _call.reset(token)


@contextmanager
def interrupting_hangs() -> Iterator[None]:
    """Enter on the running loop, in the main thread. Windows has no signal for it."""
    if sys.platform == "win32":
        yield
        return
    watcher = _Watcher(asyncio.get_running_loop())
    # This one is ignored by default, so a last signal that comes late does no harm.
    earlier = signal.signal(signal.SIGURG, watcher.on_signal)
    threading.Thread(target=watcher.watch, name="watcher for hangs", daemon=True).start()
    try:
        yield
    finally:
        watcher.ended.set()
        signal.signal(signal.SIGURG, earlier)


class _Watcher:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.ended = threading.Event()
        self._loop, self._thread = loop, threading.get_ident()
        self._has_turned = True
        self._sightings: Counter[object] = Counter()

    def watch(self) -> None:
        while not self.ended.wait(1):
            if self._has_turned:
                self._has_turned = False
                with suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._note_turn)
            else:
                signal.pthread_kill(self._thread, signal.SIGURG)

    def on_signal(self, *_: object) -> None:
        if call := _call.get():
            self._sightings[call] += 1
            if self._sightings[call] >= HUNG_SECONDS:
                raise _Interrupt

    def _note_turn(self) -> None:
        self._has_turned = True
        self._sightings.clear()
