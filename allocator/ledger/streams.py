"""Reading and appending each campaign's events."""

from collections.abc import Collection, Iterator, Sequence
from itertools import count, repeat
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, Row, bindparam, insert, select, update

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Configured, Event
from allocator.core.state import State
from allocator.ledger import tables
from allocator.ledger.bulk import insert_rows

_PAGE = 5000

_encode_lines = msgspec.json.Encoder().encode_lines
_decode: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)

_HEADS = select(tables.campaigns)
_LOCK = (
    _HEADS.where(tables.campaigns.c.name.in_(bindparam("names", expanding=True)))
    .order_by(tables.campaigns.c.name)  # one order for everyone, or writers would deadlock
    .with_for_update()
)
_ADVANCE = update(tables.campaigns).where(tables.campaigns.c.name == bindparam("campaign"))


class DamagedLedgerError(InputError):
    def __init__(self, fault: str) -> None:
        super().__init__(f"is damaged ({fault}); restore a backup", "database")
        self.fault = fault


class Head(NamedTuple):
    version: int
    fence: int


def read_heads(connection: Connection) -> dict[str, Head]:
    return {name: Head(*head) for name, *head in connection.execute(_HEADS)}


def lock_heads(connection: Connection, names: Collection[str]) -> dict[str, Head]:
    rows = connection.execute(_LOCK, {"names": list(names)})
    return {name: Head(*head) for name, *head in rows}


def read_events(
    connection: Connection, campaign: str, after: int = 0, page: int | None = None
) -> Iterator[Event]:
    """In order, a page at a time, so that memory does not grow with the ledger."""
    for version, stored in _rows(connection, campaign, after, page or _PAGE):
        after += 1
        if version != after:
            raise DamagedLedgerError(f"campaign {campaign!r} lacks event {after}")
        try:
            yield _decode.decode(stored)
        except msgspec.DecodeError as error:
            raise DamagedLedgerError(f"event {after} of {campaign!r}: {error}") from None


def read_past_damage(connection: Connection, campaign: str, after: int) -> Iterator[Event | None]:
    """As `read_events`, with None where events are missing or cannot be read."""
    for version, stored in _rows(connection, campaign, after, _PAGE):
        if version != after + 1:
            yield None
        after = version
        try:
            yield _decode.decode(stored)
        except msgspec.DecodeError:
            yield None


def _rows(connection: Connection, campaign: str, after: int, page: int) -> Iterator[Row[int, str]]:
    table = tables.events
    while True:
        query = select(table.c.version, table.c.event).where(
            table.c.campaign == campaign, table.c.version > after
        )
        rows = connection.execute(query.order_by(table.c.version).limit(page)).all()
        yield from rows
        if len(rows) < page:
            return
        after = rows[-1].version


def first_event(stream: Iterator[Event], campaign: str) -> Configured:
    if isinstance(first := next(stream, None), Configured):
        return first
    raise DamagedLedgerError(f"campaign {campaign!r} lacks its first event")


def fold_books(connection: Connection, campaign: str) -> State:
    """From the first event, with no snapshot and no model."""
    stream = read_events(connection, campaign)
    state = State.opened_by(first_event(stream, campaign))
    for event in stream:
        state.apply(event)
    return state


def append(connection: Connection, campaigns: Sequence[Campaign]) -> None:
    """Write what the campaigns have emitted. Each must have been locked, or be new."""
    rows: list[tuple[str, int, str]] = []
    new, advanced = [], []
    for campaign in campaigns:
        name, last = campaign.name, campaign.state.version
        first = last - len(campaign.unsaved) + 1
        if first == 1:
            new.append({"name": name, "version": last, "fence": 0})
        else:
            advanced.append({"campaign": name, "version": last})
        encoded = _encode_lines(campaign.unsaved)
        # An event is there for good, so one that could not be read back must never be written.
        _decode.decode_lines(encoded)
        rows += zip(repeat(name), count(first), encoded.decode().split("\n")[:-1])
    if new:
        connection.execute(insert(tables.campaigns), new)
    if advanced:
        connection.execute(_ADVANCE, advanced)
    insert_rows(connection, tables.events, rows)
