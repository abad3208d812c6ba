"""Flags that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("allocator.toml")

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", envvar="ALLOCATOR_CONFIG", help="The config file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
