"""What stands in an option's way, what it would write and what it risks, in words. Pure."""

import math
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from adapters.platform.model import NO_LIMIT, Account, AdObject, Controls
from adapters.platform.pacing import Pace
from adapters.platform.settings import PlatformSettings
from allocator.ports import Micros, Position, format_money

_DAY_SECONDS = 86400


def mismatch(account: Account, position: Position, now: float) -> str | None:
    if position.unit != account.currency:
        return (
            f"the account bills in {account.currency}, not {position.unit}: "
            f'the campaign needs unit = "{account.currency}"'
        )
    if not _keep_the_same_time(account.timezone, ZoneInfo(position.timezone), now):
        return (
            f"the account's days are those of {account.timezone}, not {position.timezone}: "
            f'the campaign needs timezone = "{account.timezone}"'
        )
    return None


def _keep_the_same_time(one: ZoneInfo, other: ZoneInfo, now: float) -> bool:
    """Names will not do: Meta's Asia/Kolkata is Google's Asia/Calcutta."""
    year = (now + day * _DAY_SECONDS for day in range(366))
    return one.key == other.key or all(
        datetime.fromtimestamp(at, one).utcoffset() == datetime.fromtimestamp(at, other).utcoffset()
        for at in year
    )


def unbounded(target: AdObject, settings: PlatformSettings) -> str | None:
    if target.unfit:
        return target.unfit
    if target.controls.daily and not settings.allow_daily_budgets:
        return (
            "it has only a daily budget, which would go on spending if the daemon died: "
            "give it a total budget, or set allow_daily_budgets = true"
        )
    return None


def too_tight(pace: Pace, position: Position) -> str | None:
    """Says so if the option can never gather what the platform's smallest budget takes."""
    needed, unit = pace.unspent_needed(), position.unit
    takes = f"the lowest budget that it will take needs {money(needed, unit)} unspent"
    if needed > position.budget:
        return f"{takes}, more than the campaign's budget of {money(position.budget, unit)}"
    enough = math.ceil(needed / position.increment) * position.increment
    if enough > position.max_unspent:
        return (
            f"{takes}, and max_unspent is {money(position.max_unspent, unit)}: "
            f'the campaign needs max_unspent = "{format_money(enough)}" or more'
        )
    return None


def money(amount: Micros, unit: str) -> str:
    return f"{format_money(amount)} {unit}"


def describe(controls: Controls, unit: str) -> str:
    amount = "not set" if controls.amount == NO_LIMIT else money(controls.amount, unit)
    return f"{'active' if controls.active else 'paused'}, {controls.field} {amount}"


def listing(noun: str, target: AdObject, settings: PlatformSettings, account: Account) -> str:
    head = f"{noun} {target.id} ({target.name})"
    if reason := unbounded(target, settings) or target.idle:
        return f"{head} cannot be driven: {reason}"
    return f"{head} can be driven: {describe(target.controls, account.currency)}"


def would_write(pace: Pace, unit: str) -> str:
    known, wanted = pace.record.known, pace.wanted()
    steps = ["pause it"] if known.active else []
    if wanted.amount != known.amount:
        steps.append(f"set {wanted.field} to {money(wanted.amount, unit)}")
    steps.append("start it" if wanted.active else "keep it paused until its budget is covered")
    return ", then ".join(steps)


def fastest_spend(target: AdObject, position: Position, delay: float, now: float) -> str:
    """`max_unspent` also limits speed, since only reported spend makes room for more."""
    days, why = delay / _DAY_SECONDS, "more money comes only as spend is reported"
    if target.controls.daily:
        days, why = 2 * float(target.overdelivery), "today and tomorrow are reserved at their worst"
    elif target.paced and target.ends_at and target.ends_at - now > delay:
        days = (target.ends_at - now) / _DAY_SECONDS
        why = f"the platform spreads it over the {days:.0f} days until its end"
    held = min(position.max_unspent, position.budget)
    rate = min(position.budget, int(round(held / days, -4)))
    return (
        f"holding {money(held, position.unit)} (see max_unspent), it can spend up to about "
        f"{money(rate, position.unit)} a day, because {why}"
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
