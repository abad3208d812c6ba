"""`allocator backtest`: what each policy would have paid."""

import json
import sys
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.reports import Hints
from allocator.cli.flags import AsJson
from allocator.cli.report_options import takes_hints
from allocator.core.errors import InputError
from allocator.core.money import format_money
from allocator.core.text import for_terminal

if TYPE_CHECKING:
    from rich.table import Table

    from allocator.lab.comparison import Comparison, Question
    from allocator.lab.summary import Line

app = typer.Typer()

_POLICIES = (
    "balgreedy, adaptive, uniform, round-robin, random-arm, or one that knows the future: "
    "optimum, greedy, best-arm. Repeat it for several. Default: all."
)


def _in_ticks(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, rich_help_panel="Spending in ticks")


@app.command(rich_help_panel="Study a report")
@takes_hints
def backtest(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Reports or instances.")],
    *,
    target: Annotated[int, typer.Option(metavar="COUNT", help="How many conversions to buy.")],
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICIES)] = None,
    increment: Annotated[
        str | None, _in_ticks("MONEY", "Spend in steps, as the daemon does, not continuously.")
    ] = None,
    tick_budget: Annotated[
        str | None, _in_ticks("MONEY", "The most that one tick hands out. Default: one increment.")
    ] = None,
    delay_ticks: Annotated[
        float, _in_ticks("TICKS", "How late a conversion is seen, on average.")
    ] = 0,
    seed: Annotated[int, typer.Option(help="Fixes the delays and any policy's luck.")] = 0,
    html: Annotated[Path | None, typer.Option(help="Also write a page of charts here.")] = None,
    as_json: AsJson = False,
    hints: Hints,
) -> None:
    """Replay a report, and see what each policy would have paid."""
    from allocator.api import read_pace
    from allocator.lab.comparison import Question

    question = Question(target, policy or (), read_pace(increment, tick_budget, delay_ticks), seed)
    if html:
        _check_page_path(html)
    comparisons = [_compare(file, question, hints) for file in files]
    if as_json:
        _print_json(comparisons)
    else:
        _print_tables(comparisons)
    if html:
        _write_page(html, comparisons)


def _compare(file: str, question: "Question", hints: Hints) -> "Comparison":
    from allocator.api import read_subject
    from allocator.cli.progress import progress_bar
    from allocator.lab.comparison import compare

    with progress_bar(question.target) as show:
        show("reading", 0)
        subject = read_subject(file, hints)
        if subject.columns and not any(costs.available for costs in subject.instance.values()):
            advice = "to count something else, such as clicks, use --conversions-column"
            raise InputError(f"has no whole conversion to replay; {advice}", file)
        try:
            return compare(subject, question, show)
        except InputError as error:
            raise InputError(str(error), file) from None


def _print_json(comparisons: list["Comparison"]) -> None:
    from allocator.lab.summary import cautions

    for comparison in comparisons:
        for caution in cautions(comparison):
            print(for_terminal(f"{comparison.subject.name}: {caution}"), file=sys.stderr)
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
    from rich.text import Text

    from allocator.lab import summary

    console = Console()

    def say(words: str | None, style: str) -> None:
        if words:
            console.print(Text(for_terminal(words), style), soft_wrap=True)

    for comparison in comparisons:
        say(f"{comparison.subject.name}: {summary.setting(comparison)}", "bold")
        say(summary.columns(comparison), "dim")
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


def _check_page_path(path: Path) -> None:
    # A forgotten name would otherwise make `--html report.csv` write over the report.
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(f"will not write over {path}; give a name that ends in .html", "--html")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", "--html")


def _write_page(path: Path, comparisons: list["Comparison"]) -> None:
    from allocator.lab.page import render

    page = render(comparisons)
    try:
        path.write_text(page, "utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "--html") from None
    print(for_terminal(f"Wrote {path}"), file=sys.stderr)
