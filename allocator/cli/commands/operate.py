"""Commands that ask a running daemon."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from allocator.cli.client import Client, DaemonUrl
from allocator.cli.flags import DEFAULT_CONFIG, AsJson, ConfigFile
from allocator.cli.views import campaign_view, summary
from allocator.core.errors import InputError
from allocator.core.text import for_terminal

PANEL = "Operate a running service"

Campaign = Annotated[str | None, typer.Argument(help="The campaign's name.")]
NamedCampaign = Annotated[str, typer.Argument(help="The campaign's name.")]
OneOption = Annotated[str | None, typer.Option("--option", help="Only this option.")]

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def status(
    campaign: Campaign = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
    as_json: AsJson = False,
) -> None:
    """Show one campaign, or all of them."""
    found = Client(config, url).call("GET", "campaigns", *filter(None, [campaign]))
    if as_json:
        print(json.dumps(found, indent=2))
        return
    console = Console()
    for each in [found] if campaign else found:
        console.print(campaign_view(each), "")
    if not found:
        console.print("There are no campaigns.")


@app.command(rich_help_panel=PANEL)
def pause(
    campaign: Campaign = None,
    option: OneOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Stop all spending at once.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Pause a campaign, one of its options, or everything."""
    if everything == bool(campaign) or (everything and option):
        raise InputError("name one campaign, or give --all alone")
    if campaign:
        _switch("pause", campaign, option, config, url)
        return
    for each in Client(config, url).call("POST", "pause"):
        Console().print(summary(each))


@app.command(rich_help_panel=PANEL)
def resume(
    campaign: Annotated[str, typer.Argument(help="The campaign's name.")],
    option: OneOption = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Resume a campaign or one of its options."""
    _switch("resume", campaign, option, config, url)


@app.command(rich_help_panel=PANEL)
def unattributed(
    config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None, as_json: AsJson = False
) -> None:
    """List the latest events that fit no option."""
    events = Client(config, url).call("GET", "unattributed", limit=1000)
    if as_json:
        print(json.dumps(events, indent=2))
    else:
        Console().print(_events_table(events) if events else "Nothing awaits attribution.")


@app.command(rich_help_panel=PANEL)
def assign(
    event: Annotated[str, typer.Argument(help="An id that `unattributed` lists.")],
    campaign: str,
    option: str,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Count an unattributed event for an option."""
    body = {"campaign": campaign, "option": option}
    receipt = Client(config, url).call("POST", "unattributed", event, "assign", body=body)
    print("Counted." if receipt["accepted"] else "It was counted already.")


def _switch(verb: str, campaign: str, option: str | None, config: Path, url: str | None) -> None:
    path = ["campaigns", campaign, *(["options", option] if option else []), verb]
    answer, console = Client(config, url).call("POST", *path), Console()
    if option:
        reason = answer["options"][option]["reason"]
        console.print(Text(f"{option} is {reason or 'able to take money'}"))
    console.print(summary(answer))


def _events_table(events: list[dict[str, Any]]) -> Table:
    columns = ("id", "source", "count", "why", "hints")
    table = Table(*(Column(name, overflow="fold") for name in columns), box=None, pad_edge=False)
    for event in events:
        cells = [event["id"], event["source"], event["count"], event["reason"]]
        hints = ", ".join(f"{key}={value}" for key, value in event["hints"].items())
        table.add_row(*(Text(for_terminal(str(cell))) for cell in [*cells, hints]))
    return table
