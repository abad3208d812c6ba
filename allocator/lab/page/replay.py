"""The thesis's replays as one page."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import groupby

from allocator.lab import summary
from allocator.lab.comparison import Comparison
from allocator.lab.page.frame import cells, document, each, fill, resource
from allocator.lab.page.series import MOST_OPTIONS, chart_data
from allocator.lab.wording import columns

_GROUPS = {
    "actual": "Your campaign",
    "online": "Policies that can run live: they learn only from the conversions they buy",
    "hindsight": "Yardsticks: they know every cost in advance, so nobody can run them live",
}


def render_replay(comparisons: Sequence[Comparison]) -> str:
    library = files("allocator").joinpath("vendor/chart.umd.min.js").read_text("utf-8")
    scripts = fill("replay_scripts.html", library=library, script=resource("replay.js"))
    names = ", ".join(comparison.subject.name for comparison in comparisons)
    return document(f"Backtest of {names}", map(_article, comparisons), scripts)


def _article(comparison: Comparison) -> str:
    shown = "Each option"
    if len(comparison.subject.instance) > MOST_OPTIONS:
        shown = f"Each of the {MOST_OPTIONS} options that got most money"
    return fill(
        "replay.html",
        name=escape(comparison.subject.name),
        setting=escape(summary.setting(comparison)),
        columns=escape(columns(comparison.subject) or ""),
        answer=escape(summary.answer(comparison) or ""),
        table=_table(summary.lines(comparison)),
        cautions=each("li", summary.cautions(comparison)),
        shown=shown,
        # With no "<" left, no option's name can end the script element that holds this.
        data=json.dumps(chart_data(comparison), separators=(",", ":")).replace("<", "\\u003c"),
    )


def _table(lines: list[summary.Line]) -> str:
    headings = summary.headings(lines)
    rows = [f"<thead><tr>{each('th', ['', *headings])}</tr></thead>"]
    for group, own in groupby(lines, key=lambda line: line.group):
        rows.append(f'<tr class="group"><th colspan="{len(headings) + 1}">{_GROUPS[group]}</tr>')
        for line in own:
            name = f'<th scope="row">{escape(line.name)}<small>{escape(line.meaning)}</small></th>'
            figures = cells(headings, [line.figures.get(heading, "") for heading in headings])
            rows.append(f"<tr>{name}{figures}</tr>")
    return "\n".join(rows)
