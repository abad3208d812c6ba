"""A plan as one page that a marketer could forward."""

from html import escape
from pathlib import PurePath

import numpy as np

from allocator.core.money import ONE
from allocator.lab.page.frame import document, each, fill, table
from allocator.lab.page.svg import Chart
from allocator.lab.plan import RECENT, summary
from allocator.lab.plan.proposal import Proposal, Share
from allocator.lab.wording import change, columns, count

_MOST_CHARTS = 60
_POINTS = 33


def render_plan(plan: Proposal) -> str:
    # The folders of whoever made the page are none of its readers' business.
    name = PurePath(plan.subject.name).name
    last = plan.baseline.last_day
    charted = plan.shares[:_MOST_CHARTS]
    article = fill(
        "plan.html",
        source=escape(f"From {name}" + (f", which ends on {last}." if last else ".")),
        answer=escape(summary.answer(plan)),
        comparison=escape(summary.comparison(plan)),
        budgets=_budgets(plan),
        what_if=_what_if(plan),
        cautions=each("li", summary.cautions(plan)),
        which="Each option" if charted == plan.shares else f"Each of the {len(charted)} largest",
        dot="day" if plan.baseline.daily else "period",
        charts="".join(_charts(plan, charted)),
        assumption=escape(f"{summary.ASSUMPTION} {columns(plan.subject) or ''}"),
    )
    return document(f"Budget plan from {name}", [article])


def _budgets(plan: Proposal) -> str:
    money, rows = plan.currency.figure, []
    for share in plan.shares:
        row = {"Option": share.option}
        now, then = summary.recent_daily(plan, share), summary.daily(plan, share.amount)
        if now and then is not None:
            row |= {"Daily now": money(now), "Daily proposed": money(then)}
            row["Change"] = change(then / now - 1, 0)
        else:
            row["Usual split"] = money(share.usual / ONE)
            row["Change"] = change(share.amount / share.usual - 1, 0) if share.usual else ""
        row["Budget"] = money(share.amount / ONE)
        low, high = count(share.conversions.low), count(share.conversions.high)
        row |= {"Conversions": count(share.conversions.value), "80% range": f"{low}–{high}"}
        row["Recent CPA"] = _recent_cpa(plan, share)
        if plan.gain:
            row["One more costs"] = money(share.marginal_cost.value) if share.marginal_cost else ""
        if share.value:
            row["ROAS"] = f"{share.value.value * ONE / share.amount:.2f}" if share.amount else ""
        rows.append(row)
    return table(list(rows[0]), [list(row.values()) for row in rows])


def _recent_cpa(plan: Proposal, share: Share) -> str:
    """As the platform would show it, unlike the model's estimate."""
    last = plan.baseline.last_whole_day
    days = plan.baseline.results[share.option]
    days = [day for day in days if last - day.day < RECENT] if plan.baseline.daily else days
    conversions = sum(day.conversions for day in days)
    return plan.currency.figure(sum(d.spend for d in days) / conversions) if conversions else "none"


def _what_if(plan: Proposal) -> str:
    money, rows = plan.currency.figure, []
    outlooks = {"20% less": plan.less, "This plan": plan.planned, "20% more": plan.more}
    for name, (spent, conversions, value) in outlooks.items():
        if name == "This plan" or abs(spent / plan.planned.money - 1) > 0.19:
            span = f"{count(conversions.low)}–{count(conversions.high)}"
            row = [name, money(spent), count(conversions.value), span]
            row.append(money(spent / conversions.value))
            rows.append(row + ([f"{value.value / spent:.2f}"] if value else []))
    headings = ["", "Budget", "Conversions", "80% range", "CPA", "ROAS"][: len(rows[0])]
    rough = [
        "This report shows little of how results follow spend, so these rest on typical curves."
    ]
    return table(headings, rows) + each("p", summary.what_if(plan) if plan.gain else rough)


def _charts(plan: Proposal, shares: list[Share]) -> list[str]:
    search, objective = plan.search, plan.request.objective
    amounts = {share.option: share.amount for share in plan.shares}
    proposed = np.array([amounts[name] for name in search.names]) / ONE / search.steps
    spends = np.linspace(0, 1.15, _POINTS)[:, None] * np.maximum(search.highest, proposed)
    means = search.expected(spends, objective)
    bands = [np.quantile(search.drawn(row, objective), [0.1, 0.9], axis=0) for row in spends]
    lows, highs = np.stack(bands, axis=1) / search.steps
    marks = np.array([search.usual, proposed])
    marked = search.expected(marks, objective)
    step = " a day" if plan.baseline.daily else " a period"
    unit = f" ({plan.currency.unit})" if plan.currency.unit else ""
    figures = []
    for share in shares:
        at = search.names.index(share.option)
        days = [day for day in plan.baseline.results[share.option] if day.spend]
        seen = [(day.value or 0.0) if objective == "value" else day.conversions for day in days]
        chart = Chart(spends[-1, at], 1.05 * max(*seen, highs[-1, at]))
        chart.shade_from(search.highest[at])
        chart.band(spends[:, at].tolist(), lows[:, at].tolist(), highs[:, at].tolist())
        chart.dots([day.spend for day in days], seen, "day", 2.2)
        chart.line(spends[:, at], means[:, at], "curve")
        for style, spend, result in zip(
            ("now", "proposed"), marks[:, at], marked[:, at], strict=True
        ):
            chart.line([spend, spend], [0, result], f"{style} drop")
            chart.dots([spend], [result], style, 5)
        now, then = map(plan.currency.figure, marks[:, at])
        caption = f"{now} now, {then} proposed{step}"
        drawn = chart.render(f"Spend{step}{unit}", f"{objective.capitalize()}{step}", caption)
        figures.append(
            f"<figure>{each('h3', [share.option])}{each('p', [caption])}{drawn}</figure>"
        )
    return figures
