"""The daemons: started, asked, killed, frozen, and handed campaigns."""

import asyncio
import tomllib
from collections import defaultdict
from contextlib import suppress
from decimal import Decimal
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from random import Random

from allocator.cli.config import check_config
from allocator.core.errors import InputError
from allocator.ledger.postgres import FROZEN_SECONDS
from allocator.ports import UnavailableError
from allocator.service.engine.reloading import reload
from allocator.service.engine.runner import Runner
from tests.simulation.link import Link
from tests.simulation.processes import Process
from tests.support.virtual import now

_PATIENCE_SECONDS = 2.0


class _PauseFile:
    """On the disk of one daemon's machine, so it outlasts the process."""

    by = None

    def read(self):
        return self.by

    def write(self, by):
        self.by = by
        return True

    def remove(self):
        return self.write(None)


class Fleet:
    """One daemon, or two on a shared database. Whatever ends is started again."""

    def __init__(self, story):
        self.history, self.links = [], []
        self.in_flight = 0
        self.slots = {}
        self._story = story
        self._chance, self._database, self._config = story.chance, story.database, story.config
        self._pause_files = defaultdict(_PauseFile)
        self._reloading = defaultdict(asyncio.Lock)
        self._read = cache(self._read_config)
        self._owners = {}
        self._told_to_stop = {}

    @property
    def is_whole(self):
        """Whether every daemon is up, and every campaign is driven by one."""
        owners = {name: self._owners.get(name) for name in self._to_own()}
        return all(each.runner and not each.frozen for each in self.slots.values()) and all(
            owner and owner.runner and name in owner.runner.loops for name, owner in owners.items()
        )

    def start(self, slot):
        process = self.slots[slot] = Process(f"{slot}{len(self.history)}")
        self.history.append(process)
        self._told_to_stop[process] = asyncio.Event()
        self._chance.note("start", process.name)
        process.spawn(self._serve(process, self._pause_files[slot])).add_done_callback(
            _raise_if_failed
        )

    async def _serve(self, process, pause_file):
        file, jitter = self._read(self._config.toml()), Random(self._chance.random())
        runner = Runner(self._database, *file, now=now, jitter=jitter, pause_file=pause_file)
        try:
            async with runner.running():
                process.runner = runner
                endings = (self._told_to_stop[process].wait(), runner.failed.wait())
                await asyncio.wait(map(asyncio.create_task, endings), return_when="FIRST_COMPLETED")
                process.runner = None
        except UnavailableError:
            self._chance.note("cannot start", process.name)
        except InputError as refusal:
            self._refuse_config(refusal)
        process.kill()

    def _read_config(self, toml):
        config = check_config(tomllib.loads(toml, parse_float=Decimal), Path())
        channels = {n: each._replace(factory=self._link) for n, each in config.channels.items()}
        return channels, config.sources, config.settings.campaigns

    def _link(self, settings, host):
        self.links.append(Link(host.name, self._story.world, self._chance))
        return self.links[-1]

    def _refuse_config(self, refusal):
        """The operator is told, and mends the file."""
        self._chance.note("config refused", refusal)
        self._config.left_out.clear()
        *path, key = (refusal.field or "").split(".")
        if key in ("budget", "cap"):
            # A campaign that comes back into the file may have outgrown the limits written there.
            table = reduce(getitem, path[1:], self._config.campaigns)
            table[key] = round(table[key] + 5, 2)

    async def reload(self, runner):
        async with self._reloading[runner]:
            try:
                await reload(runner, *self._read(self._config.toml()))
            except InputError as refusal:
                self._refuse_config(refusal)
                raise
        self._chance.note("reload", sorted(runner.channels))

    def _to_own(self):
        books = self._story.audit.books.values() if self._database.shared else ()
        return [book.name for book in books if not book.archived]

    async def supervise(self):
        while True:
            await asyncio.sleep(self._chance.uniform(0.1, 0.8))
            for slot, process in list(self.slots.items()):
                if not process.alive:
                    self.start(slot)
            for name in self._to_own():
                owner = self._owners.get(name)
                if owner and owner.runner and not owner.frozen:
                    owner.spawn(_renew(owner, name)).add_done_callback(_raise_if_failed)
                else:
                    await self.hand_over(name)

    async def hand_over(self, campaign):
        """The old owner is not told: it has to find out from the fence."""
        old = self._owners.get(campaign)
        able = [p for p in self.slots.values() if p.runner and not p.frozen and p is not old]
        if able and not self._database.is_down:
            heir = self._chance.choice(able)
            runner, fence = heir.runner, await self._database.raise_fence(campaign)
            self._owners[campaign] = heir
            self._chance.note("takeover" if old else "first owner", heir.name, campaign, fence)
            heir.spawn(self._take_over(heir, runner, campaign, fence))

    async def _take_over(self, process, runner, campaign, fence):
        while campaign in runner.loops and process.fences[campaign] < fence:
            self._chance.choice([runner.release, runner.abandon])(campaign)
            await asyncio.sleep(0.1)
        if process.fences.get(campaign, 0) < fence:
            process.fences[campaign] = fence
            runner.drive(campaign, fence)

    def crash(self, process):
        self._chance.note("crash", process.name)
        process.kill()

    def shut_down(self, process):
        self._chance.note("shutdown", process.name)
        self._told_to_stop[process].set()

    def freeze(self, process, seconds=None):
        self._chance.note("freeze", process.name)
        process.freeze()
        seconds = seconds or self._chance.uniform(0.5, 6)
        asyncio.get_running_loop().call_later(seconds, self._wake, process, seconds)

    def _wake(self, process, seconds):
        """No real replica is replaced sooner than the server would end its sessions."""
        if seconds > FROZEN_SECONDS:
            process.has_woken_to = self._story.audit.confirmed_stops()
        process.wake()

    async def request(self, call):
        """Send `call(runner)` across the network. True if an acknowledgement comes back."""
        loop, answered = asyncio.get_running_loop(), asyncio.Event()
        for seconds in self._chance.journeys():
            self.in_flight += 1
            loop.call_later(seconds, self._arrive, call, answered)
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await answered.wait()
        return answered.is_set()

    def _arrive(self, call, answered):
        self.in_flight -= 1
        self.ask(self._chance.choice(list(self.slots.values())), call, answered.set)

    def ask(self, process, call, acknowledge=lambda: None):
        async def handle(runner):
            with suppress(UnavailableError, InputError):
                await call(runner)
                if not self._chance.fault("message lost"):
                    acknowledge()

        if process.runner:
            process.spawn(handle(process.runner)).add_done_callback(_raise_if_failed)


async def _renew(owner, campaign):
    """As a replica does each second: drive what it owns, and read what others have written."""
    if (runner := owner.runner) and campaign in owner.fences:
        runner.drive(campaign, owner.fences[campaign])
        with suppress(UnavailableError):
            await runner.ledger.campaign(campaign)


def _raise_if_failed(task):
    if not task.cancelled():
        task.result()
