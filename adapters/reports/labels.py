"""Recognises the labels of totals."""

import re
from enum import IntEnum
from functools import cache

from adapters.reports.vocabulary import fold, words


class Label(IntEnum):
    """How strongly a cell's text says that its row is a total."""

    NONE = 0
    PARTLY = 1  # "Brand Total", but also "Total Fitness"
    WHOLLY = 2  # "Total", "Grand total"
    CAPTION = 3  # "Total: Account", "Total of 12 results"


@cache
def _patterns() -> dict[Label, re.Pattern[str]]:
    total, whole = ("|".join(map(re.escape, words(kind))) for kind in ("total", "whole_total"))
    return {
        Label.CAPTION: re.compile(
            rf"(?:{total})(?: ?:.*| (?:of |de |von )?\d+ \w.*| ?\(?\d+ ?件.*)"
        ),
        Label.WHOLLY: re.compile(f"{total}|{whole}"),
        Label.PARTLY: re.compile(rf"(?:{total})(?![a-z]).*|.*(?<![a-z])(?:{total})"),
    }


def label_in(cell: str) -> Label:
    text = fold(cell[:200]).strip("*()[]<>=-– ")
    return next((kind for kind, form in _patterns().items() if form.fullmatch(text)), Label.NONE)
