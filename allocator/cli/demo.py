"""The real daemon on a simulated market, then its bill beside two yardsticks."""

import asyncio
import errno
import os
import signal
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from secrets import token_urlsafe
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table

from adapters.mock import HiddenCosts, MockSettings
from allocator.cli.config import check_config
from allocator.cli.daemon import Daemon, running, until_either
from allocator.cli.views import money, options_table
from allocator.core.money import format_money, to_micros
from allocator.lab import continuous, offline
from allocator.service.http.api.access import Credential, Purpose
from allocator.service.http.api.campaigns import all_statuses
from allocator.service.telemetry.logs import configure_logging

Status: TypeAlias = dict[str, Any]

# About 85 ticks, each long enough that a slow machine keeps the pace.
_CAMPAIGN = {
    "target": 150,
    "budget": "1000",
    "unit": "USD",
    "increment": "0.25",
    "tick_budget": "5",
    "tick": "0.2s",
}
_SHARED_MEMORY = "/dev/shm"
_LINK_SECONDS = 3600
_REDRAW_SECONDS = 0.2
_LINES_WHEN_PIPED = 10
# Long enough for an open dashboard to see how it ended.
_LAST_LOOK_SECONDS = 1


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would raise SystemExit, which tears through the event loop and skips the drain."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


async def run_demo(seed: int, keep_serving: bool) -> bool:
    """False if the daemon failed."""
    configure_logging("warning", "text")
    console, token = _Console(highlight=False, markup=False), token_urlsafe()
    document = {
        "listen": "127.0.0.1:0",
        "api_token": token,
        "channels": {"market": {"type": "mock", "seed": seed}},
        "campaigns": {"demo": _CAMPAIGN},
    }
    with TemporaryDirectory(prefix="allocator-demo-", dir=_in_memory()) as folder:
        async with running(check_config(document, Path(folder))) as daemon:
            if sys.platform != "win32":  # closing the terminal must not leave the ledger behind
                asyncio.get_running_loop().add_signal_handler(
                    signal.SIGHUP, daemon.told_to_stop.set
                )
            _introduce(console, daemon, token)
            await until_either(daemon, _show(console, daemon, seed, keep_serving))
            trouble = daemon.runner.trouble
    return not trouble


async def _show(console: Console, daemon: Daemon, seed: int, keep_serving: bool) -> None:
    await _watch(console, daemon)
    status = await _status(daemon)
    done = status["state"] == "done"
    console.line()
    console.print(_comparison(status, MockSettings(seed=seed)) if done else status["reason"])
    console.line()
    if keep_serving:
        console.print("Still serving. Raise the target in the dashboard, or press Ctrl-C.")
        await daemon.told_to_stop.wait()
    else:
        console.print("To explore the dashboard at leisure: allocator demo --keep-serving")
        await asyncio.sleep(_LAST_LOOK_SECONDS)


def _in_memory() -> str | None:
    """Every tick waits for commits to reach the disk, and this ledger is not worth the wait."""
    return _SHARED_MEMORY if os.access(_SHARED_MEMORY, os.W_OK) else None


def _introduce(console: Console, daemon: Daemon, token: str) -> None:
    expires_at = daemon.runner.ledger.now() + _LINK_SECONDS
    code = Credential.of("", token).ticket(Purpose.LINK, expires_at)
    console.print(
        f"Buying {_CAMPAIGN['target']} conversions from mock audiences of hidden, rising cost.",
        "Money goes to the smallest stash: the least spend since a last conversion.",
        f"Dashboard: {daemon.url}/#code={code}\n",
        sep="\n",
        soft_wrap=True,
    )


async def _watch(console: Console, daemon: Daemon) -> None:
    if console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False) as live:
            async for status in _until_stopped(daemon):
                live.update(_frame(status), refresh=True)
        return
    # A pipe cannot be redrawn, so it is given lines along the way and the last frame.
    lines = 0
    async for status in _until_stopped(daemon):
        if (due := status["conversions"] * _LINES_WHEN_PIPED // status["target"]) > lines:
            lines = due
            console.print(_progress_line(status), soft_wrap=True)
    console.line()
    console.print(_frame(status))


async def _until_stopped(daemon: Daemon) -> AsyncIterator[Status]:
    """A pause is not the end, as whoever paused it in the dashboard can resume it."""
    while True:
        yield (status := await _status(daemon))
        if status["state"] not in ("running", "paused") or daemon.runner.trouble:
            return
        await asyncio.sleep(_REDRAW_SECONDS)


async def _status(daemon: Daemon) -> Status:
    return (await all_statuses(daemon.runner))[0].model_dump(mode="json")


def _frame(status: Status) -> Group:
    headline = (
        f"{status['state'].replace('_', ' ').capitalize()}: {status['conversions']:,} of "
        f"{status['target']:,} conversions for {money(status['spent'])} simulated {status['unit']}"
    )
    return Group(headline, "", options_table(status))


def _progress_line(status: Status) -> str:
    each = ", ".join(f"{name} {o['conversions']}" for name, o in status["options"].items())
    return f"{status['conversions']:>3} for {money(status['spent']):>6}: {each}"


def _comparison(status: Status, market: MockSettings) -> Table:
    spent, target = to_micros(status["spent"]), status["target"]
    # Neither yardstick gives one option more than the campaign paid for all of them.
    costs = {name: HiddenCosts(market, name).beyond(spent) for name in status["options"]}
    least = offline.optimum(costs, target).spent
    bills = {
        "BalGreedy, as it just ran": spent,
        "An even split": continuous.uniform(costs, target).spent,
        "The optimum, knowing every cost": least,
    }
    figures = (Column(name, justify="right") for name in (status["unit"], "over the optimum"))
    table = Table(f"{target} conversions on the same costs", *figures, box=None, pad_edge=False)
    for name, bill in bills.items():
        table.add_row(name, money(format_money(bill)), f"{bill / least - 1:.0%}")
    return table
