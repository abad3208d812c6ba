"""The register: every conversion id ever seen, and what became of it."""

import json
from collections.abc import Collection, Iterable, Iterator
from enum import StrEnum
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, astuple
from sqlalchemy import Connection, func, select, update
from sqlalchemy.exc import InvalidRequestError

from allocator.core.money import Micros
from allocator.ledger.bulk import insert_rows, select_rows
from allocator.ledger.tables import conversions, deliveries

_PAGE = 1000
_WAITING = conversions.c.reason.is_not(None)


class Standing(StrEnum):
    COUNTED = "counted"
    RETRACTED = "retracted"
    UNATTRIBUTED = "unattributed"
    UNREADABLE = "unreadable"


class Entry(Struct, frozen=True):
    """A row of `conversions`. It has a `reason` while it waits for an operator."""

    id: str
    standing: str
    source: str
    received_at: float
    count: Micros = 0
    campaign: str | None = None
    option: str | None = None
    occurred_at: float | None = None
    clicked_at: float | None = None
    reason: str | None = None
    hints: dict[str, str] | None = None


class RaceError(InvalidRequestError):
    """Another daemon changed what this transaction had read. Doing it again is safe."""


class ConversionIds:
    """One transaction's view. Nothing is written until `save`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stored: dict[str, Entry | None] = {}
        self._changed: dict[str, Entry] = {}
        self._deliveries: set[tuple[str, str]] = set()

    def fetch(self, ids: Collection[str]) -> None:
        """Look many ids up at once, ahead of `get`."""
        self._stored.update(dict.fromkeys(ids))
        for row in select_rows(self._connection, conversions, list(ids)):
            self._stored[row[0]] = _entry(*row)

    def get(self, conversion_id: str) -> Entry | None:
        if conversion_id not in self._stored:
            self.fetch([conversion_id])
        return self._changed.get(conversion_id) or self._stored[conversion_id]

    def put(self, entry: Entry) -> None:
        """Add or replace an entry whose id has been looked up."""
        self._changed[entry.id] = entry

    def is_new_delivery(self, source: str, delivery: str) -> bool:
        """True only the first time that it is asked."""
        known = select(deliveries).where(deliveries.c.source == source, deliveries.c.id == delivery)
        if (source, delivery) in self._deliveries or self._connection.execute(known).first():
            return False
        self._deliveries.add((source, delivery))
        return True

    def save(self) -> None:
        new = []
        for entry in self._changed.values():
            if stored := self._stored[entry.id]:
                self._replace(stored, entry)
            else:
                new.append(_row(entry))
        new.sort()  # by id: two replicas that insert in different orders can deadlock
        insert_rows(self._connection, conversions, new)
        insert_rows(self._connection, deliveries, sorted(self._deliveries))

    def _replace(self, stored: Entry, entry: Entry) -> None:
        # An entry with no campaign is under no campaign's lock, so check that it has not moved.
        unchanged = update(conversions).where(
            conversions.c.id == stored.id, conversions.c.standing == stored.standing
        )
        if self._connection.execute(unchanged.values(asdict(entry))).rowcount != 1:
            raise RaceError(f"conversion {stored.id!r} changed meanwhile")


def _entry(*row: Any) -> Entry:
    if isinstance(row[-1], str):  # SQLite's driver hands JSON over as text
        row = (*row[:-1], json.loads(row[-1]))
    return Entry(*row)


def _row(entry: Entry) -> tuple[object, ...]:
    row = astuple(entry)
    return row if entry.hints is None else (*row[:-1], json.dumps(entry.hints))


def list_waiting(connection: Connection, limit: int, offset: int = 0) -> Iterable[Entry]:
    """Unattributed and unreadable entries, newest first."""
    query = select(conversions).where(_WAITING).limit(limit).offset(offset)
    newest = query.order_by(conversions.c.received_at.desc(), conversions.c.id)
    return [Entry(*row) for row in connection.execute(newest)]


def read_uncounted(connection: Connection) -> Iterator[Entry]:
    """Entries that no campaign has an event for: waiting, dismissed, or retracted in advance."""
    query = select(conversions).where(conversions.c.campaign.is_(None)).order_by(conversions.c.id)
    after = ""
    while page := connection.execute(query.where(conversions.c.id > after).limit(_PAGE)).all():
        yield from (Entry(*row) for row in page)
        after = page[-1].id


def count_waiting(connection: Connection) -> dict[str, int]:
    query = select(conversions.c.standing, func.count()).where(_WAITING)
    found = connection.execute(query.group_by(conversions.c.standing))
    return {Standing.UNATTRIBUTED: 0, Standing.UNREADABLE: 0, **dict(found.all())}
