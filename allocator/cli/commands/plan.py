"""`allocator plan`: the next period's budgets, for someone with no API access."""

import csv
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.reports import Hints
from allocator.cli.flags import AsJson
from allocator.cli.report_options import (
    ObjectiveFlag,
    check_page_path,
    print_notes,
    print_rows,
    say,
    takes_hints,
    write_page,
)
from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros, format_money, to_micros
from allocator.core.text import for_spreadsheet
from allocator.fields import within
from allocator.lab.plan.request import MAX_CHANGE, Request

if TYPE_CHECKING:
    from allocator.lab.plan.proposal import Proposal, Share

app = typer.Typer()


def _limit(*flag: str, metavar: str, help: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=help, rich_help_panel="Limits")


@app.command(rich_help_panel="Study a report")
@takes_hints
def plan(
    report: Annotated[Path, typer.Argument(help="What each ad set spent and brought, by day.")],
    *,
    budget: Annotated[
        str | None, typer.Option(metavar="MONEY", help="What the whole plan may spend.")
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(help="How long it lasts. Default: as long as the recent pace takes."),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(metavar="COUNT", help="Find the budget for this many conversions."),
    ] = None,
    objective: ObjectiveFlag = "conversions",
    max_cpa: Annotated[
        str | None, _limit(metavar="MONEY", help="Spend less if a conversion would average more.")
    ] = None,
    min_roas: Annotated[
        float | None, _limit(metavar="RATIO", help="Spend less if value over spend would be lower.")
    ] = None,
    max_change: Annotated[
        float, _limit(metavar="FRACTION", help="How far an option may move from its usual share.")
    ] = MAX_CHANGE,
    least: Annotated[
        list[str] | None,
        _limit(
            "--min", metavar="OPTION=MONEY", help="The least for an option over the whole plan."
        ),
    ] = None,
    most: Annotated[
        list[str] | None,
        _limit("--max", metavar="OPTION=MONEY", help="The most for an option over the whole plan."),
    ] = None,
    exclude: Annotated[
        list[str] | None, _limit(metavar="OPTION", help="An option that is to get nothing.")
    ] = None,
    html: Annotated[Path | None, typer.Option(help="Also write a page to forward here.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
    hints: Hints,
) -> None:
    """Split the next period's budget among a report's ad sets, or find the budget for a target."""
    from allocator.api import read_subject
    from allocator.lab.page.plan import render_plan
    from allocator.lab.plan.proposal import propose

    if as_csv and as_json:
        raise InputError("give either --csv or --json, not both")
    request = Request(
        budget=None if budget is None else _money(budget, "budget"),
        days=days,
        target=target,
        objective=objective,
        max_cpa=None if max_cpa is None else _money(max_cpa, "max-cpa") / ONE,
        min_roas=min_roas,
        max_change=max_change,
        least=_amounts(least or [], "min"),
        most=_amounts(most or [], "max"),
        excluded=exclude or (),
    )
    if html:
        check_page_path(html)
    subject = read_subject(report, hints)
    try:
        proposal = propose(subject, request)
    except InputError as error:
        raise error if error.field else InputError(str(error), str(report)) from None
    _print(proposal, as_json, as_csv)
    if html:
        write_page(html, render_plan(proposal))


def _money(text: str, flag: str) -> Micros:
    try:
        return to_micros(text, exact=True)
    except InputError as error:
        raise within(error, flag) from None


def _amounts(pairs: list[str], flag: str) -> dict[str, Micros]:
    amounts = {}
    for pair in pairs:
        name, _, amount = pair.rpartition("=")
        if not name:
            raise InputError(
                f'must be an option and a sum, such as "Broad=300", not "{pair}"', flag
            )
        if name in amounts:
            raise InputError(f'"{name}" is given twice', flag)
        amounts[name] = _money(amount, flag)
    return amounts


def _print(proposal: "Proposal", as_json: bool, as_csv: bool) -> None:
    from allocator.lab.plan import summary

    answer = f"{summary.answer(proposal)} {summary.comparison(proposal)}"
    rows = [_row(proposal, share) for share in proposal.shares]
    if as_json:
        print(json.dumps(rows, indent=2))
    elif as_csv:
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(row | {"option": for_spreadsheet(row["option"])} for row in rows)
    else:
        print_rows(*summary.table(proposal))
        print()
        say(answer, "bold")
        for sentence in summary.what_if(proposal):
            say(sentence)
        say(summary.ASSUMPTION, "dim")
    sys.stdout.flush()
    notes = [f"Note: {note}" for note in summary.cautions(proposal)]
    print_notes([answer, *notes] if as_json or as_csv else notes)


def _row(proposal: "Proposal", share: "Share") -> dict[str, Any]:
    from allocator.lab.plan import summary

    digits = proposal.currency.digits

    def exact(amount: Micros) -> str:
        return format_money(amount) if digits or amount % ONE else str(amount // ONE)

    def rounded(amount: float | None) -> str | None:
        return None if amount is None else proposal.currency.figure(amount).replace(",", "")

    return {
        "option": share.option,
        "budget": exact(share.amount),
        "usual_budget": exact(share.usual),
        "cost": rounded(share.cost.value),
        "cost_low": rounded(share.cost.low),
        "cost_high": rounded(share.cost.high),
        "conversions": round(share.conversions.value, 1),
        "conversions_low": round(share.conversions.low, 1),
        "conversions_high": round(share.conversions.high, 1),
        "daily_budget": rounded(summary.daily(proposal, share.amount)),
        "recent_daily_spend": rounded(summary.recent_daily(proposal, share)),
        "marginal_cpa": rounded(share.marginal_cost.value if share.marginal_cost else None),
        "value": rounded(share.value.value if share.value else None),
    }
