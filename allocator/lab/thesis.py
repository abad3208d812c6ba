"""Table 6.3 of the thesis, worked out again.

E. C. N. Coutinho, Online Advertiser-Centric Budget Allocation, PUC-Rio, 2020, section 6.2.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import hypot, sqrt
from random import Random
from statistics import fmean, stdev
from typing import Literal, NamedTuple, Self

from allocator.core.costs import Costs, Instance
from allocator.core.money import ONE
from allocator.lab.continuous import buy_in_order
from allocator.lab.runs import run_policy

POLICIES = ("optimum", "balgreedy", "best-arm", "round-robin", "uniform", "random-arm")
TARGET = 50
PRINTED_DRAWS = 20
# In standard errors. With 2, a few of 72 cells would fail by chance alone.
TOLERANCE = 3

_INTERCEPTS = {"similar": (150, 175, 200, 225, 250), "different": (50, 200, 350, 500, 650)}
_SLOPES = {"similar": (2, 2, 2, 2, 2), "different": (10, 20, 30, 175, 200)}
_NOISE: dict[str, Callable[[Random, int], float]] = {
    "constant": lambda _, mean: mean,
    "uniform": lambda random, mean: random.uniform(mean - 30, mean + 30),
    "exponential": lambda random, mean: random.expovariate(1 / mean),
}
_PRINTED = (
    (9221, 10049, 9950, 10512, 10485, 13262),
    (15769, 17542, 22500, 31209, 20688, 119100),
    (4950, 5542, 4950, 18002, 10650, 18075),
    (18919, 21203, 26162, 36783, 25667, 106281),
    (9173, 10108, 9949, 10431, 10477, 10502),
    (15618, 17381, 2229, 29495, 20534, 104590),
    (4915, 5579, 4915, 17755, 10566, 17656),
    (19871, 22229, 29572, 39796, 25900, 104147),
    (6922, 9851, 9392, 10588, 10180, 12893),
    (13358, 19623, 23112, 28866, 20566, 136170),
    (4603, 6624, 4953, 18217, 10141, 24048),
    (15206, 21844, 25729, 44025, 25317, 136285),
)
_LOST_DIGIT = "the printed value is far below the optimum, so it has lost a digit"
_RANDOM_TURNS = "the printed value fits a random option for each conversion, not turns in order"


class Category(NamedTuple):
    number: int
    noise: str
    intercepts: str
    slopes: str

    def draw(self, random: Random) -> Instance:
        """The mean of an option's j-th cost is intercept + slope·j, with j from 0."""
        slopes = random.sample(_SLOPES[self.slopes], len(_SLOPES[self.slopes]))
        noise = _NOISE[self.noise]
        return {
            f"from {intercept}": Costs.from_marginal(
                round(noise(random, intercept + slope * j) * ONE) for j in range(TARGET)
            )
            for intercept, slope in zip(_INTERCEPTS[self.intercepts], slopes, strict=True)
        }


# Table 6.1 swaps the labels of 10 and 11. Their results follow this order, like all the others.
CATEGORIES = [
    Category(number, *labels)
    for number, labels in enumerate(product(_NOISE, _INTERCEPTS, _SLOPES), start=1)
]


class Sample(NamedTuple):
    """The costs of many draws. `deviation` is that of a single one."""

    mean: float
    deviation: float
    draws: int

    @classmethod
    def of(cls, costs: Sequence[float]) -> Self:
        return cls(fmean(costs), stdev(costs), len(costs))

    @property
    def standard_error(self) -> float:
        return self.deviation / sqrt(self.draws)

    @property
    def printed_error(self) -> float:
        """The standard error that a mean of as few draws as the thesis's would have."""
        return self.deviation / sqrt(PRINTED_DRAWS)

    def agrees_with(self, printed: int) -> bool:
        error = hypot(self.standard_error, self.printed_error)
        return abs(self.mean - printed) <= TOLERANCE * error


class Cell(NamedTuple):
    """`erratum` is what is wrong with a printed value that does not agree, if that is known."""

    category: Category
    policy: str
    printed: int
    sample: Sample
    erratum: str | None = None

    @property
    def verdict(self) -> Literal["exact", "within error", "erratum", "differs"]:
        if self.sample.agrees_with(self.printed):
            return "within error" if self.sample.deviation else "exact"
        return "erratum" if self.erratum else "differs"


def reproduce(draws: int, seed: int) -> Iterator[list[Cell]]:
    """The table, a row at a time."""
    for category, printed in zip(CATEGORIES, _PRINTED, strict=True):
        random = Random(f"{seed}/{category.number}")
        instances = [category.draw(random) for _ in range(draws)]
        yield [
            _cell(category, policy, value, instances, random)
            for policy, value in zip(POLICIES, printed, strict=True)
        ]


def _cell(
    category: Category, policy: str, printed: int, instances: Sequence[Instance], random: Random
) -> Cell:
    runs = (run_policy(each, TARGET, policy, seed=random.getrandbits(32)) for each in instances)
    sample = Sample.of([run.outcome.spent / ONE for run in runs])
    erratum = None
    if (category.number, policy) == (6, "best-arm"):
        erratum = _LOST_DIGIT
    elif policy == "round-robin" and _random_turns(instances, random).agrees_with(printed):
        erratum = _RANDOM_TURNS
    return Cell(category, policy, printed, sample, erratum)


def _random_turns(instances: Sequence[Instance], random: Random) -> Sample:
    """Not RoundRobin as the thesis defines it, but what its printed column behaves like."""
    outcomes = (
        buy_in_order(each, TARGET, iter(random.choices(list(each), k=TARGET)), None)
        for each in instances
    )
    return Sample.of([outcome.spent / ONE for outcome in outcomes])
