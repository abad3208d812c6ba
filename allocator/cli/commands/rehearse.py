from typing import Annotated

import typer

from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile, KeepServing

app = typer.Typer()


@app.command(rich_help_panel="Set up")
def rehearse(
    campaign: Annotated[
        str | None, typer.Argument(help="Its name, if the config has several.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=366, help="Default: the next whole period, or up to the end date."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Another number gives other luck.")] = None,
    at_once: Annotated[bool, typer.Option("--fast", help="Do not pause between days.")] = False,
    keep_serving: KeepServing = False,
) -> None:
    """Watch a month of your simulated campaign in 20 seconds. It leaves the ledger alone."""
    from allocator.cli.daemon import run
    from allocator.cli.rehearsal.showing import Viewing, run_rehearsal

    if not run(run_rehearsal(config, campaign, seed, Viewing(days, at_once, keep_serving))):
        raise typer.Exit(1)


@app.command("stand-in", rich_help_panel="Try it")
def stand_in(
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1.")] = 8081,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Default: one whose midnight comes soon.")
    ] = None,
) -> None:
    """Serve a made-up Meta ad account, to practise going live on. It runs until Ctrl-C."""
    from allocator.cli.rehearsal.stand_in import serve

    serve(port, timezone)
