"""Comparisons as one page that needs no network."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from string import Template

from allocator.lab import summary
from allocator.lab.comparison import Comparison
from allocator.lab.page.series import MOST_OPTIONS, chart_data

_GROUPS = {
    "actual": "Your campaign",
    "online": "Policies that can run live: they learn only from the conversions they buy",
    "hindsight": "Yardsticks: they know every cost in advance, so nobody can run them live",
}


def render(comparisons: Sequence[Comparison]) -> str:
    return Template(_resource("page.html")).substitute(
        title=escape(", ".join(comparison.subject.name for comparison in comparisons)),
        style=_resource("page.css"),
        articles="".join(map(_article, comparisons)),
        library=files("allocator").joinpath("vendor/chart.umd.min.js").read_text("utf-8"),
        script=_resource("page.js"),
    )


def _article(comparison: Comparison) -> str:
    shown = "Each option"
    if len(comparison.subject.instance) > MOST_OPTIONS:
        shown = f"Each of the {MOST_OPTIONS} options that got most money"
    return Template(_resource("article.html")).substitute(
        name=escape(comparison.subject.name),
        setting=escape(summary.setting(comparison)),
        columns=escape(summary.columns(comparison) or ""),
        answer=escape(summary.answer(comparison) or ""),
        table=_table(summary.lines(comparison)),
        cautions=_each("li", summary.cautions(comparison)),
        shown=shown,
        # With no "<" left, no option's name can end the script element that holds this.
        data=json.dumps(chart_data(comparison), separators=(",", ":")).replace("<", "\\u003c"),
    )


def _table(lines: list[summary.Line]) -> str:
    headings = summary.headings(lines)
    rows = [f"<tr>{_each('th', ['', *headings])}</tr>"]
    for group, own in groupby(lines, key=lambda line: line.group):
        rows.append(f'<tr class="group"><th colspan="{len(headings) + 1}">{_GROUPS[group]}</tr>')
        for line in own:
            name = f'<th scope="row">{escape(line.name)}<small>{escape(line.meaning)}</small></th>'
            figures = _each("td", (line.figures.get(heading, "") for heading in headings))
            rows.append(f"<tr>{name}{figures}</tr>")
    return "\n".join(rows)


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _resource(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")
