"""`allocator reproduce`: the thesis's Table 6.3, beside its printed values."""

import json
from collections import Counter, defaultdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from allocator.cli.flags import AsJson

if TYPE_CHECKING:
    from allocator.lab.thesis import Cell

app = typer.Typer()

_MARKS = {"exact": "=", "within error": "~", "erratum": "e", "differs": "!"}


@app.command(rich_help_panel="Study a report")
def reproduce(
    draws: Annotated[
        int, typer.Option(min=2, max=10_000, help="Instances to draw in each category.")
    ] = 200,
    seed: Annotated[int, typer.Option(help="Fixes the draws.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Work out the thesis's Table 6.3 again, beside its printed values."""
    from allocator.cli.progress import progress_bar
    from allocator.lab import thesis

    rows = []
    with progress_bar(len(thesis.CATEGORIES)) as show:
        show("categories", 0)
        for row in thesis.reproduce(draws, seed):
            rows.append(row)
            show("categories", len(rows))
    if as_json:
        print(json.dumps([_record(cell) for row in rows for cell in row], indent=2))
    else:
        print(f"Table 6.3: the cost of {thesis.TARGET} conversions, as the mean of {draws} draws.")
        print("A category is its noise, its intercepts and its slopes.")
        _print_table(rows)
        _print_verdicts([cell for row in rows for cell in row])


def _record(cell: "Cell") -> dict[str, Any]:
    return {
        "category": cell.category.number,
        "policy": cell.policy,
        "mean": round(cell.sample.mean, 2),
        "standard_error": round(cell.sample.standard_error, 2),
        "printed": cell.printed,
        "printed_standard_error": round(cell.sample.printed_error, 2),
        "verdict": cell.verdict,
    }


def _print_table(rows: list[list["Cell"]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(c.policy.replace("-", "-\n"), justify="right", no_wrap=True) for c in rows[0])
    table = Table("", "category", "", *columns, box=box.HORIZONTALS, padding=0, show_lines=True)
    for row in rows:
        number, *labels = row[0].category
        figures = map(_figures, row)
        table.add_row(str(number), "\n".join(map(str, labels)), "ours\nerror\nprinted", *figures)
    Console().print(table)


def _figures(cell: "Cell") -> str:
    ours, error = cell.sample.mean, cell.sample.standard_error
    return f"{ours:,.0f} \n±{error:,.0f} \n{cell.printed:,}{_MARKS[cell.verdict]}"


def _print_verdicts(cells: list["Cell"]) -> None:
    from allocator.lab.thesis import PRINTED_DRAWS, TOLERANCE

    counts = Counter(cell.verdict for cell in cells)
    print(f"= {counts['exact']} exact")
    print(
        f"~ {counts['within error']} within {TOLERANCE} standard errors, "
        f"counting those of the thesis's own {PRINTED_DRAWS} draws"
    )
    others = defaultdict(list)
    for cell in cells:
        if cell.verdict in ("erratum", "differs"):
            why = cell.erratum or "further off than sampling error explains"
            others[_MARKS[cell.verdict], cell.policy, why].append(str(cell.category.number))
    for (mark, policy, why), numbers in sorted(others.items(), reverse=True):
        print(f"{mark} {policy} in {', '.join(numbers)}: {why}")
