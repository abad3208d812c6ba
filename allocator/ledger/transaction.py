"""One database transaction, as the jobs that share it see it."""

from collections.abc import Collection, Mapping
from typing import Self

from sqlalchemy import Connection, bindparam, select, update

from allocator.core.campaign import Campaign
from allocator.core.errors import ConflictError, NotFoundError
from allocator.core.events import Configured, Event
from allocator.ledger import streams
from allocator.ledger.cache import Cache
from allocator.ledger.conversions.ids import ConversionIds
from allocator.ledger.tables import campaigns
from allocator.plugins import find_policy

LOST_COMMITS = "the database losing its last commits"

_HEAD = select(campaigns.c.version, campaigns.c.fence).where(
    campaigns.c.name == bindparam("campaign")
)
_SET_FENCE = update(campaigns).where(campaigns.c.name == bindparam("campaign"))


class FencedError(Exception):
    """Another daemon has taken the campaign over."""


class UnreadableCampaignError(ConflictError):
    def __init__(self, name: str, why: str) -> None:
        super().__init__(f"campaign {name!r} is halted, as {why}", "campaign")


class Transaction:
    """Hands out campaigns that are locked and up to date, and saves what they emit."""

    def __init__(self, connection: Connection, cache: Cache, shared: bool, now: float) -> None:
        self.connection = connection
        self.now = now
        self.conversion_ids = ConversionIds(connection)
        self.locked: dict[str, Campaign | None] = {}
        # What listeners have yet to hear of. None stands for anything at all.
        self.news: dict[str, list[Event] | None] = {}
        self.wrote = False
        self._cache = cache
        self._shared = shared
        self._fences: dict[str, int] = {}  # only those read under the lock
        self._knows_all = False
        self._glanced: list[str] | None = None

    @classmethod
    def apart(cls, connection: Connection, now: float) -> Self:
        """With folds of its own, for work outside a daemon's writer."""
        return cls(connection, Cache(), False, now)

    def lock(self, names: Collection[str]) -> None:
        wanted = {name for name in names if name not in self.locked}
        # A daemon that has the database to itself need not ask what it already knows.
        unknown = wanted if self._shared else {n for n in wanted if not self._cache.trusts(n)}
        ask = unknown and not (self._knows_all and unknown.isdisjoint(self._cache.archived))
        heads = streams.lock_heads(self.connection, unknown) if ask else {}
        for name in sorted(wanted):
            if head := heads.get(name):
                self._fences[name] = head.fence
                if self._went_back(name, head):
                    self._halt_after_loss(name, head)
                else:
                    self._catch_up(name, head)
            elif name in unknown:
                self._cache.forget(name)
            is_sound = name not in self._cache.unreadable
            self.locked[name] = self._cache.campaigns.get(name) if is_sound else None

    @property
    def unreadable(self) -> Mapping[str, str]:
        return self._cache.unreadable

    @property
    def archived(self) -> Collection[str]:
        return self._cache.archived

    def follow(self, name: str) -> None:
        """Catch up with one campaign, if it exists, without locking it."""
        if name in self.locked:
            return
        if row := self.connection.execute(_HEAD, {"campaign": name}).first():
            self._follow(name, streams.Head(*row))

    def follow_all(self) -> list[str]:
        """Catch up with every campaign, locking none. Names those that can be acted on.

        That leaves out the archived and the unreadable.
        """
        for name, head in streams.read_heads(self.connection).items():
            if name not in self.locked:
                self._follow(name, head)
        self._knows_all = not self._shared
        usable = self._cache.campaigns.keys() - self._cache.unreadable.keys()
        return sorted(name for name in usable if not self._cache.campaigns[name].state.archived)

    def glance(self) -> list[Campaign]:
        """Every campaign that can be acted on, to look at and not to change. It locks none."""
        if self._glanced is None:
            self._glanced = self.follow_all()
        known = self._cache.campaigns
        return [known[name] for name in self._glanced if name in known]

    def view(self, name: str) -> Campaign:
        """The campaign to look at and not to change, even if it is archived or only salvage."""
        if row := self.connection.execute(_HEAD, {"campaign": name}).first():
            self._catch_up(name, streams.Head(*row))
        return self._cache.campaigns.get(name) or self.campaign(name)

    def find(self, name: str) -> Campaign | None:
        if name not in self.locked:
            self.lock([name])
        return self.locked[name]

    def campaign(self, name: str) -> Campaign:
        if campaign := self.find(name):
            return campaign
        if name in self.unreadable:
            raise UnreadableCampaignError(name, self.unreadable[name])
        raise NotFoundError(f"there is no campaign {name!r}", "campaign")

    def driven(self, name: str, fence: int | None) -> Campaign:
        """The campaign, for the one daemon that may authorize its money."""
        campaign = self.campaign(name)
        if self._shared and self._fences.get(name) != fence:
            raise FencedError(name)
        return campaign

    def hand_over(self, moves: Mapping[str, tuple[int, int]]) -> None:
        """Change fences from an old one to a new one, except where someone else got there first."""
        self.lock(moves)
        made = {name: new for name, (old, new) in moves.items() if self._fences.get(name) == old}
        if made:
            rows = [{"campaign": name, "fence": fence} for name, fence in made.items()]
            self.connection.execute(_SET_FENCE, rows)
            self._fences.update(made)

    def open(self, name: str, event: Configured) -> Campaign:
        if self.find(name) or name in self.unreadable:
            raise ConflictError(f"campaign {name!r} exists already", "name")
        campaign = Campaign.open(name, event, find_policy)
        self.locked[name] = self._cache.campaigns[name] = campaign
        self._glanced = None
        self.announce(name)
        return campaign

    def announce(self, name: str) -> None:
        """Have listeners look at the whole campaign after the commit, changed or not."""
        self.news[name] = None

    def save(self) -> None:
        changed = [c for c in self.locked.values() if c and c.unsaved]
        streams.append(self.connection, changed)
        self.conversion_ids.save()
        self._cache.snapshot_if_due(self.connection, filter(None, self.locked.values()))
        for campaign in changed:
            self._note(campaign.name, campaign.unsaved)
            campaign.unsaved = []
        self.wrote = bool(changed)

    def _follow(self, name: str, head: streams.Head) -> None:
        cache = self._cache
        was_loaded = name in cache.campaigns
        if not was_loaded and cache.archived.get(name) == head.version:
            return
        if self._went_back(name, head):
            self.lock([name])
            return
        self._catch_up(name, head)
        # At once, or a start would have every archived campaign in memory together.
        if not was_loaded and cache.drop_if_archived(name):
            self.news.pop(name, None)

    def _went_back(self, name: str, head: streams.Head) -> bool:
        """Whether the database lacks events that it once had, as it may after a failover."""
        cache = self._cache
        if name in cache.unreadable:
            return False
        folded = cache.campaigns[name].state.version if cache.trusts(name) else 0
        cache.committed[name] = max(cache.committed.get(name, 0), folded, head.version)
        return self._shared and head.version < cache.committed[name]

    def _halt_after_loss(self, name: str, head: streams.Head) -> None:
        """Money in the lost events has been sent, and would be authorized a second time."""
        self._cache.doubtful.add(name)
        self._catch_up(name, head)
        if name in self._cache.unreadable:
            return
        campaign = self._cache.campaigns[name]
        campaign.pause(LOST_COMMITS, self.now)
        # This transaction may yet fail, so the alarm stays until the stop is seen to be committed.
        if not campaign.unsaved:
            self._cache.committed[name] = head.version

    def _catch_up(self, name: str, head: streams.Head) -> None:
        missed = self._cache.catch_up(self.connection, name, head.version, self.now)
        self._cache.fences[name] = head.fence
        self._cache.seen_at[name] = self.now, self._cache.loop_time
        if missed != []:
            self._note(name, missed)

    def _note(self, name: str, events: list[Event] | None) -> None:
        earlier = self.news.get(name, [])
        self.news[name] = None if earlier is None or events is None else earlier + events
