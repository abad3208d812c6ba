import time
from pathlib import Path
from typing import Annotated

import typer

from allocator.cli.flags import KeepServing

app = typer.Typer()


@app.command(rich_help_panel="Try it")
def demo(
    calendar: Annotated[
        bool, typer.Option("--calendar", help="Play a month's budget beside the usual split.")
    ] = False,
    seed: Annotated[int, typer.Option(help="Another number gives other luck.")] = 0,
    keep_serving: KeepServing = False,
    export: Annotated[
        Path | None,
        typer.Option(help="Only write a made-up Meta export, for trying commands."),
    ] = None,
) -> None:
    """Watch a simulated campaign for 20 seconds. It needs no config and leaves nothing behind."""
    if export:
        _write_export(export, seed)
        return
    from allocator.cli.daemon import run
    from allocator.cli.demo import run_demo
    from allocator.cli.rehearsal.showing import Viewing, run_calendar_demo

    if calendar:
        went_well = run(run_calendar_demo(seed, Viewing(keep_serving=keep_serving)))
    else:
        went_well = run(run_demo(seed, keep_serving))
    if not went_well:
        raise typer.Exit(1)


def _write_export(path: Path, seed: int) -> None:
    from allocator.cli.rehearsal.sample import sample_report
    from allocator.cli.setup.document import create
    from allocator.core.calendar.dates import local_date

    create(path, sample_report(seed, local_date(time.time(), "UTC")))
    print(f"Wrote {path}: five made-up ad sets, by day.")
