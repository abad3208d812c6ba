"""Gives an ad set or campaign back to its owner, with the budget and status that it had."""

from msgspec.structs import replace

from adapters.platform.context import ChannelContext
from adapters.platform.daily.backstop import Backstops
from adapters.platform.diagnostics import describe
from adapters.platform.model import AdObject, Controls
from adapters.platform.record import Record
from allocator.ports import ChannelError


async def restore(
    context: ChannelContext, backstops: Backstops, object_id: str, record: Record, *, dry_run: bool
) -> str:
    """Safe to repeat. The record is marked only once the platform shows the owner's settings."""
    label = context.label(object_id)
    if record.handed_back:
        return f"{label} has been handed back already."
    if not record.originals:
        return f"{label} was taken over before originals were kept, so it is only paused."
    account, target = await context.platform.account(), await _read(context, object_id)
    clock, unit = context.clock(account), account.currency
    was_active = record.originals[0].active
    originals = [replace(each, active=was_active) for each in record.originals]
    words = "; ".join(describe(each, unit) for each in originals)
    if target.deleted:
        line = f"{label} has been deleted, so there is nothing to restore."
    else:
        line = f"{label} {'would be set back to' if dry_run else 'is back to'}: {words}."
    if target.campaign_id and await backstops.restore(
        target.campaign_id, clock.day(), dry_run=dry_run
    ):
        line += (
            f" So {'would be' if dry_run else 'is'} the spend cap of campaign {target.campaign_id}."
        )
    if dry_run:
        return line
    if not target.deleted:
        await _write(context, target, originals, record)
    record.handed_back = True
    record.release(clock.now)
    await context.remember(object_id, record)
    return line


async def _write(
    context: ChannelContext, target: AdObject, originals: list[Controls], record: Record
) -> None:
    """In an order that never runs a budget which neither we nor the owner chose to run."""
    platform, was_active = context.platform, originals[0].active
    # Noted first, so that a hand-back which breaks off is not taken for a person's edit.
    for original in originals:
        if original.field == record.known.field:
            steps = replace(record.known, active=False), replace(original, active=False)
            record.pending = [*record.pending, *steps, replace(original, active=True)]
            record.pending_at = context.host.now()
    await context.remember(target.id, record)
    if target.controls.active and not was_active:
        await context.pause(target.id)
    for original in originals:
        view = _by_field(target, original.field)
        if view and view.controls.amount != original.amount:
            await platform.set_amount(view, original.amount)
    if was_active and not target.controls.active:
        await platform.set_active(target.id, True)
    target = await _read(context, target.id)
    for original in originals:
        view = _by_field(target, original.field)
        if view and view.controls != original:
            raise ChannelError(f"{context.label(target.id)} does not read back as its owner had it")


def _by_field(target: AdObject, field: str) -> AdObject | None:
    """None if the owner has since given it another kind of budget, which then stands."""
    return next((v for v in (target, target.by_day) if v and v.controls.field == field), None)


async def _read(context: ChannelContext, object_id: str) -> AdObject:
    found = await context.platform.objects([object_id])
    if object_id not in found:
        raise ChannelError(f"{context.label(object_id)} is missing from the platform's answer")
    return found[object_id]
