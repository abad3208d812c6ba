"""Every conversion id ever seen, and what became of it."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Set
from typing import Any

import msgspec
from msgspec.structs import asdict, astuple
from sqlalchemy import Connection, func, select, update
from sqlalchemy.exc import InvalidRequestError

from allocator.ledger.bulk import insert_rows, select_rows
from allocator.ledger.conversions.entry import NO_DETAILS, Details, Entry, Standing
from allocator.ledger.conversions.tags import TagRules, tally_untagged
from allocator.ledger.tables import conversions, deliveries

_PAGE = 1000
_WAITING = conversions.c.reason.is_not(None)
_UNTAGGED = Standing.UNTAGGED.value
_NULL = (None,)
_read_details = msgspec.json.Decoder(Details).decode


class RaceError(InvalidRequestError):
    """Another daemon changed what this transaction had read. Doing it again is safe."""


class ConversionIds:
    """One transaction's view. Nothing is written until `save`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stored: dict[str, Entry | None] = {}
        self._stored_details: dict[str, str | None] = {}
        self._changed: dict[str, Entry] = {}
        self._deliveries: set[tuple[str, str]] = set()
        self.tag_rules = TagRules(connection)

    def fetch(self, ids: Collection[str]) -> None:
        """Look many ids up at once, ahead of `get`."""
        self._stored.update(dict.fromkeys(ids))
        for row in select_rows(self._connection, conversions, list(ids)):
            self._stored[row[0]] = _entry(*row)
            self._stored_details[row[0]] = row[-1]

    def get(self, conversion_id: str) -> Entry | None:
        if conversion_id not in self._stored:
            self.fetch([conversion_id])
        return self._changed.get(conversion_id) or self._stored[conversion_id]

    def are_unknown(self, ids: Set[str]) -> bool:
        if not self._stored.keys() >= ids:
            self.fetch(ids - self._stored.keys())
        return self._changed.keys().isdisjoint(ids) and not any(map(self._stored.get, ids))

    def put(self, entry: Entry) -> None:
        """Add or replace an entry whose id has been looked up."""
        self._changed[entry.id] = entry

    def has_delivery(self, source: str, delivery: str) -> bool:
        known = select(deliveries).where(deliveries.c.source == source, deliveries.c.id == delivery)
        return (source, delivery) in self._deliveries or bool(self._connection.scalar(known))

    def add_delivery(self, source: str, delivery: str) -> None:
        self._deliveries.add((source, delivery))

    def save(self) -> None:
        new = []
        untagged: Counter[str] = Counter()
        for entry in self._changed.values():
            if entry.standing == _UNTAGGED:
                untagged[entry.source] += 1
            if stored := self._stored[entry.id]:
                self._replace(stored, entry)
                untagged[stored.source] -= stored.standing == _UNTAGGED
            else:
                new.append(_row(entry))
        new.sort()  # by id: two replicas that insert in different orders can deadlock
        insert_rows(self._connection, conversions, new)
        insert_rows(self._connection, deliveries, sorted(self._deliveries))
        tally_untagged(self._connection, untagged)

    def _replace(self, stored: Entry, entry: Entry) -> None:
        # An entry is read under no campaign's lock, so check that it has not moved.
        unchanged = update(conversions).where(
            conversions.c.id == stored.id,
            conversions.c.standing == stored.standing,
            conversions.c.details.is_not_distinct_from(self._stored_details.get(stored.id)),
        )
        values = asdict(entry) | {"details": _written(entry.details)}
        if self._connection.execute(unchanged.values(values)).rowcount != 1:
            raise RaceError(f"conversion {stored.id!r} changed meanwhile")


def _entry(*row: Any) -> Entry:
    *plain, hints, tag, details = row
    if isinstance(hints, str):  # SQLite's driver hands JSON over as text
        hints = json.loads(hints)
    whole = (*plain, hints, tag, _read_details(details) if details else NO_DETAILS)
    return Entry(*whole)


def _row(entry: Entry) -> tuple[object, ...]:
    if entry.details is NO_DETAILS and entry.hints is None:
        return astuple(entry)[:-1] + _NULL
    hints = None if entry.hints is None else json.dumps(entry.hints)
    return (*astuple(entry)[:-3], hints, entry.tag, _written(entry.details))


def _written(details: Details) -> str | None:
    return None if details == NO_DETAILS else msgspec.json.encode(details).decode()


def list_waiting(
    connection: Connection, limit: int, offset: int = 0, tag: str | None = None
) -> Iterable[Entry]:
    """Unattributed and unreadable entries, newest first."""
    query = select(conversions).where(_WAITING).limit(limit).offset(offset)
    if tag is not None:
        query = query.where(conversions.c.tag == tag)
    newest = query.order_by(conversions.c.received_at.desc(), conversions.c.id)
    return [_entry(*row) for row in connection.execute(newest)]


def read_uncounted(connection: Connection) -> Iterator[Entry]:
    """Entries that no campaign has an event for, but for untagged sales, which are only tallied."""
    uncounted = conversions.c.campaign.is_(None) & (conversions.c.standing != _UNTAGGED)
    query = select(conversions).where(uncounted).order_by(conversions.c.id)
    after = ""
    while page := connection.execute(query.where(conversions.c.id > after).limit(_PAGE)).all():
        yield from (_entry(*row) for row in page)
        after = page[-1].id


def count_waiting(connection: Connection) -> dict[str, int]:
    query = select(conversions.c.standing, func.count()).where(_WAITING)
    found = connection.execute(query.group_by(conversions.c.standing))
    return {Standing.UNATTRIBUTED: 0, Standing.UNREADABLE: 0, **dict(found.all())}
