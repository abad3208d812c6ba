"""What the commands that study a report share: their flags, their tables and their pages."""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.reports import Hints
from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective
from allocator.core.text import for_terminal

ObjectiveFlag = Annotated[
    Objective, typer.Option(help="What to get most of: conversions, or their value.")
]

_FLAGS = [
    Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            field.annotation,
            typer.Option(help=field.description, rich_help_panel="Reading a report"),
        ],
    )
    for name, field in Hints.model_fields.items()
]


def takes_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `hints: Hints` parameter into one flag a hint. Goes under `@app.command`."""

    @wraps(command)
    def with_flags(**values: Any) -> None:
        given = {flag.name: values.pop(flag.name) for flag in _FLAGS}
        hints = Hints(**{name: value for name, value in given.items() if value is not None})
        command(hints=hints, **values)

    own = signature(command, eval_str=True)
    parameters = [each for each in own.parameters.values() if each.name != "hints"] + _FLAGS
    with_flags.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def say(words: str | None, style: str = "") -> None:
    from rich.console import Console
    from rich.text import Text

    if words:
        Console().print(Text(for_terminal(words), style), soft_wrap=True)


def print_notes(notes: Iterable[str]) -> None:
    """To standard error, where they do not spoil JSON or CSV."""
    for note in notes:
        print(for_terminal(note), file=sys.stderr)


def print_rows(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """On a narrow terminal a name may wrap, but a figure stays whole."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    names, *figures = (max(map(cell_len, cells)) for cells in zip(headings, *rows, strict=True))
    console = Console()
    console.width = max(console.width, min(names, 20) + sum(width + 2 for width in figures))
    right = (Column(heading, justify="right", no_wrap=True) for heading in headings[1:])
    table = Table(Column(headings[0], overflow="fold"), *right, box=None, pad_edge=False)
    for name, *rest in rows:
        table.add_row(Text(for_terminal(name)), *rest)
    console.print(table)


def check_page_path(path: Path) -> None:
    # A forgotten name would otherwise make `--html report.csv` write over the report.
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(f"will not write over {path}; give a name that ends in .html", "--html")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", "--html")


def write_page(path: Path, page: str) -> None:
    try:
        path.write_text(page, "utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "--html") from None
    print_notes([f"Wrote {path}"])
