"""One seed's story: campaigns are drawn, a storm of faults passes, and then all must settle."""

import asyncio
import traceback
from collections import Counter
from typing import NamedTuple
from unittest.mock import patch

from structlog.testing import capture_logs

from allocator.core.campaign import Campaign
from allocator.ledger.audit import audit
from allocator.ports import ONE
from tests.simulation.audit import DAY_SECONDS, Audit
from tests.simulation.chance import Chance
from tests.simulation.fleet import Fleet
from tests.simulation.processes import ProcessLoop
from tests.simulation.storage import FaultyDatabase
from tests.simulation.world import Link, World
from tests.support.virtual import EPOCH, status

POLICIES = ("balgreedy", "adaptive", "uniform", "round-robin", "random-arm")

_ADAPTERS = """
    channels.ads = { type = "mock" }
    sources.shop = { type = "standard", secret = "whsec_c2ltdWxhdGVkIHNob3AncyBzZWNyZXQga2V5" }
"""
_CALM_SECONDS = 300
_CLOCK_JUMPS = (-DAY_SECONDS, -3600, -5, 5, 3600, DAY_SECONDS, 3 * DAY_SECONDS)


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


def simulate(seed):
    chance = Chance(seed)
    # Midnight falls within the storm, and snapshots come often enough for restarts to use them.
    loop = ProcessLoop(EPOCH - chance.uniform(0, 12))
    with (
        patch("allocator.ledger.cache._SNAPSHOT_EVERY", chance.choice([10, 40, 2000])),
        capture_logs() as logs,
        asyncio.Runner(loop_factory=lambda: loop) as runner,
    ):
        return runner.run(_Story(seed, chance, logs).tell())


class _Story:
    def __init__(self, seed, chance, logs):
        self._seed, self._chance, self._logs = seed, chance, logs
        self._names = ["spring", "autumn"] if chance.one_in(6) else ["spring"]
        config = "".join(_campaign(name, chance) for name in self._names)
        database = self._database = FaultyDatabase(
            chance, chance.one_in(2), lambda: self._audit.read(database.sqlite)
        )
        self._slots = "ab" if database.shared else "a"
        self._fleet = Fleet(
            chance,
            database,
            _ADAPTERS + config,
            lambda: Link(self._world, chance),
        )
        self._world = World(chance, self._fleet.request)
        self._audit = self._world.audit = Audit(chance, self._world, self._conclude)

    async def tell(self):
        loop = asyncio.get_running_loop()
        self._outcome = loop.create_future()
        loop.set_exception_handler(
            lambda _, fault: self._conclude("nothing raises", _traceback(fault.get("exception")))
        )
        for slot in self._slots:
            self._fleet.start(slot)
        tasks = [asyncio.create_task(w) for w in (self._fleet.supervise(self._names), self._live())]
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
            trace, seen = list(self._chance.trace), self._chance.seen.copy()
            self._outcome.set_result(Outcome(self._seed, broken, particulars, trace, seen))

    async def _clear_up(self, loop):
        self._chance.stormy = False
        for process in self._fleet.history:
            process.unwind()
        while left := [t for t in loop.tasks if not t.done() and t is not asyncio.current_task()]:
            for task in left:
                task.cancel()
            await asyncio.wait(left, timeout=1)

    async def _live(self):
        await self._storm()
        await self._calm()
        for process in self._fleet.slots.values():
            for name in self._names:
                shown = await process.spawn(status(process.runner, name))
                self._audit.check_status(name, shown)
        findings = await self._database.read(audit)
        self._audit.require(not findings, "`allocator audit` finds nothing", *findings)
        self._conclude()

    def _check_tasks(self):
        for entry in self._logs:
            if entry["log_level"] == "critical":
                self._conclude("no task dies", entry.get("task"), _traceback(entry.get("exc_info")))
        self._logs.clear()

    async def _storm(self):
        chance = self._chance
        kinds = [self._strike, self._strike, self._operate, self._jump_clock, self._move_campaign]
        kinds = chance.sample(kinds, chance.randint(2, len(kinds)))
        for _ in range(chance.randint(4, 12)):
            await asyncio.sleep(chance.uniform(0, 1.6))
            await chance.choice(kinds)()
            self._check_tasks()
        await asyncio.sleep(1)
        chance.stormy = False
        chance.note("calm")
        for process in self._fleet.slots.values():
            process.defuse()

    async def _strike(self):
        fleet, chance = self._fleet, self._chance
        process = fleet.slots[chance.choice(self._slots)]
        blow = chance.choice([fleet.crash, fleet.crash, fleet.freeze, fleet.shut_down])
        process.after_steps(chance.randrange(40), lambda: blow(process))

    async def _move_campaign(self):
        if len(self._slots) > 1:
            await self._fleet.hand_over(self._chance.choice(self._names))

    async def _jump_clock(self):
        seconds = self._chance.choice(_CLOCK_JUMPS)
        self._chance.note("clock jumps back" if seconds < 0 else "clock jumps on", seconds)
        asyncio.get_running_loop().epoch += seconds

    async def _operate(self):
        name = self._chance.choice(self._names)
        if terms := self._audit.books[name].terms:
            for delay, order in enumerate(_orders(name, terms, self._chance)):
                self._world.start(self._order(delay * self._chance.uniform(0, 2), order))

    async def _order(self, delay, order):
        await asyncio.sleep(delay)
        await self._fleet.request(order)

    async def _calm(self):
        """Only what a person must do is done: pauses are lifted, and the days go by."""
        for _ in range(_CALM_SECONDS):
            await asyncio.sleep(1)
            self._check_tasks()
            for name, book in list(self._audit.books.items()):
                if book.phase == "paused":
                    await self._fleet.request(_act(name, Campaign.resume))
                for option in [option for option, line in book.lines.items() if line.paused]:
                    await self._fleet.request(_act(name, Campaign.resume_option, option))
            asyncio.get_running_loop().epoch += DAY_SECONDS
            if not (left := self._unsettled()):
                return
        self._conclude(*left)

    def _unsettled(self):
        if not all(each.runner and not each.frozen for each in self._fleet.slots.values()):
            return ("daemons come back",)
        if self._world.errands or self._fleet.in_flight:
            return ("senders are acknowledged",)
        return self._audit.unsettled()


def _campaign(name, chance):
    def sometimes(line):
        return line if chance.one_in(3) else ""

    options = (
        f"""
        [campaigns.{name}.options.{name}-{index}]
        {sometimes(f'cap = "{chance.randint(4, 16) / 2}"')}
        {sometimes(f'daily_cap = "{chance.randint(3, 8) / 2}"')}
        """
        for index in range(chance.randint(1, 3))
    )
    return f"""
        [campaigns.{name}]
        target = {chance.randint(2, 7)}
        budget = "{chance.randint(12, 32) / 2}"
        increment = "1"
        tick_budget = "{chance.choice([1, 1, 2, 3])}"
        max_unspent = "{chance.choice([1, 2, 4])}"
        tick = "{chance.choice(["0s", "400ms", "700ms", "1s"])}"
        policy = "{chance.choice(POLICIES)}"
        {sometimes(f'daily_cap = "{chance.randint(6, 14) / 2}"')}
        {sometimes(f'expected_delay = "{chance.choice([1, 5])}s"')}
        {"".join(options)}
    """


def _orders(name, terms, chance):
    """Something that an operator might do, and perhaps its undoing."""
    option, budget = chance.choice(list(terms["options"])), terms["budget"] / ONE
    changes = [
        {"budget": f"{budget + 3}"},
        {"budget": f"{max(1, budget - 3)}"},
        {"target": terms["target"] // ONE + 2},
        {"options": {f"{name}-{len(terms['options'])}": {}}},
        {"options": {option: {"cap": f"{chance.randint(2, 9)}"}}},
        {"policy": chance.choice(POLICIES)},
    ]
    change = chance.choice(changes)
    return chance.choice(
        [
            [lambda runner: runner.commands.change(name, change, "ops")],
            [_act(name, Campaign.pause), _act(name, Campaign.resume)],
            [lambda runner: runner.commands.pause_all("ops"), _act(name, Campaign.resume)],
            [_act(name, Campaign.pause_option, option), _act(name, Campaign.resume_option, option)],
            [
                lambda runner: runner.commands.change(name, change, "ops"),
                _act(name, Campaign.resume),
            ],
        ]
    )


def _act(name, action, *option):
    return lambda runner: runner.commands.act(name, lambda c, now: action(c, *option, "ops", now))


def _traceback(error):
    return "".join(traceback.format_exception(error))
