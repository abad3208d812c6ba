"""The `allocator` command, and the one place that wires the parts together."""

import gc
import sys
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Annotated

import typer

from allocator.cli import commands
from allocator.cli.help import OrderedGroup, hide_python_types
from allocator.core.errors import InputError
from allocator.core.text import for_terminal
from allocator.ports import ChannelError, UnavailableError

# Imports, and each commit, keep thousands of new objects alive. At the default threshold the
# collector would walk them many times a second.
GC_THRESHOLD = 50_000


def build_app() -> typer.Typer:
    hide_python_types()
    app = typer.Typer(
        cls=OrderedGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_top)
    for module in iter_modules(commands.__path__):
        app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    gc.set_threshold(GC_THRESHOLD)
    if isinstance(sys.stdout, TextIOWrapper):
        # An option's name may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="allocator")
    except (InputError, ChannelError, UnavailableError) as error:
        print(f"error: {for_terminal(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # spares the interpreter a last walk of every module


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("balgreedy-allocator"))
        raise typer.Exit


def _top(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Split an ad budget across ad sets, for the most conversions or the lowest cost.

    New here? Watch `allocator demo --calendar`, then run `allocator init`.
    """
