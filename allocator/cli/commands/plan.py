"""`allocator plan`: the next period's split, for someone with no API access."""

import csv
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.reports import Hints, read_history
from allocator.cli.flags import AsJson
from allocator.cli.report_options import takes_hints
from allocator.core.errors import InputError
from allocator.core.money import format_money, to_micros
from allocator.core.text import for_spreadsheet, for_terminal
from allocator.fields import within

if TYPE_CHECKING:
    from allocator.lab.plan import Share

app = typer.Typer()


@app.command(rich_help_panel="Study a report")
@takes_hints
def plan(
    report: Annotated[Path, typer.Argument(help="What each option spent and brought.")],
    *,
    budget: Annotated[str, typer.Option(metavar="MONEY", help="What the next period may spend.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
    hints: Hints,
) -> None:
    """Split the next period's budget among a report's options."""
    from allocator.lab.plan import RECENT, split

    if as_csv and as_json:
        raise InputError("give either --csv or --json, not both")
    try:
        amount = to_micros(budget, exact=True)
        if not amount:
            raise InputError("must be more than zero")
    except InputError as error:
        raise within(error, "budget") from None
    history = read_history(report, hints)
    try:
        shares = split(history.periods, amount)
    except InputError as error:
        raise InputError(str(error), str(report)) from None
    notes = list(history.warnings)
    if idle := len(history.periods) - len(shares):
        notes.append(f"Options left out, idle for the last {RECENT.days} days: {idle}")
    for note in notes:
        print(for_terminal(note), file=sys.stderr)
    if as_json:
        print(json.dumps([_row(share) for share in shares], indent=2))
    elif as_csv:
        _print_csv(shares)
    else:
        _print_table(shares, history.unit)


def _row(share: "Share") -> dict[str, str | float]:
    cost = share.cost.rounded()
    return {
        "option": share.option,
        "budget": format_money(share.amount),
        "usual_budget": format_money(share.usual),
        "cost": format_money(cost.value),
        "cost_low": format_money(cost.low),
        "cost_high": format_money(cost.high),
        "conversions": round(share.conversions, 1),
    }


def _print_csv(shares: list["Share"]) -> None:
    rows = [_row(share) | {"option": for_spreadsheet(share.option)} for share in shares]
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


def _print_table(shares: list["Share"], unit: str | None) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from allocator.cli.views import money

    def show(amount: int) -> str:
        return money(format_money(amount))

    headings = ("budget", "usual", "cost each", "80% range", "conversions")
    figures = (Column(heading, justify="right", overflow="fold") for heading in headings)
    table = Table(Column("option", overflow="fold"), *figures, box=None, pad_edge=False)
    for option, amount, usual, cost, conversions in shares:
        table.add_row(
            Text(for_terminal(option)),
            show(amount),
            show(usual),
            show(cost.value),
            f"{show(cost.low)}–{show(cost.high)}",
            f"{conversions:,.1f}",
        )
    total = f"{show(sum(share.amount for share in shares))} {unit or ''}".strip()
    planned = sum(share.conversions for share in shares)
    as_usual = sum(share.usual / share.cost.value for share in shares)
    summary = (
        f"At the recent daily pace, {total} should bring about {planned:,.0f} conversions, "
        f"against {as_usual:,.0f} with the usual split."
    )
    Console().print(table, Text(for_terminal(summary)))
