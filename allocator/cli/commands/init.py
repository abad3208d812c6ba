from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from adapters.reports import Hints
from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile, command_line
from allocator.cli.report_options import takes_hints
from allocator.cli.setup.questions import Answers, on_a_terminal, read_date, read_kind, read_money
from allocator.core.errors import InputError
from allocator.fields import within

app = typer.Typer()


def _campaign(*flag: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=help, rich_help_panel="The campaign")


def _account(*flag: str, metavar: str | None = None, help: str) -> Any:
    panel = "Meta and Google Ads"
    return typer.Option(*flag, metavar=metavar, help=help, rich_help_panel=panel)


@app.command(rich_help_panel="Set up")
@takes_hints
def init(
    path: Annotated[Path | None, typer.Argument(help="The same as --config.")] = None,
    *,
    config: ConfigFile = DEFAULT_CONFIG,
    report: Annotated[
        Path | None, typer.Option("--from", help="An export to fit a rehearsal to.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="rehearsal (the default), meta or google.")
    ] = None,
    add: Annotated[bool, typer.Option("--add", help="Add to a config that exists.")] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where to serve the dashboard.")
    ] = None,
    budget: Annotated[
        str | None, _campaign(metavar="MONEY", help="For each period, or until the end.")
    ] = None,
    period: Annotated[
        Literal["month", "week"] | None, _campaign(help="How often the budget renews.")
    ] = None,
    start: Annotated[str | None, _campaign(metavar="DATE", help="The first day.")] = None,
    end: Annotated[str | None, _campaign(metavar="DATE", help="The last day.")] = None,
    name: Annotated[str | None, _campaign(metavar="NAME", help="What to call it.")] = None,
    options: Annotated[
        list[str] | None,
        _campaign("--option", metavar="NAME", help="An ad set to include. Default: all running."),
    ] = None,
    target: Annotated[
        int | None, _campaign(metavar="COUNT", help="Stop at this many conversions.")
    ] = None,
    objective: Annotated[
        Literal["conversions", "value"] | None, _campaign(help="What to get the most of.")
    ] = None,
    max_cpa: Annotated[
        str | None, _campaign(metavar="MONEY", help="Spend less if the CPA would be higher.")
    ] = None,
    min_roas: Annotated[
        float | None, _campaign(metavar="RATIO", help="Spend less if the ROAS would be lower.")
    ] = None,
    timezone: Annotated[
        str | None, _campaign(metavar="ZONE", help="Where its days end, such as Europe/Paris.")
    ] = None,
    account: Annotated[str | None, _account(metavar="ID", help="The ad account.")] = None,
    conversion: Annotated[
        str | None, _account(metavar="NAME", help="The action that counts, such as purchase.")
    ] = None,
    level: Annotated[
        Literal["ad_set", "campaign"] | None, _account(help="Where Meta keeps your budgets.")
    ] = None,
    manager_account: Annotated[
        str | None, _account(metavar="ID", help="The Google manager account to sign in through.")
    ] = None,
    service_account_key: Annotated[
        Path | None, _account(help="Sign in to Google with this key, not a refresh token.")
    ] = None,
    base_url: Annotated[
        str | None, _account(metavar="URL", help="A stand-in for the platform's API.")
    ] = None,
    token_url: Annotated[
        str | None, _account(metavar="URL", help="A stand-in for Google's sign-in.")
    ] = None,
    hints: Hints,
) -> None:
    """Set up a rehearsal, or a preview on Meta or Google Ads. It asks what the flags leave out.

    Secrets come from META_ACCESS_TOKEN, or from GOOGLE_ADS_CLIENT_ID, GOOGLE_ADS_CLIENT_SECRET and GOOGLE_ADS_REFRESH_TOKEN. With no flags and no terminal, it writes a commented example.
    """  # noqa: E501 - help keeps a paragraph's line breaks
    from allocator.cli.config_file import check_settings
    from allocator.cli.setup import document

    path = path or config
    if path.is_dir():
        path /= DEFAULT_CONFIG
    if not add:
        document.refuse_existing(path)
    elif listen:
        raise InputError("is for a new config, so cannot go with --add", "--listen")
    listen = listen or document.DEFAULT_LISTEN
    check_settings(document.parse(document.heading(listen)), path.parent)
    answers = Answers(
        kind=_read(read_kind, channel, "--channel"),
        name=name,
        report=report,
        options=options or [],
        campaign=_given(
            budget=_read(read_money, budget, "--budget"),
            period=period,
            start=_read(read_date, start, "--start"),
            end=_read(read_date, end, "--end"),
            target=target,
            objective=objective,
            max_cpa=_read(read_money, max_cpa, "--max-cpa"),
            min_roas=min_roas,
            timezone=timezone,
        ),
        channel=_given(
            account=account,
            action=conversion,
            level=level,
            manager_account=manager_account,
            service_account_key=service_account_key and f"file:{service_account_key.absolute()}",
            base_url=base_url,
            token_url=token_url,
        ),
    )
    if add or answers != Answers() or hints != Hints() or on_a_terminal():
        from allocator.cli.setup.wizard import set_up

        set_up(path, answers, hints, listen, add=add)
    else:
        document.create(path, document.starter(listen))
        print(f"Wrote {path}. Start it with: {command_line(path, 'serve')}")


def _given(**settings: object) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _read(read: Callable[[str], Any], text: str | None, flag: str) -> Any:
    try:
        return None if text is None else read(text)
    except InputError as error:
        raise within(error, flag) from None
