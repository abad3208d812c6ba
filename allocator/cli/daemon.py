"""Wires a config to a ledger, a runner and a server."""

import asyncio
import signal
import socket
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

import structlog

from allocator.cli import systemd
from allocator.cli.config import Config
from allocator.cli.config_file import Address
from allocator.cli.priors import with_prior
from allocator.ledger.database import Database, open_database
from allocator.ledger.postgres import PostgresDatabase
from allocator.service.engine.ownership import Ownership
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Access
from allocator.service.http.api.app import create_app
from allocator.service.http.server import bind, serving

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


def build_runner(config: Config, database: Database, replica: str | None = None) -> Runner:
    campaigns = {name: with_prior(name, each) for name, each in config.settings.campaigns.items()}
    return Runner(database, config.channels, config.sources, campaigns, replica=replica)


def replica_name(config: Config, address: Address) -> str:
    """The same after a restart, and different for two daemons on one machine."""
    if chosen := config.settings.replica:
        return chosen.get_secret_value()
    return f"{socket.gethostname()}-{address.host}-{address.port}"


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
            address = Address(config.listen.host, listener.getsockname()[1])
            replica = replica_name(config, address) if database.shared else None
            runner, access = build_runner(config, database, replica), config.access()
            app = create_app(runner, access)
            if isinstance(database, PostgresDatabase):
                Ownership(runner, database).start()
            async with runner.running(), serving(app, listener, runner):
                log.info("listening", url=address.url)
                systemd.notify("READY=1")
                runner.spawn(systemd.feed_watchdog(lambda: not runner.failure), "watchdog")
                yield Daemon(runner, access, address.url, told_to_stop)
                systemd.notify("STOPPING=1")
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
