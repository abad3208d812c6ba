"""`allocator check` for a platform's channel. It reads, and has writes judged but not made."""

from collections import defaultdict
from collections.abc import Sequence

from adapters.platform import diagnostics
from adapters.platform.ceiling import outlook as ceiling_outlook
from adapters.platform.ceiling.driver import CeilingDriver
from adapters.platform.context import ChannelContext
from adapters.platform.daily import outlook as daily_outlook
from adapters.platform.daily.claim import spending_days
from adapters.platform.daily.driver import DailyDriver, is_planned, read_days
from adapters.platform.driver import OptionDriver
from adapters.platform.model import Account, RefusedError
from adapters.platform.takeover import Takeover
from allocator.ports import InputError, Position

_TAXES = "Budgets and caps are before taxes and fees, which the platform adds to its bill."


async def check(context: ChannelContext, positions: Sequence[Position]) -> list[str]:
    settings, platform = context.settings, context.platform
    account = await platform.account()
    lines = [
        f"Signed in to {platform.address} ({account.name}): {account.currency}, "
        f"{account.timezone}.",
        "Live: it writes budgets and spends real money."
        if settings.live
        else "Preview: nothing is written until live = true.",
    ]
    if account.fault:
        lines.append(
            _refuse_if_live(context, f"{platform.address} cannot be steered: {account.fault}")
        )
    lines += [f"Warning: {each}." for each in account.warnings]
    for target in (await platform.objects(None)).values():
        lines.append(diagnostics.listing(platform.noun, target, settings, account))
    drivers = await _drivers(context, positions)
    daily = [each for each in drivers if isinstance(each, DailyDriver)]
    ceilings = [each for each in drivers if isinstance(each, CeilingDriver)]
    await read_days(platform, daily)
    by_campaign: dict[str, list[OptionDriver]] = defaultdict(list)
    for driver in drivers:
        by_campaign[driver.position.campaign].append(driver)
    for group in by_campaign.values():
        lines += _daily_lines([each for each in daily if each in group])
        lines += _ceiling_lines(context, [each for each in ceilings if each in group])
    for driver in drivers:
        troubles = filter(None, (driver.target.idle, *driver.target.warnings))
        lines += [f"Warning: {driver.label}: {each}." for each in troubles]
    lines += await _campaign_caps(context, account, drivers)
    lines += await _account_limit(context, account, positions)
    notes = await platform.notes(context.clock(account).day())
    risks = daily_outlook.if_the_daemon_dies(daily, await _capped(context, daily)) if daily else []
    if ceilings:
        on_daily = [each.position for each in ceilings if each.target.controls.daily]
        risks.append(ceiling_outlook.worst_case(on_daily, account.currency))
    lines += await _try_writes(context, drivers)
    return [*lines, _TAXES, *notes, *(risks or ["No campaign uses this channel yet."])]


async def _drivers(context: ChannelContext, positions: Sequence[Position]) -> list[OptionDriver]:
    takeover = Takeover(context)
    drivers: dict[str, OptionDriver] = {}
    for position in positions:
        object_id = context.object_id(position.option)
        if other := drivers.get(object_id):
            raise InputError(
                f"campaigns {other.position.campaign} and {position.campaign} cannot both "
                f"drive {other.label}"
            )
        if is_planned(position):
            drivers[object_id] = await takeover.watcher(position, drivers)
        else:
            drivers[object_id] = await takeover.ceiling(position, None, drivers)
    return list(drivers.values())


def _drives(driver: OptionDriver) -> str:
    return f"{driver.position.campaign}/{driver.position.option} drives {driver.label}"


def _daily_lines(drivers: Sequence[DailyDriver]) -> list[str]:
    lines = [f"{_drives(each)}: {daily_outlook.takeover(each)}." for each in drivers]
    return [*lines, *daily_outlook.reach(drivers)] if drivers else []


def _ceiling_lines(context: ChannelContext, drivers: Sequence[CeilingDriver]) -> list[str]:
    if not drivers:
        return []
    delay, now = context.settings.reporting_lag + context.settings.poll, context.host.now()
    # The same cap on every option is most likely the campaign's, which they share.
    sharers = len(drivers) if len({each.position.daily_cap for each in drivers}) == 1 else 1
    lines, speeds = [], []
    for driver in drivers:
        speeds.append(ceiling_outlook.speed(driver.target, driver.position, sharers, delay, now))
        lines.append(f"{_drives(driver)}: {speeds[-1].words}.")
        if driver.record.known.active:
            pause = ceiling_outlook.takeover_pause(driver.budget, driver.position)
            lines.append(f"Warning: {driver.label} is running, and {pause}.")
    position = drivers[0].position
    schedule = position.schedule
    days = None if schedule is None else spending_days(schedule, schedule.first, schedule.last)
    return [*lines, *filter(None, [ceiling_outlook.shortfall(speeds, position, days)])]


async def _campaign_caps(
    context: ChannelContext, account: Account, drivers: Sequence[OptionDriver]
) -> list[str]:
    """A cap of the owner's stops delivery, whatever budget is written under it."""
    capped = {
        each.target.campaign_id: each
        for each in drivers
        if each.target.campaign_cap and each.target.controls.field != "spend_cap"
    }
    lines = []
    for campaign_id, driver in capped.items():
        if campaign_id is None or context.limit.slowed_seconds():
            continue
        cap = await context.platform.spend_cap(campaign_id, driver.clock.day())
        if (room := max(0, cap.amount - cap.spent)) < driver.position.budget:
            left = diagnostics.money(room, account.currency)
            lines.append(f"Warning: the spend cap of campaign {campaign_id} leaves only {left}.")
    return lines


async def _account_limit(
    context: ChannelContext, account: Account, positions: Sequence[Position]
) -> list[str]:
    room, address = await context.platform.spending_room(), context.platform.address
    budgets = sum({each.campaign: each.budget for each in positions}.values())
    if room is not None and room <= 0:
        return [_refuse_if_live(context, f"{address} has reached its own spending limit")]
    if room is None or room >= budgets:
        return []
    left, wanted = (diagnostics.money(each, account.currency) for each in (room, budgets))
    return [f"Warning: the account's own spending limit leaves {left}, and the budget is {wanted}."]


async def _capped(context: ChannelContext, drivers: Sequence[DailyDriver]) -> set[str]:
    """The objects whose campaign has no other that is running."""
    if not context.settings.sets_spend_caps:
        return set()
    ours = {each.target.id for each in drivers}
    campaigns = {each.target.campaign_id for each in drivers} - {None}
    for target in (await context.platform.objects(None)).values():
        if target.controls.active and target.id not in ours:
            campaigns.discard(target.campaign_id)
    return {each.target.id for each in drivers if each.target.campaign_id in campaigns}


async def _try_writes(context: ChannelContext, drivers: Sequence[OptionDriver]) -> list[str]:
    lines, passed = [], 0
    for tried, driver in enumerate(drivers):
        if context.limit.slowed_seconds():
            lines.append(f"Writes to {len(drivers) - tried} more were not tried, to spare calls.")
            break
        try:
            await context.platform.validate(driver.target)
            passed += 1
        except RefusedError as error:
            lines.append(_refuse_if_live(context, f"{driver.label} cannot be written to: {error}"))
    if passed:
        lines.insert(
            0, f"The platform would accept writes to {passed} of {len(drivers)}; none was made."
        )
    return lines


def _refuse_if_live(context: ChannelContext, reason: str) -> str:
    """A preview writes nothing, so it can still run."""
    if context.settings.live:
        raise InputError(reason)
    return f"Warning: {reason}. It cannot go live like this."
