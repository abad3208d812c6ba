"""Flags that several commands take."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("allocator.toml")

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", envvar="ALLOCATOR_CONFIG", help="The config file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
KeepServing = Annotated[
    bool, typer.Option("--keep-serving", help="Keep the dashboard up afterwards, until Ctrl-C.")
]


def command_line(config: Path, *words: str) -> str:
    """A command to suggest, ready to paste."""
    flag = [] if config == DEFAULT_CONFIG else ["--config", str(config)]
    return shlex.join(["allocator", *words, *flag])
