import gc
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile

app = typer.Typer()


@app.command(rich_help_panel="Run the service")
def serve(
    config: ConfigFile = DEFAULT_CONFIG,
    exit_when_done: Annotated[
        bool,
        typer.Option(
            "--exit-when-done", help="Exit once no campaign can go on, and print their statuses."
        ),
    ] = False,
) -> None:
    """Run your campaigns, with the dashboard and API, until Ctrl-C or SIGTERM."""
    from allocator.cli.daemon import run

    if not run(_serve(config, exit_when_done)):
        raise typer.Exit(1)


async def _serve(path: Path, exit_when_done: bool) -> bool:
    from allocator.cli.config import load_config
    from allocator.cli.daemon import running, until_either
    from allocator.service.engine.exit_when_done import until_over
    from allocator.service.http.api.campaigns import all_statuses
    from allocator.service.telemetry.logs import configure_logging

    config = load_config(path, tolerant=True)
    configure_logging(config.settings.log_level, config.settings.log_format)
    async with running(config) as daemon:
        gc.freeze()  # what is loaded by now stays, so the collector need never walk it
        if exit_when_done:
            await until_either(daemon, until_over(daemon.runner))
            statuses = [] if daemon.runner.failure else await all_statuses(daemon.runner)
            print(json.dumps([status.model_dump(mode="json") for status in statuses], indent=2))
        else:
            await daemon.told_to_stop.wait()
    if daemon.runner.failure:
        print(f"error: {daemon.runner.failure}", file=sys.stderr)
    return not daemon.runner.failure
