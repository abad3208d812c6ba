"""Marks the rows whose words or gaps suggest a total."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from adapters.reports.columns import Columns
from adapters.reports.roles import holds_text
from adapters.reports.table import Table
from adapters.reports.vocabulary import fold, is_blank, is_missing, words


class Label(IntEnum):
    """How strongly a cell's text says that its row is a total."""

    NONE = 0
    PARTLY = 1  # "Brand Total", but also "Total Fitness"
    WHOLLY = 2  # "Total", "Grand total", "Total - all campaigns"
    CAPTION = 3  # "Total: Account", "Total of 12 results"


class Labelled(NamedTuple):
    column: int
    text: str
    strength: Label


@dataclass
class Marks:
    # The columns of words, and those of them that say what a row is about.
    texts: list[int]
    keys: set[int]
    # By row: its strongest label, and the columns where it has "All" or a gap.
    labels: dict[int, Labelled] = field(default_factory=dict)
    spans: dict[int, tuple[int, ...]] = field(default_factory=dict)

    def label(self, row: int, label: Labelled) -> None:
        if row not in self.labels or label.strength > self.labels[row].strength:
            self.labels[row] = label


@cache
def _patterns() -> dict[Label, re.Pattern[str]]:
    kinds = ("total", "whole_total", "total_of")
    total, whole, of = ("|".join(map(re.escape, words(kind))) for kind in kinds)
    return {
        Label.CAPTION: re.compile(
            rf"(?:{total}) ?(?::|\(?\d+ ?件).*|(?:{of}) \d+ .*"
            r"|[全共총] ?\d+ ?[件个個条項개건].{0,3}(?:結果|结果|成果|결과|合計|数据|记录)"
        ),
        Label.WHOLLY: re.compile(f"(?:{total})(?: [-–] .*)?|{whole}"),
        Label.PARTLY: re.compile(rf"(?:{total})(?![a-zа-я]).*|.*(?<![a-zа-я])(?:{total})"),
    }


def label_in(cell: str) -> Label:
    text = fold(cell[:200]).strip("*()[]<>=-– ")
    return next((kind for kind, form in _patterns().items() if form.fullmatch(text)), Label.NONE)


def means_all(cell: str) -> bool:
    return fold(cell) in words("all")


def mark_rows(table: Table, columns: Columns) -> Marks:
    figures = {columns.spend, columns.conversions, columns.currency, columns.result_type}
    figures.update(columns.date_parts)
    texts = [
        at
        for at in range(len(table.header))
        if at in columns.dimensions or (at not in figures and (at == 0 or holds_text(table, at)))
    ]
    marks = Marks(texts, set(columns.dimensions))
    for column in texts:
        _mark_column(marks, column, table.column(column))
    # A label may also sit among the figures of a row that names nothing.
    for row in marks.spans.keys() - marks.labels.keys():
        if columns.option is not None and is_blank(table.rows[row][columns.option]):
            for column, cell in enumerate(table.rows[row]):
                if not cell[:1].isdigit() and (strength := label_in(cell)):
                    marks.label(row, Labelled(column, cell, strength))
    return marks


def _mark_column(marks: Marks, column: int, cells: list[str]) -> None:
    values = set(cells)
    labels = {cell: Labelled(column, cell, kind) for cell in values if (kind := label_in(cell))}
    spanning = {
        cell for cell in values if means_all(cell) or (column in marks.keys and is_missing(cell))
    }
    if spanning == values:
        return
    if spanning:  # a breakdown that we do not know gives itself away by its "All"
        marks.keys.add(column)
    for row, cell in enumerate(cells if labels or spanning else ()):
        if cell in spanning:
            marks.spans[row] = (*marks.spans.get(row, ()), column)
        elif cell in labels:
            marks.label(row, labels[cell])
