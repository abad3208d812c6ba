"""A rehearsal on the terminal: a line a day, then the result beside the usual split."""

import time
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, cast

from rich.table import Column, Table
from rich.text import Text

from adapters.mock import MockSettings
from allocator.cli.config import Config, check_config
from allocator.cli.config_file import check_settings, read_toml
from allocator.cli.daemon import until_either
from allocator.cli.priors import with_prior
from allocator.cli.rehearsal.comparison import Sold, SplitComparison
from allocator.cli.rehearsal.playing import (
    PlayedDay,
    SteppedClock,
    days_to_play,
    play,
    scratch_tables,
)
from allocator.cli.rehearsal.sample import sample_report
from allocator.cli.rehearsal.stage import Stage, scratch_daemon
from allocator.cli.setup.names import listed
from allocator.cli.setup.words import amount, counted
from allocator.core.calendar import dates
from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros
from allocator.core.state import State
from allocator.core.text import for_terminal

_MADE_UP = (
    "This market is made up, its usual split is a poor one, and its costs hold still. "
    "A real account may gain less, or nothing. Try another --seed."
)
_FITTED = (
    "The market is a model whose costs hold still, and any fit comes from the same report that "
    "the campaign learns from. So this shows how it behaves, and is no forecast of your gain."
)
_DEMO = {"budget": "3000", "period": "month", "unit": "USD", "prior": "report.csv"}


class Viewing(NamedTuple):
    days: int | None = None
    at_once: bool = False
    keep_serving: bool = False


async def run_calendar_demo(seed: int, viewing: Viewing) -> bool:
    """False if the daemon failed."""
    market = {"type": "mock", "market": "daily", "seed": seed}
    document = {"channels": {"market": market}, "campaigns": {"demo": _DEMO}}
    with TemporaryDirectory(prefix="allocator-demo-") as folder:
        report = sample_report(seed, dates.local_date(time.time(), "UTC"))
        Path(folder, _DEMO["prior"]).write_text(report, "utf-8")
        return await _rehearse(document, Path(folder), "demo", viewing, _MADE_UP)


async def run_rehearsal(path: Path, name: str | None, seed: int | None, viewing: Viewing) -> bool:
    """False if the daemon failed."""
    document = read_toml(path)
    # For the shape of its tables only, so that no secret need be set.
    wanted = {key: table for key, table in document.items() if key in ("channels", "campaigns")}
    settings = check_settings(wanted, path.absolute().parent)
    if name is None:
        daily = [key for key, each in settings.channels.items() if each.get("market") == "daily"]
        names = [key for key, each in settings.campaigns.items() if each.channel in daily]
        if len(names := names or list(settings.campaigns)) != 1:
            raise InputError(f"name a campaign; {path} has: {listed(names) or 'none'}")
        name = names[0]
    elif name not in settings.campaigns:
        known = listed(settings.campaigns) or "none"
        raise InputError(f"{path} has no campaign {name!r}; it has: {known}")
    for channel in document.get("channels", {}).values() if seed is not None else ():
        channel["seed"] = seed
    return await _rehearse(document, path.absolute().parent, name, viewing, _FITTED)


async def _rehearse(
    document: Mapping[str, Any], folder: Path, name: str, viewing: Viewing, caveat: str
) -> bool:
    tables = scratch_tables(document, name)
    config = check_config(tables, folder)
    campaign = config.settings.campaigns[name]
    days = days_to_play(with_prior(name, campaign), time.time(), viewing.days)
    clock = SteppedClock(dates.start_of_day(days[0], campaign.timezone))

    async def show(stage: Stage) -> None:
        comparison, last = await _watch(stage, config, clock, name, days, viewing)
        if last:
            state = (await stage.daemon.runner.ledger.campaign(name)).state
            _sum_up(stage, state, comparison, last, caveat)
        await stage.finish(viewing.keep_serving)

    async with scratch_daemon(tables, folder, clock) as stage:
        stage.say(
            f"Playing {counted(len(days), 'day')} of campaign {name} with simulated money.",
            "Each morning, money moves toward the ad sets whose next conversion looks cheapest.",
            f"Dashboard: {stage.link}",
            "",
        )
        await until_either(stage.daemon, show(stage))
        return not stage.daemon.runner.trouble


async def _watch(
    stage: Stage, config: Config, clock: SteppedClock, name: str, days: list[date], viewing: Viewing
) -> tuple[SplitComparison, PlayedDay | None]:
    """Returns the last day on which anything was spent."""
    runner, comparison, last = stage.daemon.runner, SplitComparison({}), None
    stage.say(f"{'day':<10} {'spent':>12} {'conversions':>12} {'usual split':>12}  largest change")
    async for played in play(runner, clock, name, days, at_once=viewing.at_once):
        comparison.markets = {
            option: cast("MockSettings", config.channels[terms.channel].settings)
            for option, terms in (await runner.ledger.campaign(name)).state.terms.options.items()
        }
        comparison.add_day(played.day, played.spends)
        ours, usual = comparison.ours, comparison.usual
        stage.say(
            f"{played.day} {ours.spent / ONE:>12,.2f} {ours.conversions:>12,} "
            f"{usual.conversions:>12,}  {_largest_change(played)}".rstrip()
        )
        last = played if any(played.spends.values()) else last
    return comparison, last


def _largest_change(played: PlayedDay) -> str:
    plans = played.plan.options if played.plan else {}
    moves = {name: (each.previous, each.budget) for name, each in plans.items() if each.previous}
    name = max(moves, key=lambda name: abs(moves[name][1] - moves[name][0]), default=None)
    if name is None or abs(change := moves[name][1] / moves[name][0] - 1) < 0.005:
        return ""
    return f"{name} {change:+.0%}"


def _sum_up(
    stage: Stage, state: State, comparison: SplitComparison, last: PlayedDay, caveat: str
) -> None:
    unit, calendar = state.terms.unit, state.terms.calendar
    usual = comparison.usual_split(sum(last.spends.values()))
    budgets = [[name, _plain(usual[name]), _plain(spend)] for name, spend in last.spends.items()]
    stage.show(_table([f"{unit} a day", "usual split", "last day"], budgets))
    tallies = {"This campaign": comparison.ours, "The usual split": comparison.usual}
    headings = [f"For {amount(comparison.ours.spent, unit)}", "conversions", "CPA", "ROAS"]
    rows = [[name, *_results(each)] for name, each in tallies.items()]
    stage.show(_table([*headings, "expected conversions"], rows))
    by_value = bool(calendar and calendar.objective == "value")
    notes = state.plan.notes if state.plan else ()
    stage.say("", *notes, *comparison.verdict(by_value=by_value), caveat)


def _results(tally: Sold) -> list[str]:
    return [
        f"{tally.conversions:,}",
        _plain(tally.spent // tally.conversions) if tally.conversions else "-",
        f"{tally.value / tally.spent:.2f}" if tally.value else "-",
        f"{tally.expected_conversions:,.1f}",
    ]


def _plain(money: Micros) -> str:
    return amount(money, "").strip()


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    figures = (Column(heading, justify="right", no_wrap=True) for heading in headings[1:])
    table = Table(Column(Text(headings[0]), overflow="fold"), *figures, box=None, pad_edge=False)
    for name, *rest in rows:
        table.add_row(Text(for_terminal(name)), *rest)
    return table
