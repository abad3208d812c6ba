from typing import Annotated

import typer

app = typer.Typer()


@app.command(rich_help_panel="Try it")
def demo(
    seed: Annotated[int, typer.Option(help="Draws other hidden costs.")] = 0,
    keep_serving: Annotated[
        bool, typer.Option("--keep-serving", help="Keep the dashboard up afterwards, until Ctrl-C.")
    ] = False,
) -> None:
    """Watch a simulated campaign for 20 seconds. It needs no config and leaves nothing behind."""
    from allocator.cli.daemon import run
    from allocator.cli.demo import run_demo

    if not run(run_demo(seed, keep_serving)):
        raise typer.Exit(1)
