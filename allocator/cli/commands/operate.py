"""Commands that ask a running daemon."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from allocator.cli.client import Client, DaemonUrl, NoAnswerError
from allocator.cli.flags import DEFAULT_CONFIG, AsJson, ConfigFile
from allocator.cli.views import campaign_view, campaigns_view, summary
from allocator.core.errors import InputError
from allocator.core.text import for_terminal
from allocator.ports import UnavailableError

PANEL = "Operate a running service"

Campaign = Annotated[str | None, typer.Argument(help="The campaign's name.")]
NamedCampaign = Annotated[str, typer.Argument(help="The campaign's name.")]
OneOption = Annotated[str | None, typer.Option("--option", help="Only this ad set or audience.")]

_EMERGENCY_SECONDS = 10
_RELOAD_SECONDS = 120

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def status(
    campaign: Campaign = None,
    archived: Annotated[bool, typer.Option("--archived", help="List archived campaigns.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
    as_json: AsJson = False,
) -> None:
    """Show one campaign, or all of them."""
    client, console = Client(config, url), Console()
    try:
        if campaign is None:
            found = client.call("GET", "campaigns", archived=archived)
        else:
            found = client.call("GET", "campaigns", campaign)
    except NoAnswerError:
        raise
    except UnavailableError as error:
        # The database is away, and the daemon can still say what it is doing about that.
        raise UnavailableError(" ".join(_notices(client)) or str(error)) from None
    if as_json:
        print(json.dumps(found, indent=2))
        return
    if campaign is not None:
        console.print(campaign_view(found))
        return
    console.print(campaigns_view(found) if found else "There are no campaigns.")
    shown = json.dumps(found)
    for notice in _notices(client):
        if json.dumps(notice.rstrip("."))[1:-1] not in shown:
            console.print(Text(for_terminal(notice), "yellow"))


@app.command(rich_help_panel=PANEL)
def pause(
    campaign: Campaign = None,
    option: OneOption = None,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Stop all spending, even if the daemon or database is down."),
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Pause a campaign, one of its ad sets, or everything."""
    if (campaign := _one_or_all(campaign, option, everything)) is not None:
        _switch("pause", campaign, option, config, url)
        return
    try:
        answer = Client(config, url, _EMERGENCY_SECONDS).call("POST", "pause")
    except (NoAnswerError, InputError) as error:
        is_unreachable = isinstance(error, NoAnswerError) or error.field == "api_token"
        if url or not is_unreachable:
            raise
        _stop_without_daemon(config)
    else:
        _print_summaries(answer)


@app.command(rich_help_panel=PANEL)
def resume(
    campaign: Campaign = None,
    option: OneOption = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Resume every campaign that an operator paused.")
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Resume a campaign, one of its ad sets, or everything."""
    if (campaign := _one_or_all(campaign, option, everything)) is not None:
        _switch("resume", campaign, option, config, url)
    else:
        _print_summaries(statuses := Client(config, url).call("POST", "resume"))
        if any(each["state"] == "paused" for each in statuses):
            print("What is still paused has a reason of its own. Resume it by name.")


@app.command(rich_help_panel=PANEL)
def reload(config: ConfigFile = DEFAULT_CONFIG, url: DaemonUrl = None) -> None:
    """Apply an edited config file. A file with a mistake changes nothing."""
    answer = Client(config, url, _RELOAD_SECONDS).call("POST", "reload")
    for change in answer["changes"]:
        print(for_terminal(change))
    print("Reloaded." if answer["changes"] else "Reloaded. Nothing had to change.")
    if waiting := answer["needs_restart"]:
        print(f"The change to {' and '.join(waiting)} takes effect only after a restart.")


def _one_or_all(campaign: str | None, option: str | None, everything: bool) -> str | None:
    if everything == (campaign is not None) or (everything and option is not None):
        raise InputError("name one campaign, or give --all alone")
    return campaign


def _notices(client: Client) -> list[str]:
    try:
        return list(client.call("GET", "daemon")["notices"])
    except InputError:  # a daemon of an earlier release
        return []


def _print_summaries(statuses: list[dict[str, Any]]) -> None:
    for each in statuses:
        Console().print(summary(each))


def _stop_without_daemon(path: Path) -> None:
    import structlog

    from allocator.cli.daemon import run
    from allocator.cli.stopping import stop_everything

    print("No daemon can be reached, so this command stops the channels itself.")
    # What follows says all that matters, and the log would only repeat it less clearly.
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("critical"))
    done = run(stop_everything(path))
    for problem in done.problems:
        print(f"A channel cannot be used: {for_terminal(problem)}")
    if done.unread:
        print(
            f"The ledger is out of reach ({done.unread}), so only the campaigns in {path} were "
            "stopped. Stop by hand any that were made in the dashboard or through the API."
        )
    if done.bidders:
        print(
            f"Check that these channels have stopped: {for_terminal(', '.join(done.bidders))}. "
            "Without the ledger their stops are numbered 0, and a bidder that ignores those may "
            "spend what it holds."
        )
    if done.is_recorded:
        print("Every campaign is paused." if done.campaigns else "The ledger has no campaigns.")
    elif done.is_noted:
        print("The pause is noted, and the daemon will record it before it spends anything.")
    else:
        print("The pause could not be noted, so repeat it as soon as the daemon is back.")
    if done.unstopped:
        raise UnavailableError(
            "these did not confirm a stop, may still be spending, and must be stopped by hand: "
            + for_terminal(", ".join(done.unstopped))
        )


def _switch(verb: str, campaign: str, option: str | None, config: Path, url: str | None) -> None:
    if option == "":
        raise InputError("cannot be empty; leave it out for the whole campaign", "--option")
    path = ["campaigns", campaign, *([] if option is None else ["options", option]), verb]
    answer, console = Client(config, url).call("POST", *path), Console()
    if option:
        reason = answer["options"][option]["reason"]
        console.print(Text(f"{option} is {reason or 'able to take money'}"))
    console.print(summary(answer))
