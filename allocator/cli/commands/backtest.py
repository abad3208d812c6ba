"""`allocator backtest`: what each policy would have paid."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.reports import Hints
from allocator.cli.report_options import takes_hints
from allocator.core.errors import InputError
from allocator.core.money import format_money

if TYPE_CHECKING:
    from allocator.lab.comparison import Comparison

app = typer.Typer()


@app.command()
@takes_hints
def backtest(
    files: Annotated[list[str], typer.Argument(metavar="FILE...")],
    target: Annotated[int, typer.Option(min=1, help="How many conversions to buy.")],
    hints: Hints,
    policy: Annotated[list[str] | None, typer.Option()] = None,
    increment: Annotated[str | None, typer.Option()] = None,
    tick_budget: Annotated[str | None, typer.Option()] = None,
    delay_ticks: Annotated[float, typer.Option()] = 0,
    seed: Annotated[int, typer.Option()] = 0,
    as_json: Annotated[bool, typer.Option("--json")] = False,
) -> None:
    """Replay a report, and see what each policy would have paid."""
    from allocator.api import read_pace, read_subject
    from allocator.lab.comparison import Question, compare

    question = Question(target, policy or (), read_pace(increment, tick_budget, delay_ticks), seed)
    rows = []
    for file in files:
        subject = read_subject(file, hints)
        try:
            comparison = compare(subject, question)
        except InputError as error:
            raise InputError(str(error), file) from None
        for note in [*subject.warnings, *comparison.notes]:
            print(f"{file}: {note}", file=sys.stderr)
        rows += _rows(comparison)
    print(json.dumps(rows, indent=2))


def _rows(comparison: "Comparison") -> list[dict[str, Any]]:
    return [
        {
            "file": comparison.subject.name,
            "policy": policy,
            "spent": format_money(outcome.spent),
            "conversions": outcome.conversions,
            "ticks": outcome.ticks,
            "increment": format_money(pace.increment) if pace else None,
            "options": {
                name: {"conversions": tally.conversions, "spent": format_money(tally.spent)}
                for name, tally in outcome.options.items()
            },
        }
        for policy, outcome, pace in comparison.runs
    ]
