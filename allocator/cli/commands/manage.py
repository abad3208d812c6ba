"""Commands that change a campaign in a running daemon."""

from typing import Annotated

import typer
from rich.console import Console

from allocator.cli.client import Client, DaemonUrl
from allocator.cli.commands.operate import PANEL, NamedCampaign
from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.cli.views import summary

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def approve(
    campaign: NamedCampaign,
    plan: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", help="Only if this is still the plan that `status` showed."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Approve today's changes to a campaign's daily budgets."""
    answer = Client(config, url).call("POST", "campaigns", campaign, "approve", body={"plan": plan})
    print("Today's changes are approved.")
    Console().print(summary(answer))


@app.command(rich_help_panel=PANEL)
def exclude(
    campaign: NamedCampaign,
    start: Annotated[
        str, typer.Option("--from", "--start", metavar="DATE", help="The first day, or a time.")
    ],
    end: Annotated[
        str, typer.Option("--to", "--end", metavar="DATE", help="The last day, or a time.")
    ],
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Stop learning from a bad period, such as a tracking outage. Totals keep it."""
    body = {"start": start, "end": end}
    left = Client(config, url).call("POST", "campaigns", campaign, "exclude", body=body)
    print(
        f"{campaign} no longer learns from {start} to {end}, in which it recorded "
        f"{left['spent']} {left['unit']} of spend and {left['conversions']:,} conversions."
    )


@app.command(rich_help_panel=PANEL)
def archive(
    campaign: NamedCampaign, config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None
) -> None:
    """Put a stopped campaign away. Its history is kept, and late sales still count."""
    Client(config, url).call("POST", "campaigns", campaign, "archive")
    print(f"{campaign} is archived. `allocator unarchive` brings it back.")


@app.command(rich_help_panel=PANEL)
def unarchive(
    campaign: NamedCampaign, config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None
) -> None:
    """Bring an archived campaign back. It stays stopped until you resume it."""
    Console().print(summary(Client(config, url).call("POST", "campaigns", campaign, "unarchive")))
