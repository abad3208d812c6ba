"""What a ceiling needs, what it would write and what it risks, in words. Pure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from adapters.platform.ceiling.budget_writes import CeilingBudget
from adapters.platform.clock import DAY_SECONDS
from adapters.platform.diagnostics import duration, money
from adapters.platform.model import AdObject
from allocator.ports import Micros, Position, format_money


class Speed(NamedTuple):
    """How fast an option can spend, and in all if the object has an end date."""

    daily: Micros
    in_all: Micros | None
    words: str


def too_tight(budget: CeilingBudget, position: Position) -> str | None:
    """Says so if the option can never gather what the platform's smallest budget takes."""
    needed, unit = budget.unspent_needed(), position.unit
    takes = f"the lowest budget that it will take needs {money(needed, unit)} unspent"
    if needed > position.budget:
        return f"{takes}, more than the campaign's budget of {money(position.budget, unit)}"
    if position.daily_cap is not None and needed > position.daily_cap:
        return f"{takes}, more than the daily cap of {money(position.daily_cap, unit)} lets it hold"
    enough = math.ceil(needed / position.increment) * position.increment
    if enough > position.max_unspent:
        return (
            f"{takes}, and max_unspent is {money(position.max_unspent, unit)}: "
            f'the campaign needs max_unspent = "{format_money(enough)}" or more'
        )
    return None


def would_write(budget: CeilingBudget, unit: str) -> str:
    known, wanted = budget.record.known, budget.wanted()
    steps = ["pause it"] if known.active else []
    if wanted.amount != known.amount:
        steps.append(f"set {wanted.field} to {money(wanted.amount, unit)}")
    steps.append("start it" if wanted.active else "keep it paused until its budget is covered")
    return ", then ".join(steps)


def takeover_pause(budget: CeilingBudget, position: Position) -> str:
    """How long an object that is running now would stand still."""
    known, unit = budget.record.known, position.unit
    waits = [f"for at least {duration(budget.clock.lag)}, until its reports are complete"]
    if needed := budget.unspent_needed():
        waits.append(f"until it has been given {money(needed, unit)}")
    if known.daily and 2 * budget.target.overdelivery * known.amount > position.increment:
        waits.append("perhaps until midnight, as today's budget can still bill in full")
    return f"taking it over pauses it {', and '.join(waits)}. A pause can restart its bid learning"


def speed(target: AdObject, position: Position, sharers: int, delay: float, now: float) -> Speed:
    """What an option may hold limits its speed, since only reported spend makes room for more.

    A daily cap counts all that is held, as the platform could spend it today. `sharers` is how
    many options may be drawing on the same cap.
    """
    held, setting = min(position.max_unspent, position.budget), "max_unspent"
    cap = position.daily_cap and position.daily_cap // sharers
    if cap and cap < held:
        held, setting = cap, "daily_cap, which counts unspent money"
    days, why = delay / DAY_SECONDS, "more money comes only as spend is reported"
    left = None if target.ends_at is None else max(0.0, target.ends_at - now) / DAY_SECONDS
    in_all = None
    if target.controls.daily:
        days, why = 2 * float(target.overdelivery), "today and tomorrow are reserved at their worst"
    elif target.paced and left and left > days:
        # Each day spends its share of what is held, a share that grows as the end comes near.
        in_all = round(held * (1 + math.log(left / max(days, 1 if cap == held else 0))))
        days, why = left, f"the platform spreads it over the {left:.0f} days until its end"
    daily = min(position.budget, cap or position.budget, int(round(held / days, -4)))
    if in_all is None and left is not None:
        in_all = round(daily * left)
    words = (
        f"holding {money(held, position.unit)} (see {setting}), it can spend up to about "
        f"{money(daily, position.unit)} a day, because {why}"
    )
    return Speed(daily, in_all, words)


def shortfall(speeds: Sequence[Speed], position: Position, days: int | None) -> str | None:
    """Says so if these options cannot spend their campaign's budget in the time that they have."""
    budget = position.schedule.budget if position.schedule else position.budget
    most = 0
    for each in speeds:
        bounds = [each.in_all, None if days is None else each.daily * days]
        if bounds == [None, None]:
            return None
        most += min(bound for bound in bounds if bound is not None)
    if most >= 0.9 * budget:
        return None
    return (
        f"Warning: on this channel, campaign {position.campaign} can spend only about "
        f"{money(int(round(most, -6)), position.unit)} of its {money(budget, position.unit)} "
        "before its end. Let it hold more unspent, or pace it with an end date and the marginal "
        "policy instead."
    )


def worst_case(daily: Sequence[Position], unit: str) -> str:
    """`daily` are the options on daily budgets. Each day's worst case is reserved twice over."""
    if not daily:
        return (
            f"Worst-case overspend: {money(0, unit)}. The platform enforces every ceiling, "
            "even if the daemon dies."
        )
    budgets = {position.campaign: position.budget for position in daily}
    each_day = sum(
        min(budget // 2, sum(p.max_unspent for p in daily if p.campaign == campaign))
        for campaign, budget in budgets.items()
    )
    return (
        f"Worst-case overspend: {money(0, unit)} while the daemon reaches the platform. If it "
        f"does not, daily budgets can bill up to {money(each_day, unit)} more on every day "
        "after the reserved ones, with no limit."
    )
