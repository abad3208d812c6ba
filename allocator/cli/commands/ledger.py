"""Commands that check and copy the ledger."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.core.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import URL

PANEL = "Look after the ledger"

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def audit(
    file: Annotated[
        Path | None, typer.Argument(help="A backup, in place of the config's ledger.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Check all recorded spend against the budgets and caps. The daemon may be running."""
    from allocator.cli.config import load_database_url
    from allocator.cli.daemon import run
    from allocator.ledger.sqlite import file_url

    if file and not file.is_file():
        raise InputError(f"{file} is not a file")
    if not run(_audit(file_url(file) if file else load_database_url(config))):
        raise typer.Exit(1)


@app.command(rich_help_panel=PANEL)
def backup(
    file: Annotated[Path, typer.Argument(help="The file to create.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy the ledger of spend and conversions to a new file. The daemon may be running."""
    from allocator.cli.config import load_database_url
    from allocator.cli.daemon import run
    from allocator.ledger.copying import back_up

    print(f"Backed up {run(back_up(load_database_url(config), file)):,} events to {file}.")


@app.command(rich_help_panel=PANEL)
def restore(
    file: Annotated[Path, typer.Argument(help="What `allocator backup` wrote.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Fill an empty ledger from a backup, with every campaign paused."""
    from allocator.cli.daemon import run

    for name in run(_restore(file, config)):
        print(f"campaign {name}: restored and paused")
    print(
        "The ledger knows nothing of what was spent after the backup, and would spend it again.\n"
        "Give it each option's real total (`allocator spend`) and the missing conversions, and "
        "only then `allocator resume`."
    )


@app.command(rich_help_panel=PANEL)
def move(
    destination: Annotated[
        str, typer.Argument(help="An empty database: postgresql://…, env:NAME or file:PATH.")
    ],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Move a SQLite ledger to PostgreSQL, and retire the file. Stop the daemon first."""
    from allocator.cli.config import database_url, load_database_url
    from allocator.cli.config_file import check_settings
    from allocator.cli.daemon import run
    from allocator.ledger import copying
    from allocator.ledger.database import place_of

    not_postgres = InputError('must be like "postgresql://…"', "DESTINATION")
    source = load_database_url(config)
    if source.drivername != "sqlite":
        raise InputError("must still name the SQLite file; change it after the move", "database")
    if not destination.startswith(("postgres", "env:", "file:")):
        raise not_postgres
    try:
        target = database_url(check_settings({"database": destination}, Path()), Path())
    except InputError as error:
        raise InputError(error.message, "DESTINATION") from None
    if target.drivername != "postgresql":
        raise not_postgres
    print(f"Moved {run(copying.move(source, target)):,} events to {place_of(target)}.")
    print(f"Now set `database` in {config} to it. {place_of(source)} is retired and cannot spend.")


async def _audit(url: "URL") -> bool:
    from allocator.ledger.audit import audit
    from allocator.ledger.database import explained, open_database
    from allocator.ledger.streams import read_heads

    async with open_database(url, writer=False) as database:
        with explained("read the ledger"):
            heads, findings = await database.read(lambda c: (read_heads(c), audit(c)))
    for finding in findings:
        print(finding)
    events = sum(head.version for head in heads.values())
    print(f"Campaigns: {len(heads):,}. Events: {events:,}. Faults: {len(findings) or 'none'}.")
    return not findings


async def _restore(file: Path, path: Path) -> list[str]:
    from allocator.cli.config import load_config
    from allocator.cli.daemon import build_runner
    from allocator.ledger.copying import restore
    from allocator.ledger.database import open_database
    from allocator.ledger.sqlite import file_url
    from allocator.service.commands.edits import follow_file, refusing_file

    config = load_config(path)
    if not file.is_file():
        raise InputError(f"{file} is not a file")
    async with open_database(file_url(file), writer=False) as backup:
        runner = build_runner(config, backup)
        try:
            await runner.configured.ask_defaults()
            filed = runner.filed
            with refusing_file():
                return await restore(
                    file, config.database, lambda t: follow_file(t, runner.channels, filed)
                )
        finally:
            await runner.close_adapters()
