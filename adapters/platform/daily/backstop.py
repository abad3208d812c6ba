"""Keeps a campaign's spend cap at the period's money, so that it holds if the daemon dies.

A cap does not pace delivery, and stops every ad set under it. So one is set only on a campaign
whose running ad sets are all ours, and a lower cap of the owner's is never raised.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import structlog
from msgspec import Struct, convert, to_builtins

from adapters.platform.context import ChannelContext
from adapters.platform.daily.driver import DailyDriver
from adapters.platform.model import RefusedError, SpendCap
from allocator.ports import ChannelError, Micros

log = structlog.get_logger()

# Shares of the budget shift a little every day, and the cap need not follow each shift.
_RAISE_BELOW = 0.75
_LOWER_ABOVE = 0.02
# What the reports may lack when the platform judges a new cap, as a share of a worst day.
_UNREPORTED = 0.125


class _CapNote(Struct):
    """`ours` are the amounts that may be on the platform through our doing."""

    original: Micros
    ours: list[Micros] = []


class Backstops:
    def __init__(self, context: ChannelContext) -> None:
        self.faults: dict[str, str] = {}
        self._context = context
        self._done_for: dict[str, object] = {}

    async def tend(self, drivers: Sequence[DailyDriver]) -> None:
        """Looks at each campaign once for each plan."""
        groups: dict[str, list[DailyDriver]] = defaultdict(list)
        for driver in drivers:
            if driver.target.campaign_id and driver.owns and driver.history.order:
                groups[driver.target.campaign_id].append(driver)
        for campaign_id, group in groups.items():
            orders = [each.history.order for each in group if each.spending and each.history.order]
            plans = [order.id for order in orders]
            is_ready = orders and all(order.counted is not None for order in orders)
            if not is_ready or self._done_for.get(campaign_id) == plans:
                continue
            if self._context.limit.slowed_seconds():
                return
            try:
                await self._tend(campaign_id, group)
                self.faults.pop(campaign_id, None)
            except ChannelError as error:
                self.faults[campaign_id] = f"campaign {campaign_id} has no new spend cap: {error}"
                log.warning("spend cap not set", campaign_id=campaign_id, reason=str(error))
                if not isinstance(error, RefusedError):
                    continue
            self._done_for[campaign_id] = plans

    async def restore(self, campaign_id: str, today: date, *, dry_run: bool) -> bool:
        """Put the owner's cap back. False if the one that is there is not ours."""
        note = await self._recall(campaign_id)
        if not (note and note.ours):
            return False
        cap = await self._context.platform.spend_cap(campaign_id, today)
        is_ours = cap.amount in note.ours and cap.amount != note.original
        if is_ours and not dry_run:
            await self._context.platform.set_spend_cap(campaign_id, note.original)
        if not dry_run:
            await self._remember(campaign_id, _CapNote(note.original))
            self._done_for.pop(campaign_id, None)
        return is_ours

    async def _tend(self, campaign_id: str, group: Sequence[DailyDriver]) -> None:
        context, today = self._context, group[0].clock.day()
        if not context.settings.sets_spend_caps:
            await self.restore(campaign_id, today, dry_run=False)
            return
        cap = await context.platform.spend_cap(campaign_id, today)
        note = await self._recall(campaign_id)
        if note is None or cap.amount not in note.ours:
            note = _CapNote(cap.amount)
        is_all_ours = cap.members <= {each.target.id for each in group}
        wanted = min(note.original, _wanted(cap, group)) if is_all_ours else note.original
        if wanted == cap.amount:
            return
        await self._remember(campaign_id, _CapNote(note.original, [cap.amount, wanted]))
        if await context.host.drives(group[0].position.campaign):
            with context.turns.writing():
                await context.platform.set_spend_cap(campaign_id, wanted)
            log.info("spend cap written", channel=context.host.name, campaign_id=campaign_id)

    def _key(self, campaign_id: str) -> str:
        return f"spend cap of campaign {campaign_id} of {self._context.platform.address}"

    async def _recall(self, campaign_id: str) -> _CapNote | None:
        stored = await self._context.host.recall(self._key(campaign_id))
        return convert(stored, _CapNote) if stored else None

    async def _remember(self, campaign_id: str, note: _CapNote) -> None:
        await self._context.host.remember(self._key(campaign_id), to_builtins(note))


def _wanted(cap: SpendCap, group: Sequence[DailyDriver]) -> Micros:
    claims = [each.claim for each in group if each.spending and each.claim]
    today, step = group[0].clock.day(), group[0].account.step
    room = sum(max(0, c.order.allowance - c.history.spent(c.order.first, today)) for c in claims)
    least = cap.headroom + round(_UNREPORTED * sum(claim.worst_day(today) for claim in claims))
    slack = _LOWER_ABOVE * group[0].schedule.budget
    if _RAISE_BELOW * room <= cap.amount - cap.spent <= max(room, least) + slack:
        return cap.amount
    return (cap.spent + max(room, least + step)) // step * step
