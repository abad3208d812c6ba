"""Giving a platform's account back to its owner, with the budgets and statuses that they had."""

from allocator.core.campaign import Campaign
from allocator.core.errors import ConflictError
from allocator.core.events import Phase, PhaseChanged
from allocator.service.commands.adapter_checks import storable
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.halts import HANDED_BACK
from allocator.service.config.channels import Channels


async def hand_back(
    commands: Commands, channels: Channels, name: str, by: str, *, dry_run: bool = False
) -> dict[str, str]:
    """What was restored for each option. It is safe to repeat after a `ChannelError`."""
    lines = {}
    for option in list((await commands.look_up(name)).state.options.values()):
        restore = getattr(channels.serving(option), "hand_back", None)
        if restore and (line := await restore(name, option.name, dry_run=dry_run)) is not None:
            lines[option.name] = storable(str(line))
    if not lines:
        raise ConflictError("none of its channels has an account to hand back", "campaign")
    # Only now, when its channels confirm a stop without making it, so that the ads never pause.
    if not dry_run:
        await commands.act(name, lambda campaign, now: _pause(campaign, by + HANDED_BACK, now))
    return lines


def _pause(campaign: Campaign, by: str, now: float) -> None:
    """Even if it is paused already, so that `resume --all` does not take the account again."""
    state = campaign.state
    if state.phase is Phase.PAUSED and state.phase_by != by:
        campaign.emit(PhaseChanged(now, Phase.PAUSED, by))
    campaign.pause(by, now)
