"""What a daily plan will do to an account, and what it risks, in words."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from adapters.platform.daily.claim import spending_days
from adapters.platform.daily.driver import DailyDriver
from adapters.platform.diagnostics import describe, money
from allocator.ports import Micros

# Within this much of the budget, there is nothing to warn of.
_NEAR = 0.9


def takeover(driver: DailyDriver) -> str:
    known, unit = driver.record.known, driver.account.currency
    state = describe(known, unit)
    if not known.active:
        return f"it is {state}, and going live starts it"
    usual = money(driver.standing(), unit)
    return (
        f"it is {state}, and spends about {usual} a day. Going live takes it over at the "
        "account's next midnight, with no pause"
    )


def reach(drivers: Sequence[DailyDriver]) -> list[str]:
    """Compares what one campaign's options on this channel can spend with its budget."""
    first = drivers[0]
    schedule, unit, name = first.schedule, first.account.currency, first.position.campaign
    pace = first.position.budget // max(1, spending_days(schedule, schedule.first, schedule.last))
    standing = sum(each.standing() for each in drivers)
    spent = sum(each.history.spent(schedule.first, schedule.last) for each in drivers)
    lines = [
        f"Campaign {name} has about {money(_rounded(pace), unit)} a day. Its options here now "
        f"spend about {money(standing, unit)} a day, and have spent {money(spent, unit)} since "
        f"{schedule.first}, which counts against the budget."
    ]
    if spent >= first.position.budget:
        lines.append(f"Warning: {name} has spent this period's budget, so going live pauses it.")
    elif standing * _NEAR**7 > pace:
        lines.append(f"Warning: going live cuts the budgets of {name} by more than max_change.")
    most = _most_in_a_day(drivers)
    if most is not None and most[0] < _NEAR * pace:
        lines.append(
            f"Warning: on this channel, {name} can spend only about "
            f"{money(_rounded(most[0]), unit)} a day, because of {most[1]}."
        )
    least = sum(each.target.minimum for each in drivers if each.record.known.daily)
    if least > pace:
        lines.append(
            f"Warning: the platform's lowest budgets for {name} come to {money(least, unit)} a "
            "day, so its money will run out early."
        )
    return lines


def if_the_daemon_dies(drivers: Sequence[DailyDriver], capped: Collection[str]) -> list[str]:
    """`capped` are the objects whose campaign will be given a spend cap."""
    unit, lines = drivers[0].account.currency, []
    held = [d.label for d in drivers if d.target.id in capped or not d.record.known.daily]
    loose = [d for d in drivers if d.label not in held]
    if held:
        lines.append(
            f"If the daemon dies, {', '.join(held)} will run on until the platform stops "
            f"{'them' if held[1:] else 'it'} at about what the period has left."
        )
    if loose:
        usual = sum(each.standing() for each in loose)
        factor = max(each.target.overdelivery for each in loose)
        lines.append(
            f"If the daemon dies, {', '.join(each.label for each in loose)} will run on at the "
            f"last daily budget, with no limit: now about {money(usual, unit)} a day, and up to "
            f"{float(factor):g} times the budget on any one day."
        )
    return lines


def _most_in_a_day(drivers: Sequence[DailyDriver]) -> tuple[Micros, str] | None:
    """A daily cap also bounds overdelivery, so budgets stay that much below it."""
    by_campaign: dict[str | None, Micros] = defaultdict(int)
    for each in drivers:
        if each.record.known.daily and each.target.campaign_budget:
            by_campaign[each.target.campaign_id] = each.target.campaign_budget
    bounds = []
    if all(each.record.known.daily and each.target.campaign_budget for each in drivers):
        bounds.append((sum(by_campaign.values()), "the campaign budget, which is never changed"))
    caps = [each.position.daily_cap for each in drivers if each.position.daily_cap]
    if len(caps) == len(drivers) and all(each.record.known.daily for each in drivers):
        factor = min(each.target.overdelivery for each in drivers)
        # The same cap on every option is most likely the campaign's, which they share.
        total = caps[0] if len(set(caps)) == 1 else sum(caps)
        why = f"daily_cap, which must cover a day that bills {float(factor):g} times its budget"
        bounds.append((int(total / factor), why))
    return min(bounds, default=None)


def _rounded(amount: Micros) -> Micros:
    return round(amount, -4)
