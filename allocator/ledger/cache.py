"""This daemon's fold of each campaign, and how it is kept in step with the database."""

from collections.abc import Iterable

import structlog
from sqlalchemy import Connection

from allocator.core.campaign import Campaign
from allocator.core.events import Event
from allocator.ledger import snapshots, streams
from allocator.ledger.compatibility import check_reader
from allocator.ledger.database import FAILURES
from allocator.ledger.salvage import salvage
from allocator.plugins import find_policy

# Start-up folds at most about this many events a campaign, whatever the ledger's length.
_SNAPSHOT_EVERY = 2000
_FAR_BEHIND = 2 * _SNAPSHOT_EVERY

log = structlog.get_logger()


class Cache:
    def __init__(self) -> None:
        self.campaigns: dict[str, Campaign] = {}
        # Folds that may hold events which never committed. They are read again before any use.
        self.doubtful: set[str] = set()
        # Why each could not be folded. What `campaigns` has of these is only salvage.
        self.unreadable: dict[str, str] = {}
        # The version of each archived campaign. Its fold is kept only while a job needs it.
        self.archived: dict[str, int] = {}
        # On a shared database: each campaign's fence as last seen, when that was, and the
        # highest version seen committed.
        self.fences: dict[str, int] = {}
        self.seen_at: dict[str, tuple[float, float]] = {}
        # The event loop's own clock when the latest commit began, which nobody can set back.
        self.loop_time = 0.0
        self.committed: dict[str, int] = {}
        self._snapshot_versions: dict[str, int] = {}

    def trusts(self, name: str) -> bool:
        return name in self.campaigns and name not in self.doubtful

    def catch_up(
        self, connection: Connection, name: str, version: int, now: float
    ) -> list[Event] | None:
        """Bring a campaign to at least `version`. Returns the events, or None after a reload."""
        if name in self.unreadable:
            self.doubtful.discard(name)
            return []
        if self.trusts(name) and version <= self.campaigns[name].state.version:
            return []
        # What someone else wrote may be a later release's, which is no damage.
        check_reader(connection)
        try:
            return self._read(connection, name, version)
        except FAILURES:
            self.doubtful.add(name)
            raise
        except Exception as error:
            self._keep_salvage(connection, name, version, error, now)
            return None

    def forget(self, name: str) -> None:
        self.campaigns.pop(name, None)
        self._snapshot_versions.pop(name, None)
        self.doubtful.discard(name)

    def drop_if_archived(self, name: str) -> bool:
        campaign = self.campaigns.get(name)
        if campaign and campaign.state.archived:
            self.archived[name] = campaign.state.version
            self.forget(name)
        elif campaign:
            self.archived.pop(name, None)
        return name in self.archived

    def snapshot_if_due(self, connection: Connection, campaigns: Iterable[Campaign]) -> None:
        if due := [campaign for campaign in campaigns if self._is_snapshot_due(campaign)]:
            snapshots.write(connection, due)
            self._snapshot_versions |= {each.name: each.state.version for each in due}

    def _read(self, connection: Connection, name: str, version: int) -> list[Event] | None:
        if not self.trusts(name) or version - self.campaigns[name].state.version > _FAR_BEHIND:
            state, learned, self._snapshot_versions[name] = snapshots.load(connection, name)
            if state.version < version:
                raise streams.DamagedLedgerError(f"campaign {name!r} lacks its latest events")
            self.campaigns[name] = Campaign(name, state, learned, find_policy)
            self.doubtful.discard(name)
            return None
        campaign = self.campaigns[name]
        missed = list(streams.read_events(connection, name, campaign.state.version))
        for event in missed:
            campaign.apply(event)
        return missed

    def _keep_salvage(
        self, connection: Connection, name: str, version: int, error: Exception, now: float
    ) -> None:
        fault = f"they raise {type(error).__name__}"
        if isinstance(error, streams.DamagedLedgerError):
            fault = error.fault
        why = f"its events cannot be read ({fault}); restore a backup"
        self.doubtful.add(name)
        salvaged = salvage(connection, name, version, why, now)
        self.forget(name)
        self.unreadable[name] = why
        if salvaged:
            self.campaigns[name] = salvaged
        log.error("a campaign is halted", campaign=name, cause=why)

    def _is_snapshot_due(self, campaign: Campaign) -> bool:
        state = campaign.state
        # A campaign at rest may never have more events, and is folded at every start.
        every = _SNAPSHOT_EVERY // 20 if campaign.is_at_rest else _SNAPSHOT_EVERY
        # Spaced by the number of options too, so that its cost per event stays flat.
        spacing = max(every, len(state.options))
        return state.version - self._snapshot_versions.get(campaign.name, 0) >= spacing
