"""This daemon's fold of each campaign, and how it is kept in step with the database."""

from collections.abc import Iterable

from sqlalchemy import Connection

from allocator.core.campaign import Campaign
from allocator.core.events import Event
from allocator.ledger import snapshots, streams
from allocator.plugins import find_policy

# Start-up folds at most about this many events a campaign, whatever the ledger's length.
_SNAPSHOT_EVERY = 2000
_FAR_BEHIND = 2 * _SNAPSHOT_EVERY


class Cache:
    def __init__(self) -> None:
        self.campaigns: dict[str, Campaign] = {}
        # Folds that may hold events which never committed. They are read again before any use.
        self.doubtful: set[str] = set()
        # Each campaign's fence as last seen, on a shared database.
        self.fences: dict[str, int] = {}
        # The highest version seen committed, on a shared database.
        self.committed: dict[str, int] = {}
        self._snapshot_versions: dict[str, int] = {}

    def trusts(self, name: str) -> bool:
        return name in self.campaigns and name not in self.doubtful

    def catch_up(self, connection: Connection, name: str, version: int) -> list[Event] | None:
        """Bring a campaign to at least `version`. Returns the events, or None after a reload."""
        if not self.trusts(name) or version - self.campaigns[name].state.version > _FAR_BEHIND:
            state, learned, self._snapshot_versions[name] = snapshots.load(connection, name)
            if state.version < version:
                raise streams.DamagedLedgerError(f"campaign {name!r} lacks its latest events")
            self.campaigns[name] = Campaign(name, state, learned, find_policy)
            self.doubtful.discard(name)
            return None
        campaign = self.campaigns[name]
        if version <= campaign.state.version:
            return []
        missed = list(streams.read_events(connection, name, campaign.state.version))
        for event in missed:
            campaign.apply(event)
        return missed

    def forget(self, name: str) -> None:
        self.campaigns.pop(name, None)
        self.doubtful.discard(name)

    def snapshot_if_due(self, connection: Connection, campaigns: Iterable[Campaign]) -> None:
        if due := [campaign for campaign in campaigns if self._is_snapshot_due(campaign)]:
            snapshots.write(connection, due)
            self._snapshot_versions |= {each.name: each.state.version for each in due}

    def _is_snapshot_due(self, campaign: Campaign) -> bool:
        state = campaign.state
        # A campaign at rest may never have more events, and is folded at every start.
        every = _SNAPSHOT_EVERY // 20 if campaign.is_at_rest else _SNAPSHOT_EVERY
        # Spaced by the number of options too, so that its cost per event stays flat.
        spacing = max(every, len(state.options))
        return state.version - self._snapshot_versions.get(campaign.name, 0) >= spacing
