"""A calendar backtest in words and figures, the same on a terminal and on a page."""

import numpy as np

from allocator.lab.calendar.backtest import POLICY, CalendarBacktest
from allocator.lab.calendar.replay import days_between_plans
from allocator.lab.incrementality import warn_of_credit
from allocator.lab.wording import Currency, change, count, counted

ASSUMPTION = (
    "Each day has the money that you really spent and the options that really ran, and the policy "
    "sees only earlier days. What other budgets would have brought is estimated from curves fitted "
    "to this report, and takes the platform's conversion counts as true. Only a test can prove it."
)
HEADINGS = ("you spent", f"{POLICY} spends", "you got", f"{POLICY} gets")

_MOST_OPTIONS = 15
_MARKED = 0.01
_POOR_FORECAST = 0.6
_POOR_COVERAGE, _ENOUGH_FORECASTS = 0.6, 8


def setting(backtest: CalendarBacktest) -> str:
    grid = backtest.grid
    spent = Currency.of(backtest.subject).amount(grid.spend.sum())
    options = counted(int(grid.spend.any(axis=0).sum()), "option")
    dated = backtest.subject.grain == "day" and grid.dates
    when = f", from {grid.dates[0]} to {grid.dates[-1]}" if dated else ""
    return f"{spent} on {options} brought {counted(grid.conversions.sum(), 'conversion')}{when}."


def answer(backtest: CalendarBacktest) -> str:
    if not (replayed := backtest.replayed):
        return f"No lift can be told from this report. {backtest.obstacle}"
    lift, effect, grid = replayed.effect.lift, replayed.effect, backtest.grid
    if backtest.objective == "value":
        money = Currency.of(backtest.subject)
        got = f"about {money.roughly(effect.value.sum())} of value against your "
        got += count(grid.value.sum())
    else:
        got = f"about {counted(effect.conversions.sum(), 'conversion')} against your "
        got += count(grid.conversions.sum())
    if lift.low > 0 and lift.value >= _MARKED:
        checked = replayed.accuracy
        verdict = "A gain is likely."
        if not checked or checked.error > _POOR_FORECAST:
            verdict = "A gain is possible, but this report's weeks were hard to foretell."
    elif lift.high < 0 and lift.value <= -_MARKED:
        verdict = "Your own split did better."
    else:
        verdict = "This report shows no clear gain."
    return (
        f"{verdict} With the same money each day, the {POLICY} policy would have brought {got}: "
        f"a lift of {change(lift.value)}, "
        f"with an 80% range from {change(lift.low)} to {change(lift.high)}."
    )


def accuracy(backtest: CalendarBacktest) -> str | None:
    if not backtest.replayed:
        return None
    if not (checked := backtest.replayed.accuracy):
        return "The report's later weeks have no conversions to check the model's forecasts on."
    return (
        f"As a check, the model foretold {counted(checked.weeks, 'later week')} of this report "
        f"from the days before. It missed an option's weekly conversions by {checked.error:.0%} on "
        f"average, where the last fortnight's CPA would have missed by {checked.naive_error:.0%}. "
        f"Its 80% ranges held {checked.within_range:.0%} of {len(checked.forecasts)} counts."
    )


def rows(backtest: CalendarBacktest) -> list[tuple[str, ...]]:
    """Under `HEADINGS`: the options that had most money, the rest together, and the total."""
    if not (replayed := backtest.replayed):
        return []
    grid, effect, money = backtest.grid, replayed.effect, Currency.of(backtest.subject)
    by_value = backtest.objective == "value"
    results = (grid.value, effect.value) if by_value else (grid.conversions, effect.conversions)
    table = np.array([grid.spend, replayed.budgets, *results]).sum(axis=1).T
    order = np.argsort(-table[:, 0], kind="stable")
    lines = [(grid.names[at], table[at]) for at in order[:_MOST_OPTIONS]]
    if len(rest := order[_MOST_OPTIONS:]):
        lines.append((f"{len(rest):,} more", table[rest].sum(axis=0)))
    result = money.figure if by_value else count
    return [
        (name, *map(money.figure, figures[:2]), *map(result, figures[2:]))
        for name, figures in [*lines, ("total", table.sum(axis=0))]
    ]


def cautions(backtest: CalendarBacktest) -> list[str]:
    found = list(backtest.subject.warnings)
    if not (replayed := backtest.replayed):
        return found
    grid, checked = backtest.grid, replayed.accuracy
    enough = checked and len(checked.forecasts) >= _ENOUGH_FORECASTS
    if checked and enough and checked.within_range < _POOR_COVERAGE:
        found.append(
            "The model's ranges missed this report's weeks more often than they should, so the "
            "lift is less sure than its range says."
        )
    if (every := days_between_plans(grid)) > 1:
        found.append(f"The report is long, so the split was planned every {every} days, not daily.")
    raised = replayed.budgets.sum(axis=0) > (1 + _MARKED) * grid.spend.sum(axis=0)
    favoured = [name for name, more in zip(grid.names, raised, strict=True) if more]
    return found + warn_of_credit(favoured, backtest.subject.days)
