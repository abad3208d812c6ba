from typing import Annotated

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile

app = typer.Typer()


@app.command("go-live", rich_help_panel="Set up")
def go_live(
    campaign: Annotated[str, typer.Argument(help="A campaign that has run as a preview.")],
    config: ConfigFile = DEFAULT_CONFIG,
    no_approval: Annotated[
        bool, typer.Option("--no-approval", help="Let each day's changes go out by themselves.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before going live.")] = False,
) -> None:
    """Let a preview change real budgets, once you approve each day's. Then run `reload`."""
    from allocator.cli.setup.going_live import go_live

    go_live(config, campaign, approve=not no_approval, confirmed=yes)
