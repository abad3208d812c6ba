"""Wires a config to a ledger, a runner and a server."""

import asyncio
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

import structlog

from allocator.cli import systemd
from allocator.cli.config import Config
from allocator.cli.config_file import Address
from allocator.cli.reloading import Reloader
from allocator.ledger.database import Database, open_database
from allocator.ledger.postgres import PostgresDatabase
from allocator.service.engine.hangs import interrupting_hangs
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


def build_runner(
    config: Config,
    database: Database,
    replica: str | None = None,
    now: Callable[[], float] = time.time,
) -> Runner:
    runner = Runner(
        database,
        config.channels,
        config.sources,
        config.campaigns(),
        replica=replica,
        now=now,
        pause_file=config.pause_file,
    )
    if runner.adapters.missing and not config.tolerant:
        raise next(iter(runner.adapters.missing.values()))
    return runner


def replica_name(config: Config, address: Address) -> str:
    """The same after a restart, and different for two daemons on one machine."""
    if chosen := config.settings.replica:
        return chosen.get_secret_value()
    return f"{socket.gethostname()}-{address.host}-{address.port}"


@asynccontextmanager
async def running(config: Config, now: Callable[[], float] = time.time) -> AsyncIterator[Daemon]:
    """Serve and spend until the block ends. Whatever can be refused is, before any money moves."""
    told_to_stop, told_to_reload = asyncio.Event(), asyncio.Event()
    # With no file to read again, a hang-up is a terminal closing.
    _on_signals(told_to_stop, told_to_reload if config.path else told_to_stop)
    async with open_database(config.database) as database:
        with bind(*config.listen) as listener, interrupting_hangs():
            address = Address(config.listen.host, listener.getsockname()[1])
            replica = replica_name(config, address) if database.shared else None
            runner, access = build_runner(config, database, replica, now), config.access()
            reloader = Reloader(config, runner, access)
            app = create_app(runner, access, reloader.reload)
            if isinstance(database, PostgresDatabase):
                Ownership(runner, database).start()
            async with runner.running(), serving(app, listener, runner):
                log.info("listening", url=address.url)
                systemd.notify("READY=1")
                runner.spawn(systemd.feed_watchdog(lambda: not runner.failure), "watchdog")
                runner.spawn(reloader.on_signal(told_to_reload), "reloader")
                runner.spawn(reloader.watch(), "watcher of the config file")
                runner.spawn(runner.emergency.watch_file(), "watcher of the pause file")
                runner.spawn(_relay(runner.failed, told_to_stop), "watcher for failure")
                yield Daemon(runner, access, address.url, told_to_stop)
                systemd.notify("STOPPING=1")
                log.info("draining")
    log.info("stopped")


def _on_signals(stop: asyncio.Event, hang_up: asyncio.Event) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        if sys.platform == "win32":
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        else:
            loop.add_signal_handler(number, stop.set)
    if sys.platform != "win32":
        loop.add_signal_handler(signal.SIGHUP, hang_up.set)


async def _relay(cause: asyncio.Event, effect: asyncio.Event) -> None:
    await cause.wait()
    effect.set()


async def until_either(daemon: Daemon, work: Coroutine[Any, Any, None]) -> None:
    """Wait for `work`, or for a signal."""
    tasks = [asyncio.create_task(work), asyncio.create_task(daemon.told_to_stop.wait())]
    done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in pending:
        task.cancel()
    for task in done:
        task.result()
