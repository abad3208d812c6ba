from pathlib import Path

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile

app = typer.Typer()


@app.command(rich_help_panel="Run the service")
def check(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Test a config against its channels and the ledger. It spends and changes nothing."""
    from allocator.cli.daemon import run

    run(_check(config))


async def _check(path: Path) -> None:
    from allocator.cli.checking import findings
    from allocator.cli.config import load_config
    from allocator.service.telemetry.logs import configure_logging

    configure_logging("warning")
    async for line in findings(load_config(path)):
        print(line)
    print(f"{path} is good.")
