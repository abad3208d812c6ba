"""Reading and appending each campaign's events, and its snapshot."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from hashlib import sha256
from itertools import count, repeat
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, bindparam, delete, insert, select, update

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Configured, Event
from allocator.core.state import State
from allocator.ledger import tables
from allocator.ledger.bulk import insert_rows

# Raise this when the same events would fold to another state. New fields are noticed unaided.
_FOLD = 1
_PAGE = 5000

_encode = msgspec.json.Encoder().encode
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


class Head(NamedTuple):
    version: int
    fence: int


def read_heads(connection: Connection) -> dict[str, Head]:
    return {name: Head(*head) for name, *head in connection.execute(_HEADS)}


def lock_heads(connection: Connection, names: Collection[str]) -> dict[str, Head]:
    rows = connection.execute(_LOCK, {"names": list(names)})
    return {name: Head(*head) for name, *head in rows}


def read_events(connection: Connection, campaign: str, after: int = 0) -> Iterator[Event]:
    """In order, a page at a time, so that memory does not grow with the ledger."""
    table = tables.events
    while True:
        query = select(table.c.version, table.c.event).where(
            table.c.campaign == campaign, table.c.version > after
        )
        rows = connection.execute(query.order_by(table.c.version).limit(_PAGE)).all()
        for version, stored in rows:
            after += 1
            if version != after:
                raise DamagedLedgerError(f"campaign {campaign!r} lacks event {after}")
            try:
                yield _decode.decode(stored)
            except msgspec.DecodeError as error:
                raise DamagedLedgerError(f"event {after} of {campaign!r}: {error}") from None
        if len(rows) < _PAGE:
            return


def load_state(connection: Connection, campaign: str, start: State | None) -> State:
    """Fold the events that follow `start`, or all of them."""
    stream = read_events(connection, campaign, start.version if start else 0)
    if start is None:
        first = next(stream, None)
        if not isinstance(first, Configured):
            raise DamagedLedgerError(f"campaign {campaign!r} lacks its first event")
        start = State.opened_by(first)
    for event in stream:
        start.apply(event)
    return start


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
        lines = _encode_lines(campaign.unsaved).decode().split("\n")[:-1]
        rows += zip(repeat(name), count(first), lines)
    if new:
        connection.execute(insert(tables.campaigns), new)
    if advanced:
        connection.execute(_ADVANCE, advanced)
    insert_rows(connection, tables.events, rows)


def read_snapshot(connection: Connection, campaign: str) -> State | None:
    table = tables.snapshots
    stored = connection.scalar(
        select(table.c.state).where(table.c.campaign == campaign, table.c.format == _format())
    )
    try:
        return msgspec.json.decode(stored, type=State) if stored else None
    except msgspec.DecodeError:
        return None


def write_snapshots(connection: Connection, states: Mapping[str, State]) -> None:
    table = tables.snapshots
    connection.execute(delete(table).where(table.c.campaign.in_(states)))
    rows = [
        {"campaign": name, "format": _format(), "state": _encode(state).decode()}
        for name, state in states.items()
    ]
    connection.execute(insert(table), rows)


@cache
def _format() -> str:
    return f"{_FOLD}-{sha256(_encode(msgspec.json.schema(State))).hexdigest()[:16]}"
