"""Commands that change a campaign in a running daemon."""

import re
from typing import Annotated, Any

import typer
from rich.console import Console

from allocator.cli.client import Client, DaemonUrl
from allocator.cli.commands.operate import PANEL, NamedCampaign
from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.cli.views import summary
from allocator.core.errors import InputError
from allocator.core.text import for_terminal

NamedOption = Annotated[str, typer.Argument(help="The ad set or audience.")]

_LABELS = {
    "budget": "Budget",
    "daily_cap": "Daily cap",
    "max_cpa": "Highest CPA",
    "target": "Target",
    "min_roas": "Lowest ROAS",
    "end": "Last day",
}

app = typer.Typer()


def _amount(about: str) -> Any:
    return typer.Option(metavar="MONEY", help=about)


@app.command(rich_help_panel=PANEL)
def change(
    campaign: NamedCampaign,
    budget: Annotated[str | None, _amount("The budget: each period's, if it renews.")] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The conversions to stop at.")
    ] = None,
    daily_cap: Annotated[str | None, _amount("The most to spend in a day.")] = None,
    max_cpa: Annotated[str | None, _amount("The highest average CPA.")] = None,
    min_roas: Annotated[str | None, typer.Option(metavar="RATIO", help="The lowest ROAS.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Change a campaign's budget, target or limits. `none` removes a limit."""
    amounts = {"budget": budget, "daily_cap": daily_cap, "max_cpa": max_cpa}
    for key, amount in amounts.items():
        _refuse_ambiguous(amount, f"--{key.replace('_', '-')}")
    given = amounts | {"target": target, "min_roas": min_roas, "end": end}
    patch: dict[str, object] = {
        key: None if text.lower() == "none" else text
        for key, text in given.items()
        if text is not None
    }
    if not patch:
        raise InputError("give what to change, such as --budget 3000")
    if target and patch["target"]:
        if not (target.isascii() and target.isdecimal()):
            raise InputError("must be a whole number such as 400", "--target")
        patch["target"] = int(target)
    answer = Client(config, url).call("PATCH", "campaigns", campaign, body=patch)
    for key, value in patch.items():
        unit = f" {answer['unit']}" if key in amounts else ""
        print(f"{_LABELS[key]}: {'none' if value is None else f'{value}{unit}'}")
    Console().print(summary(answer))


@app.command(rich_help_panel=PANEL)
def spend(
    campaign: NamedCampaign,
    option: NamedOption,
    total: Annotated[str, typer.Argument(help="All that it has spent so far.")],
    value: Annotated[str | None, _amount("What all its conversions are worth so far.")] = None,
    restated: Annotated[
        bool, typer.Option("--restated", help="Correct a total that was too high.")
    ] = False,
    exhausted: Annotated[
        bool, typer.Option("--exhausted", help="It will spend no more, so free the rest.")
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Report or correct what an ad set has really spent."""
    _refuse_ambiguous(total, "TOTAL")
    _refuse_ambiguous(value, "--value")
    client = Client(config, url)
    body = {"campaign": campaign, "option": option, "spent_total": total, "value_total": value}
    receipt = client.call(
        "POST", "spend", body=body | {"restated": restated, "exhausted": exhausted}
    )
    if receipt["ignored"]:
        raise InputError(receipt["reason"].replace("send it as restated", "add --restated"))
    known = "now has" if receipt["changed"] else "already had"
    print(f"The ledger {known} {receipt['spent_total']} for {for_terminal(option)}.")
    Console().print(summary(client.call("GET", "campaigns", campaign)))


@app.command(rich_help_panel=PANEL)
def confirm_stop(
    campaign: NamedCampaign,
    option: NamedOption,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Say that you have stopped an ad set by hand, as its channel could not."""
    Client(config, url).call("POST", "campaigns", campaign, "options", option, "confirm-stop")
    print(f"{for_terminal(option)} counts as stopped, and no more stops are sent for it.")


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


def _refuse_ambiguous(amount: str | None, flag: str) -> None:
    if amount and (found := re.fullmatch(r"([1-9][0-9]{0,2})[.,]([0-9]{3})", amount)):
        whole, rest = found.groups()
        raise InputError(f"{amount} is ambiguous; write {whole}{rest} or {whole}.{rest}0", flag)
