"""Several make-believe processes on one virtual loop, which can halt any of them between steps.

A step is one callback of the event loop. Each belongs to the process in whose context it was
scheduled. A frozen process's steps are held back until it wakes; a killed one's are never run,
so no `finally` block of its gets to tidy up.
"""

import asyncio
import contextvars
from functools import partial
from itertools import count

from tests.support.virtual import VirtualLoop

current = contextvars.ContextVar("process", default=None)


class Process:
    def __init__(self, name):
        self.name = name
        self.runner = None  # set while it takes requests
        self.fences = {}
        self.has_woken_to = {}  # by option, the increment whose stop was confirmed as it slept
        self.alive = True
        self.frozen = False
        self._held = []
        self._fuse = None

    def spawn(self, work):
        context = contextvars.Context()
        context.run(current.set, self)
        return asyncio.get_running_loop().create_task(work, context=context)

    def after_steps(self, steps, action):
        self._fuse = steps, action

    def defuse(self):
        self._fuse = None

    def kill(self):
        self.alive, self.runner = False, None

    def freeze(self):
        self.frozen = True

    def wake(self):
        self.frozen = False
        held, self._held = self._held, []
        for step in held:
            asyncio.get_running_loop().call_soon(step, context=step.context)

    def run(self, step):
        if self.frozen or not self.alive:
            self._held.append(step)
            return
        step.callback()
        if self._fuse:
            steps, action = self._fuse
            self._fuse = (steps - 1, action) if steps else None
            if not steps:
                outside(action)

    def unwind(self):
        """Once the verdict is in, let what was held run, so that its tasks can be cancelled."""
        self.alive = True
        self.defuse()
        self.wake()


def outside(callback, *arguments):
    """Call something whose timers and tasks must outlive the process that is running."""
    return contextvars.Context().run(callback, *arguments)


def true_time():
    """What the world's clocks say, however the daemons' have been set."""
    loop = asyncio.get_running_loop()
    return loop.true_epoch + loop.time()


class _Task(asyncio.Task):
    """Hashed by birth and not by address, so that a set of tasks has the same order each run."""

    def __init__(self, work, *, loop, **keywords):
        self._serial = next(loop.serials)
        loop.tasks.append(self)  # or the garbage collector would run a dead task's clean-up
        super().__init__(work, loop=loop, **keywords)

    def __hash__(self):
        return self._serial


class ProcessLoop(VirtualLoop):
    def __init__(self, epoch):
        super().__init__(epoch)
        self.true_epoch = epoch
        self.serials, self.tasks = count(), []
        self.set_task_factory(lambda loop, work, **keywords: _Task(work, loop=loop, **keywords))

    def call_soon(self, callback, *arguments, context=None):
        return _schedule(super().call_soon, callback, arguments, context)

    def call_at(self, when, callback, *arguments, context=None):
        return _schedule(partial(super().call_at, when), callback, arguments, context)


class _Step:
    __slots__ = ("callback", "context", "handle")

    def __call__(self):
        # A timer that was held back may have been cancelled since.
        if not self.handle.cancelled():
            current.get().run(self)


def _schedule(schedule, callback, arguments, context):
    context = contextvars.copy_context() if context is None else context
    if context.get(current) is None or isinstance(callback, _Step):
        return schedule(callback, *arguments, context=context)
    step = _Step()
    step.callback, step.context = partial(callback, *arguments), context
    step.handle = schedule(step, context=context)
    return step.handle
