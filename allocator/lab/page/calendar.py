"""Calendar backtests as one page."""

from collections.abc import Sequence
from html import escape
from pathlib import PurePath

import numpy as np

from allocator.lab.calendar import summary
from allocator.lab.calendar.accuracy import Accuracy
from allocator.lab.calendar.backtest import POLICY, CalendarBacktest, Replayed
from allocator.lab.page.frame import document, each, fill, table
from allocator.lab.page.svg import Chart
from allocator.lab.wording import Currency, columns

_MOST_CHARTS = 12
_MOST_POINTS = 120


def render_calendar(backtests: Sequence[CalendarBacktest]) -> str:
    names = ", ".join(PurePath(each.subject.name).name for each in backtests)
    return document(f"Backtest of {names}", map(_article, backtests))


def _article(backtest: CalendarBacktest) -> str:
    details = ""
    if replayed := backtest.replayed:
        details = fill(
            "calendar_details.html",
            policy=POLICY,
            accuracy=escape(summary.accuracy(backtest) or ""),
            forecasts=_forecasts(replayed.accuracy) if replayed.accuracy else "",
            table=table(["Option", *summary.HEADINGS], summary.rows(backtest)),
            charts="".join(_spend_charts(backtest, replayed)),
            assumption=escape(summary.ASSUMPTION),
        )
    return fill(
        "calendar.html",
        name=escape(PurePath(backtest.subject.name).name),
        setting=escape(summary.setting(backtest)),
        answer=escape(summary.answer(backtest)),
        cautions=each("li", summary.cautions(backtest)),
        details=details,
        columns=escape(columns(backtest.subject) or ""),
    )


def _forecasts(accuracy: Accuracy) -> str:
    expected, seen = np.array([(each.expected.value, each.seen) for each in accuracy.forecasts]).T
    most = 1.05 * max(expected.max(), seen.max())
    chart = Chart(most, most)
    chart.line([0, most], [0, most], "now drop")
    chart.dots(expected, seen, "proposed", 2.5)
    drawn = chart.render("Conversions foretold", "Conversions seen", "Forecasts against counts")
    caption = "Each dot is one option's week. On the dashed line, the forecast was exact."
    return f'<figure class="alone">{each("p", [caption])}{drawn}</figure>'


def _spend_charts(backtest: CalendarBacktest, replayed: Replayed) -> list[str]:
    grid, unit = backtest.grid, Currency.of(backtest.subject).unit
    offsets = [(day - grid.dates[0]).days for day in grid.dates]
    # Days are averaged in groups, so that years of them still make a line that can be followed.
    group = -(-(offsets[-1] + 1) // _MOST_POINTS)
    groups = np.array(offsets) // group
    sizes = np.bincount(np.arange(offsets[-1] + 1) // group)
    figures = []
    for at in np.argsort(-grid.spend.sum(axis=0), kind="stable")[:_MOST_CHARTS]:
        real, policy = (
            np.bincount(groups, s[:, at]) / sizes for s in (grid.spend, replayed.budgets)
        )
        chart = Chart(offsets[-1], 1.05 * max(real.max(), policy.max()))
        chart.line(np.arange(len(real)) * group, real, "now")
        chart.line(np.arange(len(real)) * group, policy, "proposed")
        drawn = chart.render(
            f"Days from {grid.dates[0]}",
            f"Spend a day ({unit})" if unit else "Spend a day",
            "Your daily spend beside the policy's",
        )
        figures.append(f"<figure>{each('h3', [grid.names[at]])}{drawn}</figure>")
    return figures
