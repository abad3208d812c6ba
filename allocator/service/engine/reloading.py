"""Applying an edited config to a running daemon.

An adapter whose table is unchanged is not touched. For one that has changed, a reload does what a
restart would, but only to the campaigns on it. Nothing is changed until the whole file has passed.
"""

import asyncio
from collections.abc import Mapping

from allocator.core.errors import ConflictError
from allocator.service.config.settings import CampaignSettings
from allocator.service.engine.adapters import AdapterId, Adapters, AdapterSetup
from allocator.service.engine.configured import ConfiguredCampaigns, MissingPolicy
from allocator.service.engine.runner import Runner

_LOOK_SECONDS = 0.01


async def reload(
    runner: Runner,
    channels: Mapping[str, AdapterSetup],
    sources: Mapping[str, AdapterSetup],
    campaigns: Mapping[str, CampaignSettings | MissingPolicy],
) -> list[str]:
    """Returns what changed, a line each. Call it once at a time."""
    if runner.stopping or runner.emergency.held_by:
        raise ConflictError("the daemon is stopping, or holds a pause that the ledger lacks")
    old = runner.adapters
    new = Adapters(channels, sources, runner.host_for, old)
    configured, added, removed = (
        ConfiguredCampaigns(new, campaigns),
        new.not_in(old),
        old.not_in(new),
    )
    try:
        for key in new.missing.keys() - old.missing.keys():
            raise new.missing[key]
        await configured.ask_defaults()
        if added or removed:
            await configured.rehearse(runner.ledger)
            remarks = await _replace_adapters(runner, configured, added, removed)
        else:
            remarks = await configured.commit(runner.ledger, is_start=False)
            runner.use(configured)
    except Exception:
        await new.close(added)
        raise
    await old.close(removed)
    return [*_describe(added, removed), *remarks]


async def _replace_adapters(
    runner: Runner,
    configured: ConfiguredCampaigns,
    added: list[AdapterId],
    removed: list[AdapterId],
) -> list[str]:
    before = runner.configured
    touched = {key.name for key in (*added, *removed) if key.kind == "channel"}
    runner.suspended = runner.campaigns_on(touched)
    try:
        for name in runner.suspended:
            runner.release(name)
        while not runner.suspended.isdisjoint(runner.loops):
            await asyncio.sleep(_LOOK_SECONDS)
        # Before the commit, as campaigns look for their channels the moment that it is announced.
        await _switch(runner, configured, removed, added)
        try:
            # A commit that failed may have gone through, so there is no going back on one.
            return await configured.commit(runner.ledger, is_start=False, insist=True)
        except Exception:
            await _switch(runner, before, added, removed)
            raise
    finally:
        runner.suspended = set()
        runner.drive_all()


async def _switch(
    runner: Runner, configured: ConfiguredCampaigns, stop: list[AdapterId], start: list[AdapterId]
) -> None:
    await runner.stop_adapters(stop)
    runner.use(configured)
    runner.start_adapters(start)


def _describe(added: list[AdapterId], removed: list[AdapterId]) -> list[str]:
    return [
        *(f"{key} is {'replaced' if key in removed else 'added'}" for key in added),
        *(f"{key} is removed" for key in removed if key not in added),
    ]
