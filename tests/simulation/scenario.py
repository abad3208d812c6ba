"""One seed's story: campaigns are drawn, a storm of faults passes, and then all must settle."""

import asyncio
import traceback
from collections import Counter
from typing import NamedTuple
from unittest.mock import patch

from structlog.testing import capture_logs

from allocator.ledger.audit import audit
from allocator.service.http.api.campaigns import all_statuses
from tests.simulation.audit import Audit
from tests.simulation.calm import Calm
from tests.simulation.chance import Chance
from tests.simulation.config import draw_config
from tests.simulation.faults import DOOMED_TASK, Faults
from tests.simulation.fleet import Fleet
from tests.simulation.processes import ProcessLoop
from tests.simulation.storage import FaultyDatabase
from tests.simulation.storm import Storm
from tests.simulation.world import World


class Outcome(NamedTuple):
    seed: int
    broken: str | None  # the first promise that did not hold
    particulars: tuple
    trace: list
    seen: Counter

    def story(self):
        steps = (" ".join([f"{seconds:10.6f}", *map(str, what)]) for seconds, *what in self.trace)
        return "\n".join([*steps, str(self)])

    def __str__(self):
        if not self.broken:
            return f"seed {self.seed} passed"
        heading = f"seed {self.seed} broke the promise '{self.broken}'"
        replay = f"replay it with: python -m tests.simulation {self.seed}"
        return "\n  ".join(map(str, [heading, *self.particulars, replay]))


def has_dates(seed):
    return seed % 3 == 0


def simulate(seed):
    chance = Chance(seed)
    chance.is_fair = has_dates(seed) and chance.one_in(5)
    config = draw_config(chance, has_dates=has_dates(seed))
    with (
        # Often enough for restarts to use them.
        patch("allocator.ledger.cache._SNAPSHOT_EVERY", chance.choice([20, 60, 2000])),
        capture_logs() as logs,
        asyncio.Runner(loop_factory=lambda: ProcessLoop(config.epoch)) as runner,
    ):
        story = Story(seed, chance, config, logs)
        with story.faults.installed():
            return runner.run(story.tell())


class Story:
    """The parts of one seed's simulation, which its storm and its calm both work on."""

    def __init__(self, seed, chance, config, logs):
        self.chance, self.config = chance, config
        self._seed, self._logs = seed, logs
        self.database = FaultyDatabase(
            chance, chance.one_in(2), lambda at: self.audit.read(self.database.sqlite, at)
        )
        self.fleet, self.faults = Fleet(self), Faults(self)
        self.world = World(chance, self.fleet.request, config)
        self.audit = self.world.audit = Audit(chance, self.world, self.faults, self._conclude)

    async def tell(self):
        loop = asyncio.get_running_loop()
        self._outcome = loop.create_future()
        loop.set_exception_handler(
            lambda _, fault: self._conclude("nothing raises", _traceback(fault.get("exception")))
        )
        self.chance.note("config", self.config.toml())
        for slot in "ab" if self.database.shared else "a":
            self.fleet.start(slot)
        tasks = [asyncio.create_task(w) for w in (self.fleet.supervise(), self._live())]
        try:
            await asyncio.wait([self._outcome, *tasks], return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                if task.done() and task.exception():
                    self._conclude("nothing raises", _traceback(task.exception()))
            return self._outcome.result()
        finally:
            await self._clear_up(loop)

    def _conclude(self, broken=None, *particulars):
        if not self._outcome.done():
            trace, seen = list(self.chance.trace), self.chance.seen.copy()
            self._outcome.set_result(Outcome(self._seed, broken, particulars, trace, seen))

    async def _clear_up(self, loop):
        self.chance.stormy = self.database.is_down = False
        for process in self.fleet.history:
            process.unwind()
        while left := [t for t in loop.tasks if not t.done() and t is not asyncio.current_task()]:
            for task in left:
                task.cancel()
            await asyncio.wait(left, timeout=1)

    async def _live(self):
        await Storm(self).blow()
        await Calm(self).settle()
        async for name, shown in self.statuses():
            self.audit.check_status(name, shown)
        findings = await self.database.read(audit)
        self.audit.require(not findings, "`allocator audit` finds nothing", *findings)
        self.check_tasks()
        self._conclude()

    async def statuses(self):
        for process in list(self.fleet.slots.values()):
            for shown in await process.spawn(all_statuses(process.runner)):
                yield shown.name, shown.model_dump(mode="json")

    def check_tasks(self):
        for entry in self._logs:
            if entry["log_level"] == "critical" and entry.get("task") != DOOMED_TASK:
                self._conclude("no task dies", entry.get("task"), _traceback(entry.get("exc_info")))
            elif "exc_info" in entry and not self.faults.blamed:
                self._conclude("nothing raises", entry["event"])
        self._logs.clear()


def _traceback(error):
    return "".join(traceback.format_exception(error))
