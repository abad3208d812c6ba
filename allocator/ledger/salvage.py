"""What can still be read of a campaign whose events are damaged.

It is enough to show the campaign and to stop its ads. Its totals may be wrong, so nothing is ever
decided from it or written to it.
"""

from contextlib import suppress

from sqlalchemy import Connection

from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Configured, Phase, PhaseChanged
from allocator.core.models.learned import Learned
from allocator.core.state import State
from allocator.ledger import snapshots, streams
from allocator.plugins import find_policy

# What `phase_by` starts with when the daemon, and no operator, paused a campaign.
FAULT = "a fault: "


def salvage(
    connection: Connection, name: str, version: int, why: str, now: float
) -> Campaign | None:
    """The campaign as if it had been paused, or None if not even its terms can be read."""
    learned, state = Learned(), None
    first = next(streams.read_past_damage(connection, name, 0), None)
    if isinstance(first, Configured):
        with suppress(Exception):
            state = learned.open(first)
    if state is None:
        learned, state = Learned({}), snapshots.read_books(connection, name)
    if state is None:
        return None
    for event in streams.read_past_damage(connection, name, state.version):
        try:
            if event is None:
                _distrust_stops(state)
            else:
                learned.fold(state, event)
        except Exception:
            _distrust_stops(state)
    state.apply(PhaseChanged(now, Phase.PAUSED, FAULT + why))
    state.version = version
    return Campaign(name, state, learned, find_policy)


def _distrust_stops(state: State) -> None:
    """The lost event may have been an increment, to any option that was not paused."""
    for option in state.options.values() if state.phase in ACTIVE else ():
        if not option.paused_by:
            option.last_number = max(option.last_number, state.increments + 1)
