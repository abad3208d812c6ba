"""A channel and a database that misbehave on cue, for tests that need no seed."""

import asyncio
import inspect

from sqlalchemy.exc import OperationalError

from allocator.core.campaign import Campaign
from allocator.ports import Channel, ChannelError, Increment, Report
from tests.support.virtual import MemoryDatabase, run_virtually, service


class Scripted(Channel):
    """Spends what it is given, in `seconds`, unless `trouble(message)` hangs or raises first."""

    def __init__(self, trouble=None, seconds=0.01):
        self.trouble, self.seconds = trouble, seconds
        self.calls = []

    def __call__(self, settings, host):
        self.host = host
        return self

    async def send(self, message):
        self.calls.append((clock(), message))
        await asyncio.sleep(self.seconds)
        answer = await self.trouble(message) if self.trouble else None
        return answer or Report(message.authorized_total)

    def times(self, kind=Increment):
        return [at for at, message in self.calls if isinstance(message, kind)]


class Unreliable(MemoryDatabase):
    """Raises once from the next commit of an event whose text holds `victim`."""

    victim, commits_anyway = None, False

    async def transact(self, work):
        await asyncio.sleep(0)
        with self.engine.connect() as connection:
            before = self._count(connection)
            result = work(connection)
            struck = self.victim and self._count(connection) > before
            if self.commits_anyway or not struck:
                connection.commit()
        if struck:
            self.victim = None
            raise OperationalError(None, None, OSError("the connection was lost"))
        return result

    def _count(self, connection):
        query = "SELECT count(*) FROM events WHERE instr(event, ?)"
        return connection.exec_driver_sql(query, (self.victim,)).scalar()


def clock():
    return asyncio.get_running_loop().time()


def virtually(test):
    def run(**parameters):
        run_virtually(test(**parameters))

    run.__signature__ = inspect.signature(test)
    return run


def serving(database=None, *, tick="1s", settings="", each=1, target=100, budget=200, **channels):
    """One campaign, with `each` options on every channel."""
    tables = "".join(f'channels.{name}.type = "mock"\n' for name in channels)
    options = "".join(
        f'options.{name}{n}.channel = "{name}"\n' for name in channels for n in range(each)
    )
    toml = f"""{tables}
        [campaigns.spring]
        target = {target}
        budget = {budget}
        increment = 1
        tick = "{tick}"
        {settings}
        {options}"""
    return service(database or MemoryDatabase(), toml, factories=channels)


async def pause(runner):
    await runner.commands.act("spring", lambda campaign, now: Campaign.pause(campaign, "ops", now))


async def set_aside(runner, option):
    return (await runner.ledger.campaign("spring")).option(option).set_aside


async def crawls(message):
    await asyncio.sleep(20)


async def hangs(message):
    await asyncio.Event().wait()


async def refuses(message):
    raise ChannelError("no, thank you")


async def breaks(message):
    raise KeyError("a secret")


async def cancels(message):
    raise asyncio.CancelledError


async def babbles(message):
    return {"spent_total": 1}


async def exaggerates(message):
    return Report(10**17)


TROUBLES = [crawls, hangs, refuses, breaks, cancels, babbles, exaggerates]
