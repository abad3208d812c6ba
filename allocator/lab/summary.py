"""A comparison in words and figures, the same on a terminal and on a page."""

from decimal import Decimal
from typing import Literal, NamedTuple

from allocator.core.money import ONE, Micros, format_money
from allocator.lab.comparison import Comparison
from allocator.lab.runs import OFFLINE, Run

REALLY_PAID = "really paid"
ASSUMPTION = (
    "This is the thesis's replay, which has no calendar. A replay assumes that each option would "
    "have sold its conversions at the same costs, in the same order, whenever the money came. To "
    "learn what you could have gained, leave out --target."
)
_NO_CLAIM = "no claim"
_NEGLIGIBLE = 0.01  # of a run's cost

_MEANINGS = {
    "balgreedy": "Funds the option that has been paid least since its last conversion.",
    "adaptive": "Learns each option's costs as it goes, and allows for late conversions.",
    "uniform": "Splits the money evenly.",
    "round-robin": "Buys one conversion from each option in turn.",
    "random-arm": "Puts everything into one option, picked at random.",
    "optimum": "The least that anyone could have paid.",
    "greedy": "Always buys the cheapest next conversion.",
    "best-arm": "Puts everything into the best single option.",
}


class Line(NamedTuple):
    """`figures` holds only the columns that apply, by heading."""

    name: str
    group: Literal["actual", "online", "hindsight"]
    meaning: str
    figures: dict[str, str]


def money(amount: Micros) -> str:
    """To the cent, or to the millionth where cents would hide most of it."""
    return format_money(amount) if amount < ONE // 10 else f"{Decimal(amount) / ONE:,.2f}"


def lines(comparison: Comparison) -> list[Line]:
    """What was really paid, then the policies that can run live, then the yardsticks."""
    target, found = comparison.question.target, []
    if actual := comparison.actual:
        figures = _figures(comparison, actual.spent, target)
        figures.pop("vs really paid", None)
        meaning = "Your spend until you had as many." if actual.dated else "At your average cost."
        found.append(Line(REALLY_PAID, "actual", meaning, figures))
    in_ticks = comparison.question.pace is not None
    for run in sorted(comparison.runs, key=lambda run: (run.policy in OFFLINE, run.outcome.spent)):
        policy, outcome, _ = run
        figures = _figures(comparison, outcome.spent, outcome.conversions)
        if "vs really paid" in figures and _objection(comparison, run):
            figures["vs really paid"] = _NO_CLAIM
        if in_ticks or outcome.conversions < target:
            figures["reached"] = f"{outcome.conversions:,}"
        if in_ticks and outcome.ticks:
            figures["ticks"] = f"{outcome.ticks:,}"
        meaning = _MEANINGS.get(policy, "A policy from another package.")
        found.append(Line(policy, "hindsight" if policy in OFFLINE else "online", meaning, figures))
    return found


def headings(found: list[Line]) -> list[str]:
    return list(dict.fromkeys(heading for line in found for heading in line.figures))


def setting(comparison: Comparison) -> str:
    """What was asked, as one sentence."""
    subject, question = comparison.subject, comparison.question
    options = _counted(len(subject.instance), "option")
    parts = [f"{_counted(question.target, 'conversion')} from {options}"]
    if subject.unit:
        parts.append(f"costs in {subject.unit}")
    if pace := question.pace:
        parts.append(f"increments of {format_money(pace.increment)}")
        if pace.tick_budget:
            parts.append(f"up to {format_money(pace.tick_budget)} a tick")
        if pace.delay_ticks:
            parts.append(f"conversions seen {_counted(pace.delay_ticks, 'tick')} late on average")
    return f"{', '.join(parts)}."


def answer(comparison: Comparison) -> str | None:
    """The first live policy asked for, not the luckiest, against what was really paid."""
    target = comparison.question.target
    run = next((run for run in comparison.runs if run.policy not in OFFLINE), None)
    if run is None or run.outcome.conversions < target:
        return None
    spent, actual, least = run.outcome.spent, comparison.actual, comparison.least
    unit = f" {comparison.subject.unit}" if comparison.subject.unit else ""
    opening = f"In this replay {run.policy} pays {money(spent)}{unit}"
    if objection := _objection(comparison, run):
        return f"{opening}. That cannot be set against what you paid: {objection}."
    if actual:
        bought = _counted(target, "conversion")
        which = f"your first {bought}" if actual.dated else f"{bought} on average"
        return (
            f"{opening}, {_against(spent, actual.spent)} the {money(actual.spent)} that you paid "
            f"for {which}."
        )
    if least is None:
        return f"{opening}."
    return f"{opening}, {_against(spent, least)} the least possible, {money(least)}."


def cautions(comparison: Comparison) -> list[str]:
    """The reader's warnings, the runs' notes, and whatever makes this replay flatter a policy."""
    subject, actual = comparison.subject, comparison.actual
    found = [*subject.warnings, *comparison.notes]
    barren = [name for name, costs in subject.instance.items() if not costs.available]
    if actual and (lost := sum(actual.by_option.get(name, 0) for name in barren)):
        found.append(
            f"{money(lost)} of what you paid went to options with no whole conversion in the "
            "report. A replay spends nothing on those, which flatters every policy."
        )
    if any(_objection(comparison, run) for run in comparison.runs):
        found.append(
            f'"{_NO_CLAIM.capitalize()}" marks a cost that looks lower than yours, but counts on '
            "options at times when the report does not show them on offer."
        )
    return found


def _objection(comparison: Comparison, run: Run) -> str | None:
    """Why a run that paid less than the advertiser has not shown that it could be done."""
    actual, spent = comparison.actual, run.outcome.spent
    if not actual or spent >= actual.spent:
        return None
    if not actual.dated:
        return "the report has one period, so it does not show which options ran at the same time"
    if (outside := comparison.out_of_time(run)) > _NEGLIGIBLE * spent:
        return (
            f"{money(outside)} of it bought conversions outside their real dates, from options "
            f"that sold them only after you had reached the target on {actual.reached:%Y-%m-%d}"
        )
    return None


def _counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def _figures(comparison: Comparison, spent: Micros, conversions: int) -> dict[str, str]:
    figures = {"cost": money(spent)}
    if conversions:
        figures["per conversion"] = money(spent // conversions)
    # A run that stopped short would only look cheap beside the others.
    if conversions >= comparison.question.target:
        if comparison.least:
            figures["× optimum"] = f"{spent / comparison.least:,.3f}"
        if comparison.actual and comparison.actual.spent:
            figures["vs really paid"] = f"{spent / comparison.actual.spent - 1:+,.1%}"
    return figures


def _against(spent: Micros, other: Micros) -> str:
    if money(spent) == money(other):
        return "the same as"
    if not other:
        return "more than"
    return f"{abs(spent / other - 1):,.1%} {'less' if spent < other else 'more'} than"
