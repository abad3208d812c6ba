from pathlib import Path

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.cli.setup.words import counted

app = typer.Typer()


@app.command(rich_help_panel="Set up")
def check(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Test a config, and say how fast it will spend. It spends and changes nothing."""
    from allocator.cli.daemon import run

    run(_check(config))


async def _check(path: Path) -> None:
    from allocator.cli.checking import print_findings
    from allocator.cli.config import load_config

    if warnings := await print_findings(load_config(path)):
        print(f"{path} can run, but has {counted(warnings, 'warning')}.")
    else:
        print(f"{path} is good.")
