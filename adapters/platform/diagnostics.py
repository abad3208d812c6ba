"""What stands in an option's way, in words. Pure."""

from datetime import datetime
from zoneinfo import ZoneInfo

from adapters.platform.clock import DAY_SECONDS
from adapters.platform.model import NO_LIMIT, Account, AdObject, Controls
from adapters.platform.settings import PlatformSettings
from allocator.ports import Micros, Position, format_money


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
    year = (now + day * DAY_SECONDS for day in range(366))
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
            "steer it from a campaign with a period or an end and the marginal policy, or set "
            "allow_daily_budgets = true"
        )
    return None


def money(amount: Micros, unit: str) -> str:
    return f"{format_money(amount)} {unit}"


def describe(controls: Controls, unit: str) -> str:
    amount = "not set" if controls.amount == NO_LIMIT else money(controls.amount, unit)
    return f"{'active' if controls.active else 'paused'}, {controls.field} {amount}"


def duration(seconds: float) -> str:
    return f"{seconds / 3600:g} hours" if seconds > 3600 else f"{seconds / 60:g} minutes"


def listing(noun: str, target: AdObject, settings: PlatformSettings, account: Account) -> str:
    head, by_day = f"{noun} {target.id} ({target.name})", target.by_day or target
    reason = unbounded(target, settings)
    if obstacle := (reason and by_day.unfit) or target.idle:
        return f"{head} cannot be driven: {obstacle}"
    if reason:
        controls = describe(by_day.controls, account.currency)
        return f"{head} can be driven by a campaign with a period or an end: {controls}"
    return f"{head} can be driven: {describe(target.controls, account.currency)}"
