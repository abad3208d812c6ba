"""The adapter inside a daemon. It keeps nothing, and only talks to the world."""

import asyncio

from allocator.ports import Channel, ChannelError, Report, Stop
from tests.simulation.processes import outside

_PATIENCE_SECONDS = 1.5


class Link(Channel):
    def __init__(self, name, world, chance):
        self.name, self.crashed = name, asyncio.Event()
        self._world, self._chance = world, chance

    @property
    def paces_itself(self):
        return self.name == "platform"

    async def run(self):
        await self.crashed.wait()
        self.crashed.clear()
        self._chance.note("adapter fails", self.name)
        raise KeyError

    async def attach(self, position):
        if self._chance.fault("message lost"):
            raise ChannelError("the platform is busy", self._chance.choice([None, 2]))
        if self.paces_itself:
            outside(self._world.wake, self._world.account(position.campaign, position.option))

    async def send(self, message):
        self._world.audit.check_message(message)
        trouble = self._world.account(message.campaign, message.option).trouble
        is_stop = isinstance(message, Stop)
        if trouble == "refuses all" or (trouble == "refuses stops" and is_stop):
            self._chance.note("stop refused" if is_stop else "increment refused", message.option)
            raise ChannelError("the token has expired", lasting=True)
        answer = await self._call(message)
        if trouble == "raises":
            raise KeyError
        if trouble == "babbles":
            self._chance.note("answer malformed", message.option)
            return self._chance.choice([Report(0, exhausted=None), Report(0.5), "fine"])
        return answer

    async def _call(self, message):
        answer = asyncio.get_running_loop().create_future()
        outside(self._world.carry, message, answer)
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await answer
        except TimeoutError:
            raise ChannelError("no answer") from None
