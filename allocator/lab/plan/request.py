"""What a plan is asked for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import isfinite

from allocator.core.errors import InputError
from allocator.core.models.response.inputs import Objective
from allocator.core.money import Micros, format_money

MAX_CHANGE = 0.5
MOST_DAYS = 3660


@dataclass(frozen=True, slots=True)
class Request:
    """`budget`, `least` and `most` are for the whole plan, not for a day.

    With no `days`, the money goes out at the report's recent pace. `max_change` is how far an
    option may move from its usual share, as a fraction of that share.
    """

    budget: Micros | None = None
    days: int | None = None
    target: float | None = None
    objective: Objective = "conversions"
    max_cpa: float | None = None
    min_roas: float | None = None
    max_change: float = MAX_CHANGE
    least: Mapping[str, Micros] = field(default_factory=dict)
    most: Mapping[str, Micros] = field(default_factory=dict)
    excluded: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.budget is None and self.target is None:
            raise InputError("give --budget, or --target to learn what budget you need")
        for name in ("budget", "target", "max_cpa", "min_roas"):
            number = getattr(self, name)
            if number is not None and not (isfinite(number) and number > 0):
                raise InputError("must be more than zero", name.replace("_", "-"))
        if self.days is not None and not 1 <= self.days <= MOST_DAYS:
            raise InputError(f"must be from 1 to {MOST_DAYS:,}", "days")
        if not 0 <= self.max_change <= 100:
            raise InputError("must be a fraction such as 0.3, from 0 to 100", "max-change")
        if self.target is not None and self.objective == "value":
            raise InputError("counts conversions, so it cannot go with --objective value", "target")
        for name, least in self.least.items():
            if least > self.most.get(name, least):
                raise InputError(f'the minimum of "{name}" is more than its maximum', "min")
        if self.budget is not None and (needed := sum(self.least.values())) > self.budget:
            raise InputError(
                f"the minimums add up to {format_money(needed)}, which is more than the budget",
                "min",
            )
