"""Wires a config to a ledger, a runner and a server."""

import asyncio
import signal
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

import structlog

from allocator.cli.config import Address, Config
from allocator.cli.priors import with_prior
from allocator.ledger.database import Database, open_database
from allocator.service.api.access import Access
from allocator.service.api.app import create_app
from allocator.service.runner import Runner
from allocator.service.server import bind, serving

T = TypeVar("T")

log = structlog.get_logger()


class Daemon(NamedTuple):
    runner: Runner
    access: Access
    url: str
    told_to_stop: asyncio.Event


def run(main: Coroutine[Any, Any, T]) -> T:
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)


def build_runner(config: Config, database: Database) -> Runner:
    campaigns = {name: with_prior(name, each) for name, each in config.settings.campaigns.items()}
    return Runner(database, config.channels, config.sources, campaigns)


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Daemon]:
    """Serve and spend until the block ends. Whatever can be refused is, before any money moves."""
    told_to_stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        if sys.platform == "win32":
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(told_to_stop.set))
        else:
            loop.add_signal_handler(number, told_to_stop.set)
    async with open_database(config.database) as database:
        with bind(*config.listen) as listener:
            runner, access = build_runner(config, database), config.access()
            url = Address(config.listen.host, listener.getsockname()[1]).url
            app = create_app(runner, access)
            async with runner.running(), serving(app, listener, runner):
                log.info("listening", url=url)
                yield Daemon(runner, access, url, told_to_stop)
                log.info("draining")
    log.info("stopped")


async def until_either(daemon: Daemon, work: Coroutine[Any, Any, None]) -> None:
    """Wait for `work`, or for a signal."""
    tasks = [asyncio.create_task(work), asyncio.create_task(daemon.told_to_stop.wait())]
    done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in pending:
        task.cancel()
    for task in done:
        task.result()
