"""`allocator import`: show how a report reads."""

import json
from pathlib import Path

import typer

from adapters.reports import Hints, read_history
from allocator.cli.report_options import takes_hints
from allocator.core.money import format_count, format_money

app = typer.Typer()


@app.command("import")
@takes_hints
def import_report(report: Path, *, hints: Hints) -> None:
    """Read an ad platform's report, and say what was found in it."""
    history = read_history(report, hints)
    summary = {
        "options": len(history.instance),
        "spend": format_money(history.spend),
        "conversions": format_count(history.conversions),
    }
    print(json.dumps(summary))
