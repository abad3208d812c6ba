"""Commands for sales that fit no option: list them by tag, and assign or dismiss them."""

import json
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from allocator.cli.client import Client, DaemonUrl
from allocator.cli.commands.operate import PANEL
from allocator.cli.flags import DEFAULT_CONFIG, AsJson, ConfigFile
from allocator.core.text import for_terminal

Tag = Annotated[str, typer.Argument(help="As `allocator tags` lists it. * stands for any text.")]
Campaign = Annotated[str, typer.Argument(help="The campaign to credit.")]
Option = Annotated[str, typer.Argument(help="The option (ad set) to credit.")]

app = typer.Typer()
tags = typer.Typer()
app.add_typer(tags, name="tags", rich_help_panel=PANEL)


@app.command(rich_help_panel=PANEL)
def unattributed(
    each: Annotated[bool, typer.Option("--each", help="List single events, not tags.")] = False,
    tag: Annotated[str | None, typer.Option(help="List this tag's events.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
    as_json: AsJson = False,
) -> None:
    """List the sales that fit no option, by tag. As JSON, the latest one by one."""
    client = Client(config, url)
    if not (each or tag or as_json):
        _show_tags(client.call("GET", "tags", limit=1000))
        return
    events = client.call("GET", "unattributed", limit=1000, **({"tag": tag} if tag else {}))
    if as_json:
        print(json.dumps(events, indent=2))
        return
    rows = [
        [
            e["id"],
            e["source"],
            e["count"],
            e["reason"],
            ", ".join(map("=".join, e["hints"].items())),
        ]
        for e in events
    ]
    _show(("id", "source", "count", "why", "hints"), rows, "Nothing awaits attribution.")


@app.command(rich_help_panel=PANEL)
def assign(
    event: Annotated[str, typer.Argument(help="An id that `unattributed --each` lists.")],
    campaign: Campaign,
    option: Option,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Count one unattributed event for an option."""
    body = {"campaign": campaign, "option": option}
    receipt = Client(config, url).call("POST", "unattributed", event, "assign", body=body)
    print("Counted." if receipt["accepted"] else "It was counted already.")


@tags.callback(invoke_without_command=True)
def list_tags(
    context: typer.Context,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
    as_json: AsJson = False,
) -> None:
    """List the tags that fit no option, and assign or dismiss them."""
    if context.invoked_subcommand:
        # Given before the subcommand, these must not be dropped in favour of another daemon's.
        context.default_map = {context.invoked_subcommand: {"config": config, "url": url}}
        return
    found = Client(config, url).call("GET", "tags", limit=1000)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        _show_tags(found)


@tags.command("assign")
def assign_tag(
    tag: Tag,
    campaign: Campaign,
    option: Option,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Count a tag's sales for an option, now and from now on."""
    body = {"tag": tag, "campaign": campaign, "option": option}
    receipt = Client(config, url).call("POST", "tags", "assign", body=body)
    print(f"Counted {receipt['accepted']:,}. Later sales with this tag will count too.")


@tags.command()
def dismiss(tag: Tag, config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None) -> None:
    """Stop listing a tag's sales, now and from now on."""
    receipt = Client(config, url).call("POST", "tags", "dismiss", body={"tag": tag})
    print(f"Dismissed {receipt['accepted']:,}. Later sales with this tag will be dismissed too.")


@tags.command()
def forget(tag: Tag, config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None) -> None:
    """Drop a tag's rule. What it has counted or dismissed stays so."""
    Client(config, url).call("POST", "tags", "forget", body={"tag": tag})
    print("Later sales with this tag will wait again.")


def _show_tags(found: dict[str, Any]) -> None:
    rows = [[g["tag"], f"{g['events']:,}", g["example"], g["reason"]] for g in found["waiting"]]
    _show(("tag", "events", "such as", "why"), rows, "Nothing awaits attribution.")
    if rows:
        print("Settle one with: allocator tags assign TAG CAMPAIGN OPTION, or tags dismiss TAG")
    for rule in found["rules"]:
        fate = f"counts for {rule['campaign']} / {rule['option']}" if rule["campaign"] else None
        print(for_terminal(f"Tag {rule['tag']} {fate or 'is dismissed'} (set by {rule['by']})."))
    for source, sales in found["untagged"].items():
        print(for_terminal(f"Sales from {source} with no tag at all: {sales:,}."))


def _show(columns: Iterable[str], rows: list[list[Any]], otherwise: str) -> None:
    table = Table(*(Column(name, overflow="fold") for name in columns), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(for_terminal(str(cell))) for cell in row))
    Console().print(table if rows else otherwise)
