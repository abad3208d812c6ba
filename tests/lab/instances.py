"""Small instances for the lab's tests, as plain lists of costs in millionths."""

import json
from itertools import product

from hypothesis import strategies as st

from allocator.core.costs import Costs
from allocator.core.money import ONE


def instance(rows):
    return {f"o{index}": Costs.from_marginal(row) for index, row in enumerate(rows)}


def in_money(rows):
    return [[cost * ONE for cost in row] for row in rows]


def counts(outcome):
    return [tally.conversions for tally in outcome.options.values()]


def slabs(rows, outcome):
    """The costs of the conversions that were bought."""
    return [cost for row, count in zip(rows, counts(outcome), strict=True) for cost in row[:count]]


def brute_force(rows, target):
    return min(
        sum(sum(row[:count]) for row, count in zip(rows, choice, strict=True))
        for choice in product(*(range(len(row) + 1) for row in rows))
        if sum(choice) == target
    )


def cheapest(rows, target):
    """What the optimum buys where costs rise."""
    return sorted(cost for row in rows for cost in row)[:target]


def write_instance(folder, options):
    path = folder / "costs.json"
    path.write_text(json.dumps({"options": options}))
    return path


@st.composite
def problems(draw, *, rising=False, distinct=False, tops=(3, 40, 10**6)):
    """(rows, target). A low top makes ties and zeros common."""
    lengths = draw(st.lists(st.integers(0, 6), min_size=1, max_size=4).filter(any))
    size, top = sum(lengths), 10**6 if distinct else draw(st.sampled_from(tops))
    costs = draw(st.lists(st.integers(0, top), min_size=size, max_size=size, unique=distinct))
    rows = [[costs.pop() for _ in range(length)] for length in lengths]
    return [sorted(row) if rising else row for row in rows], draw(st.integers(1, size))
