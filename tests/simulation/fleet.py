"""The daemons: started, asked, killed, frozen, and handed campaigns."""

import asyncio
from contextlib import suppress

from allocator.core.errors import InputError
from allocator.ports import UnavailableError
from tests.simulation.processes import Process
from tests.support.virtual import make_runner

_PATIENCE_SECONDS = 2.0


class Fleet:
    """One daemon, or two on a shared database. Whatever ends is started again."""

    def __init__(self, chance, database, config, make_channel):
        self.history = []
        self.in_flight = 0
        self.slots = {}
        self._chance, self._database = chance, database
        self._config, self._make_channel = config, make_channel
        self._owners = {}
        self._told_to_stop = {}

    def start(self, slot):
        process = self.slots[slot] = Process(f"{slot}{len(self.history)}")
        self.history.append(process)
        self._told_to_stop[process] = asyncio.Event()
        self._chance.note("start", process.name)
        process.spawn(self._serve(process)).add_done_callback(_raise_if_failed)

    async def _serve(self, process):
        factories = {"ads": lambda settings, host: self._make_channel()}
        runner = make_runner(self._database, self._config, factories, seed=self._chance.random())
        with suppress(UnavailableError):  # it could not start
            async with runner.running():
                process.runner = runner
                await self._told_to_stop[process].wait()
                process.runner = None
        process.kill()

    async def supervise(self, campaigns):
        while True:
            await asyncio.sleep(self._chance.uniform(0.1, 0.8))
            for slot, process in list(self.slots.items()):
                if not process.alive:
                    self.start(slot)
            for name in campaigns if self._database.shared else ():
                owner = self._owners.get(name)
                if owner and owner.runner and not owner.frozen:
                    owner.spawn(_renew(owner, name)).add_done_callback(_raise_if_failed)
                else:
                    await self.hand_over(name)

    async def hand_over(self, campaign):
        """The old owner is not told: it has to find out from the fence."""
        old = self._owners.get(campaign)
        able = [p for p in self.slots.values() if p.runner and not p.frozen and p is not old]
        if able:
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

    def freeze(self, process):
        self._chance.note("freeze", process.name)
        process.freeze()
        asyncio.get_running_loop().call_later(self._chance.uniform(0.5, 6), process.wake)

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
        async def handle(runner):
            with suppress(UnavailableError, InputError):
                await call(runner)
                if not self._chance.fault("message lost"):
                    answered.set()

        self.in_flight -= 1
        process = self._chance.choice(list(self.slots.values()))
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
