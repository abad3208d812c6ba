"""Tells when no campaign can go on, for `--exit-when-done`."""

import asyncio

from allocator.core import outbox
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Phase
from allocator.ports import UnavailableError
from allocator.service.commands.halts import LEFT_OUT, fault_of
from allocator.service.engine.runner import DRAIN_SECONDS, Runner

_LOOK_SECONDS = 0.1


async def until_over(runner: Runner) -> None:
    """Returns once all have ended and their channels have settled, or have gone quiet."""
    clock = asyncio.get_running_loop().time
    seen, changed_at = -1, clock()
    while not runner.failure:
        await asyncio.sleep(_LOOK_SECONDS)
        try:
            campaigns = (await runner.ledger.campaigns()).values()
        except UnavailableError:
            continue
        if (events := sum(campaign.state.version for campaign in campaigns)) != seen:
            seen, changed_at = events, clock()
        quiet = clock() - changed_at > DRAIN_SECONDS
        if all(_has_ended(runner, c) and (quiet or _is_settled(runner, c)) for c in campaigns):
            return


def _has_ended(runner: Runner, campaign: Campaign) -> bool:
    """What is paused can go on, unless it was paused by a fault or for leaving the config file."""
    state = campaign.state
    if state.phase_by == LEFT_OUT or (campaign.is_at_rest and state.phase is not Phase.PAUSED):
        return True
    if fault_of(state):
        return True
    return state.phase in ACTIVE and all(
        option.exhausted
        or (option.capped and not option.undelivered)
        or option.paused_by == LEFT_OUT
        or not runner.channels.serving(option)
        for option in state.options.values()
    )


def _is_settled(runner: Runner, campaign: Campaign) -> bool:
    state = campaign.state
    return all(
        outbox.must_stop(state, option) and not outbox.pending(campaign, option)
        for option in state.options.values()
        if runner.channels.serving(option)
    )
