"""`allocator hand-back`: restore an ad account to what its owner had."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from allocator.cli.client import Client, DaemonUrl, NoAnswerError
from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.core.errors import InputError
from allocator.core.text import for_terminal

app = typer.Typer()

# Each ad set takes a few calls to its platform.
_PATIENCE_SECONDS = 300


@app.command("hand-back", rich_help_panel="Operate a running service")
def hand_back(
    campaign: Annotated[str, typer.Argument(help="The campaign's name.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what would be restored.")
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Restore the budgets and statuses that a Meta or Google account had, and stop steering it."""
    lines = _through_the_daemon(campaign, dry_run, config, url)
    if lines is None:
        from allocator.cli.daemon import run

        lines = run(_directly(campaign, dry_run, config))
    for option, line in lines.items():
        print(for_terminal(f"{option}: {line}"))
    if dry_run:
        print("Nothing was changed.")
    else:
        print(
            f"Campaign {for_terminal(campaign)} is paused, and its budget no longer limits these "
            "ads. Resuming it takes them over again."
        )


def _through_the_daemon(
    campaign: str, dry_run: bool, config: Path, url: str | None
) -> dict[str, str] | None:
    """None if the config's own daemon is not there to ask."""
    try:
        client = Client(config, url, _PATIENCE_SECONDS)
    except InputError as error:
        if url or error.field != "api_token":
            raise
        return None
    with suppress(*() if url else [NoAnswerError]):
        return dict(
            client.call("POST", "campaigns", campaign, "hand-back", dry_run=dry_run)["options"]
        )
    return None


async def _directly(campaign: str, dry_run: bool, path: Path) -> dict[str, str]:
    from allocator.cli.config import load_config
    from allocator.ledger.database import open_database
    from allocator.ledger.transaction import Transaction
    from allocator.service.commands.hand_back import hand_back
    from allocator.service.engine.runner import Runner
    from allocator.service.telemetry.logs import configure_logging

    configure_logging("warning")
    config = load_config(path)
    # Opened to read first, so that a wrong path is an error and not a new, empty ledger.
    async with open_database(config.database, writer=False):
        pass
    async with open_database(config.database) as database:
        runner = Runner(database, config.channels, {}, {})
        async with runner.writing():
            await runner.ledger.submit(Transaction.follow_all)
            by = "`allocator hand-back`"
            return await hand_back(runner.commands, runner.channels, campaign, by, dry_run=dry_run)
