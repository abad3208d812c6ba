"""The real daemon on a simulated market, then its bill beside two yardsticks."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, TypeAlias

from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table

from adapters.mock import HiddenCosts, MockSettings
from allocator.cli.daemon import Daemon, until_either
from allocator.cli.rehearsal.stage import Stage, scratch_daemon
from allocator.cli.views import money, options_table
from allocator.core.money import format_money, to_micros
from allocator.lab import continuous, offline
from allocator.service.http.api.campaigns import all_statuses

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
_REDRAW_SECONDS = 0.2
_LINES_WHEN_PIPED = 10


async def run_demo(seed: int, keep_serving: bool) -> bool:
    """False if the daemon failed."""
    tables = {
        "channels": {"market": {"type": "mock", "seed": seed}},
        "campaigns": {"demo": _CAMPAIGN},
    }
    async with scratch_daemon(tables) as stage:
        stage.say(
            f"Buying {_CAMPAIGN['target']} conversions from mock audiences of hidden, rising cost.",
            "Money goes to the smallest stash: the least spend since a last conversion.",
            f"Dashboard: {stage.link}",
            "",
        )
        await until_either(stage.daemon, _show(stage, seed, keep_serving))
        return not stage.daemon.runner.trouble


async def _show(stage: Stage, seed: int, keep_serving: bool) -> None:
    await _watch(stage.console, stage.daemon)
    status = await _status(stage.daemon)
    done = status["state"] == "done"
    stage.show(_comparison(status, MockSettings(seed=seed)) if done else status["reason"])
    await stage.finish(keep_serving)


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
