import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.core.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

app = typer.Typer()


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


@app.command(rich_help_panel="Look after the ledger")
def export(
    config: ConfigFile = DEFAULT_CONFIG,
    style: Annotated[
        Format | None, typer.Option("--format", help="Default: by the file's ending, or csv.")
    ] = None,
    campaign: Annotated[str | None, typer.Option(help="Only this campaign.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new file, not standard output.")
    ] = None,
) -> None:
    """Write the ledger as CSV or JSON Lines. The daemon may be running."""
    from allocator.cli.config import load_database_url
    from allocator.cli.daemon import run
    from allocator.ledger.database import explained, open_database
    from allocator.ledger.export import records, write_csv, write_json_lines

    lines = style is Format.JSONL or (not style and output and output.suffix == ".jsonl")

    def write(connection: "Connection") -> None:
        rows = records(connection, campaign)
        first = list(islice(rows, 1))  # an unknown campaign is refused before anything is written
        with _opened(output) as out:
            (write_json_lines if lines else write_csv)(chain(first, rows), out)

    async def read() -> None:
        async with open_database(load_database_url(config), writer=False) as database:
            with explained("export the ledger"):
                await database.read(write)

    run(read())


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        # A reader such as `head` may leave once it has seen enough.
        with (
            suppress(BrokenPipeError),
            open(sys.stdout.fileno(), "w", encoding="utf-8", closefd=False) as out,
        ):
            yield out
        return
    try:
        # Never over an existing file, which a slip of the hand could make the ledger itself.
        with path.open("x", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
