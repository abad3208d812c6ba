"""`allocator import`: show how a report reads, and save its costs."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from adapters.reports import Hints, History, format_instance, read_history
from allocator.cli.flags import DEFAULT_CONFIG, AsJson, ConfigFile
from allocator.cli.report_options import takes_hints
from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros, format_count, format_money

app = typer.Typer()

_DAYS = 90
_OPTIONS_SHOWN = 20


@app.command("import", rich_help_panel="Study a report")
@takes_hints
def import_report(
    report: Annotated[
        Path | None, typer.Argument(help="An ad platform's export, as it came.")
    ] = None,
    *,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the costs as an instance file.")
    ] = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
    channel: Annotated[
        str | None,
        typer.Option(help="With no report: fetch from this meta or google channel of the config."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(help=f"How many days to fetch. Default: {_DAYS}.")
    ] = None,
    hints: Hints,
) -> None:
    """Read an ad platform's report, and say what was found in it."""
    if report and not channel and days is None:
        history = read_history(report, hints)
    elif channel and not report and hints == Hints():
        from allocator.cli.pull import pull_history

        history = pull_history(config, channel, _DAYS if days is None else days)
    else:
        raise InputError("give either a report and its flags, or --channel and perhaps --days")
    if output:
        _write_instance(history, output, report)
    (_print_json if as_json else _print_summary)(history)
    if output:
        print(f"Wrote {output}", file=sys.stderr)


def _write_instance(history: History, path: Path, report: Path | None) -> None:
    try:
        # A forgotten name would otherwise make `-o report.csv` write over a report.
        if path.is_file() and path.stat().st_size:
            if report and path.samefile(report):
                raise InputError("will not write over the report itself")
            if path.suffix.lower() != ".json":
                raise InputError(f"will not write over {path}; give a name that ends in .json")
        path.write_text(format_instance(history), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "--output") from None
    except InputError as error:
        raise InputError(str(error), "--output") from None


def _print_json(history: History) -> None:
    summary = {
        "options": len(history.instance),
        "spend": format_money(history.spend),
        "conversions": format_count(history.conversions),
        "value": None if history.value is None else format_money(history.value),
        "unit": history.unit,
        "stopped": sorted(history.stopped),
        "columns": history.columns,
        "warnings": history.warnings,
        "matches_total": history.matches_total,
    }
    print(json.dumps(summary, indent=2))


def _print_summary(history: History) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from allocator.cli.views import money

    console = Console()

    def say(words: str, style: str = "") -> None:
        console.print(Text(words, style), soft_wrap=True)

    options = len(history.instance)
    spend = f"{money(format_money(history.spend))} {history.unit or ''}".rstrip()
    say(
        f"{options:,} option{'s' * (options != 1)}, {spend} spent, "
        f"{format_count(history.conversions):,} conversions",
        "bold",
    )
    starts = [p.start for periods in history.periods.values() for p in periods if p.start]
    if history.value is not None:
        say(f"Value: {money(format_money(history.value))} {history.unit or ''}".rstrip())
    if starts:
        last = max([max(starts).date(), *(dates.last for dates in history.dates.values())])
        say(f"Periods: {len(set(starts)):,}, from {min(starts):%Y-%m-%d} to {last:%Y-%m-%d}")
    if history.stopped:
        say(f"Switched off: {len(history.stopped):,} of the options")
    if chosen := [f"{part} is {header!r}" for part, header in history.columns.items() if header]:
        say(f"Columns: {', '.join(chosen)}")
    if history.matches_total:
        say("The sums match the file's own total.", "green")
    figures = (Column(name, justify="right") for name in ("spent", "conversions", "each"))
    table = Table(Column("option", overflow="fold"), *figures, box=None, pad_edge=False)
    spends = _spends(history)
    for name in sorted(spends, key=spends.__getitem__, reverse=True)[:_OPTIONS_SHOWN]:
        count = history.instance[name].counts[-1]
        each = money(format_money(spends[name] * ONE // count)) if count else "-"
        table.add_row(
            Text(name), money(format_money(spends[name])), f"{format_count(count):,}", each
        )
    if options > _OPTIONS_SHOWN:
        table.add_row(f"and {options - _OPTIONS_SHOWN:,} more", style="dim")
    console.print("", table, "")
    for warning in history.warnings:
        say(f"Note: {warning}", "yellow")


def _spends(history: History) -> dict[str, Micros]:
    if history.periods:
        return {name: sum(p.spend for p in periods) for name, periods in history.periods.items()}
    return {name: costs.spends[-1] for name, costs in history.instance.items()}
