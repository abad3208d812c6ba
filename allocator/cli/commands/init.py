import os
import secrets
import shlex
from base64 import b64encode
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.core.errors import InputError

app = typer.Typer()


@app.command(rich_help_panel="Run the service")
def init(
    path: Annotated[Path | None, typer.Argument(help="The same as --config.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a commented config, with fresh secrets, that runs a simulated campaign."""
    path = path or config
    if path.is_dir():
        path /= DEFAULT_CONFIG
    text = Template(files("allocator.cli").joinpath("starter.toml").read_text("utf-8")).substitute(
        token=secrets.token_urlsafe(32), secret=f"whsec_{b64encode(os.urandom(32)).decode()}"
    )
    try:
        # Only its owner may read it, from the first byte on.
        with open(path, "x", encoding="utf-8", opener=lambda p, f: os.open(p, f, 0o600)) as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    flag = "" if path == DEFAULT_CONFIG else f" --config {shlex.quote(str(path))}"
    print(f"Wrote {path}. Start it with: allocator serve{flag}")
