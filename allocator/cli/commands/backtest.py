"""`allocator backtest`: what another split would have bought, or the thesis's replay."""

import json
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.reports import Hints
from allocator.cli.flags import AsJson
from allocator.cli.report_options import (
    ObjectiveFlag,
    check_page_path,
    print_notes,
    print_rows,
    say,
    takes_hints,
    write_page,
)
from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective
from allocator.core.money import format_money

if TYPE_CHECKING:
    from rich.table import Table

    from allocator.lab.calendar.backtest import CalendarBacktest
    from allocator.lab.comparison import Comparison, ReplayRequest
    from allocator.lab.summary import Line

app = typer.Typer()

_POLICIES = (
    "balgreedy, adaptive, uniform, round-robin, random-arm, or one that knows the future: "
    "optimum, greedy, best-arm. Repeat it for several. Default: all."
)
_CHECKS = ("weeks", "error", "naive_error", "within_range")


def _for_replay(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, rich_help_panel="The thesis's replay")


@app.command(rich_help_panel="Study a report")
@takes_hints
def backtest(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Exports from your ad platform, by day.")
    ],
    *,
    objective: ObjectiveFlag = "conversions",
    target: Annotated[
        int | None, _for_replay("COUNT", "Replay with no calendar, until this many conversions.")
    ] = None,
    policy: Annotated[list[str] | None, _for_replay("NAME", _POLICIES)] = None,
    increment: Annotated[
        str | None, _for_replay("MONEY", "Spend in steps, as the daemon does, not continuously.")
    ] = None,
    tick_budget: Annotated[
        str | None,
        _for_replay("MONEY", "The most that one tick hands out. Default: one increment."),
    ] = None,
    delay_ticks: Annotated[
        float, _for_replay("TICKS", "How late a conversion is seen, on average.")
    ] = 0,
    seed: Annotated[int, _for_replay("NUMBER", "Fixes the delays and any policy's luck.")] = 0,
    html: Annotated[Path | None, typer.Option(help="Also write a page of charts here.")] = None,
    as_json: AsJson = False,
    hints: Hints,
) -> None:
    """See what your own money would have bought each day, had it been split differently."""
    from allocator.api import read_pace, read_question

    pace = read_pace(increment, tick_budget, delay_ticks)
    question = read_question(target, policy or (), pace, seed, objective)
    if html:
        check_page_path(html)
    if question:
        from allocator.lab.page.replay import render_replay

        comparisons = [_compare(file, question, hints) for file in files]
        (_print_json if as_json else _print_tables)(comparisons)
        if html:
            write_page(html, render_replay(comparisons))
    else:
        from allocator.lab.page.calendar import render_calendar

        backtests = [_run_calendar(file, objective, hints) for file in files]
        (_print_calendar_json if as_json else _print_calendars)(backtests)
        if html:
            write_page(html, render_calendar(backtests))


def _run_calendar(file: str, objective: Objective, hints: Hints) -> "CalendarBacktest":
    from allocator.api import read_subject
    from allocator.cli.progress import progress_bar
    from allocator.lab.calendar.backtest import run_calendar
    from allocator.lab.subject import spending_days

    subject = read_subject(file, hints)
    with progress_bar(len(spending_days(subject.days))) as show:
        try:
            return run_calendar(subject, objective, partial(show, "days"))
        except InputError as error:
            raise InputError(str(error), file) from None


def _print_calendar_json(backtests: list["CalendarBacktest"]) -> None:
    from allocator.api import calendar_result

    rows = []
    for each in backtests:
        result, name = calendar_result(each), each.subject.name
        print_notes(f"{name}: {note}" for note in [result.summary, *result.warnings])
        checked = each.replayed and each.replayed.accuracy
        lift = result.lift and {key: round(at, 4) for key, at in result.lift._asdict().items()}
        rows.append(
            {
                "file": name,
                "policy": result.policy,
                "objective": each.objective,
                "spent": str(result.spent),
                "conversions": result.conversions,
                "actual_conversions": result.actual_conversions,
                "lift": lift,
                "no_lift_because": each.obstacle,
                "forecast_check": checked
                and {key: round(getattr(checked, key), 4) for key in _CHECKS},
            }
        )
    print(json.dumps(rows, indent=2))


def _print_calendars(backtests: list["CalendarBacktest"]) -> None:
    from allocator.lab.calendar import summary
    from allocator.lab.wording import columns

    for each in backtests:
        say(f"{each.subject.name}: {summary.setting(each)}", "bold")
        say(columns(each.subject), "dim")
        print()
        if rows := summary.rows(each):
            print_rows(["option", *summary.HEADINGS], rows)
            print()
        say(summary.answer(each), "bold")
        say(summary.accuracy(each))
        for caution in summary.cautions(each):
            say(f"Note: {caution}", "yellow")
        print()
    if any(each.replayed for each in backtests):
        say(summary.ASSUMPTION, "dim")


def _compare(file: str, question: "ReplayRequest", hints: Hints) -> "Comparison":
    from allocator.api import read_subject
    from allocator.cli.progress import progress_bar
    from allocator.lab.comparison import compare

    with progress_bar(question.target) as show:
        show("reading", 0)
        subject = read_subject(file, hints)
        if subject.columns and not any(costs.available for costs in subject.instance.values()):
            advice = "to count another column, use --conversions-column"
            raise InputError(f"has no whole conversion to replay; {advice}", file)
        try:
            return compare(subject, question, show)
        except InputError as error:
            raise InputError(str(error), file) from None


def _print_json(comparisons: list["Comparison"]) -> None:
    from allocator.lab.summary import cautions

    for comparison in comparisons:
        print_notes(f"{comparison.subject.name}: {note}" for note in cautions(comparison))
    rows = [
        {
            "file": comparison.subject.name,
            "policy": policy,
            "spent": format_money(outcome.spent),
            "conversions": outcome.conversions,
            "ticks": outcome.ticks,
            "increment": format_money(pace.increment) if pace else None,
            "actually_paid": format_money(comparison.actual.spent) if comparison.actual else None,
            "options": {
                name: {"conversions": tally.conversions, "spent": format_money(tally.spent)}
                for name, tally in outcome.options.items()
            },
        }
        for comparison in comparisons
        for policy, outcome, pace in comparison.runs
    ]
    print(json.dumps(rows, indent=2))


def _print_tables(comparisons: list["Comparison"]) -> None:
    from rich.console import Console

    from allocator.lab import summary
    from allocator.lab.wording import columns

    console = Console()
    for comparison in comparisons:
        say(f"{comparison.subject.name}: {summary.setting(comparison)}", "bold")
        say(columns(comparison.subject), "dim")
        lines = summary.lines(comparison)
        console.print("", _table(lines, summary.headings(lines)), "", crop=False)
        if lines[-1].group == "hindsight":
            say("* knows every cost in advance, so it cannot run live", "dim")
        say(summary.answer(comparison), "bold")
        for caution in summary.cautions(comparison):
            say(f"Note: {caution}", "yellow")
        console.print()
    say(summary.ASSUMPTION, "dim")


def _table(lines: list["Line"], headings: list[str]) -> "Table":
    from rich.box import HORIZONTALS
    from rich.table import Column, Table
    from rich.text import Text

    padding = (0, 0, 0, 0 if "ticks" in headings else 1)  # to fit 80 columns either way
    first = Column("policy", no_wrap=True)
    table = Table(first, box=HORIZONTALS, padding=padding, pad_edge=False, show_edge=False)
    for heading in headings:
        # On a narrow terminal a heading may wrap, but a figure must stay whole.
        words = [*heading.split(), *(line.figures.get(heading, "") for line in lines)]
        table.add_column(heading, justify="right", min_width=max(map(len, words)))
    for group, own in groupby(lines, key=lambda line: line.group):
        for line in own:
            name = Text(f"{line.name} *" if group == "hindsight" else line.name)
            table.add_row(name, *(line.figures.get(heading, "") for heading in headings))
        table.add_section()
    return table
