"""Runs the real service in this process on a virtual clock, so that days take milliseconds.

    async def scenario():
        database = MemoryDatabase()
        async with service(database, toml) as runner:
            await asyncio.sleep(86400)

    run_virtually(scenario())

Time jumps whenever every task is asleep, so anything awaited must live on the same loop: reach a
stand-in through an in-process transport, or through a blocking call.
"""

import asyncio
import selectors
import tomllib
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from random import Random

from sqlalchemy import StaticPool, create_engine

from allocator.cli.config import check_config
from allocator.ledger.migrations import migrate
from allocator.service.engine.runner import Runner
from allocator.service.http.api.campaigns import all_statuses

EPOCH = datetime(2026, 3, 2, tzinfo=UTC).timestamp()


class _JumpingSelector(selectors.SelectSelector):
    elapsed = 0.0

    def select(self, timeout=None):
        if timeout is None:
            raise RuntimeError("every task is waiting, and no timer is left to wake one")
        # At least a microsecond: a smaller step could vanish in rounding, and then never end.
        self.elapsed += max(timeout, 1e-6) if timeout else 0
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, epoch=EPOCH):
        self.epoch = epoch
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.elapsed

    def skip(self, seconds):
        """Let time go by with nothing run, as in a freeze, or so that idle hours cost nothing."""
        self._jumping.elapsed += seconds

    def run_in_executor(self, executor, work, *arguments):
        """Work for a thread is done here, or time would jump while it runs."""

        async def inline():
            return work(*arguments)

        return self.create_task(inline())


def now():
    loop = asyncio.get_running_loop()
    return loop.epoch + loop.time()


def run_virtually(main, epoch=EPOCH):
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(epoch)) as runner:
        return runner.run(main)


class MemoryDatabase:
    """The real schema and queries on SQLite, without the threads. It outlives a `service`."""

    shared = False

    def __init__(self):
        self.engine = create_engine("sqlite://", poolclass=StaticPool)
        with self.engine.begin() as connection:
            migrate(connection)

    async def transact(self, work):
        await asyncio.sleep(0)
        with self.engine.begin() as connection:
            return work(connection)

    async def read(self, work):
        with self.engine.connect() as connection:
            return work(connection)


def make_runner(database, toml, factories=None, folder=Path(), seed=0, tolerant=False, **keywords):
    """`factories` maps a channel's name to a `(settings, host) -> channel` of the test's own."""
    config = check_config(tomllib.loads(toml, parse_float=Decimal), folder, tolerant=tolerant)
    channels = {
        name: setup._replace(factory=(factories or {}).get(name))
        for name, setup in config.channels.items()
    }
    campaigns = config.campaigns(with_priors=False)
    keywords = {"now": now, "jitter": Random(seed), **keywords}
    return Runner(database, channels, config.sources, campaigns, **keywords)


@asynccontextmanager
async def service(database, toml, **keywords):
    runner = make_runner(database, toml, **keywords)
    async with runner.running():
        yield runner


async def status(runner, campaign):
    """What GET /v1/campaigns/{campaign} would answer."""
    (found,) = (each for each in await all_statuses(runner) if each.name == campaign)
    return found.model_dump(mode="json")
