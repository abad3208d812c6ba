"""Refolds the whole ledger, and checks it against itself and the rules about money."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import msgspec
from sqlalchemy import Connection, func, select

from allocator.core import events
from allocator.core.state import State
from allocator.ledger import tables
from allocator.ledger.audit.books import Books
from allocator.ledger.audit.conversions import check_conversions
from allocator.ledger.audit.finding import Finding
from allocator.ledger.snapshots import read_books
from allocator.ledger.streams import DamagedLedgerError, read_events, read_heads

# One altered event can put every later one in the wrong.
MAX_FINDINGS_OF_A_KIND = 20


def audit(connection: Connection) -> list[Finding]:
    """Everything that is wrong, given one consistent view. It writes nothing."""
    heads = read_heads(connection)
    names = {*heads, *_campaigns_with_events(connection)}
    findings = []
    for name in sorted(names):
        faults = _check_campaign(connection, name, heads[name].version if name in heads else 0)
        findings += [Finding(name, fault) for fault in islice(faults, MAX_FINDINGS_OF_A_KIND)]
    with suppress(DamagedLedgerError):  # which is among the findings already
        findings += islice(check_conversions(connection, names), MAX_FINDINGS_OF_A_KIND)
    return findings


def _campaigns_with_events(connection: Connection) -> Iterator[str]:
    """A step through the index for each, where DISTINCT would read every event in one query."""
    column, name = tables.events.c.campaign, ""
    while name := connection.scalar(select(func.min(column)).where(column > name)) or "":
        yield name


def _check_campaign(connection: Connection, name: str, head: int) -> Iterator[str]:
    stream = read_events(connection, name)
    try:
        first = next(stream, None)
        if not isinstance(first, events.Configured):
            yield "it lacks its first event"
            return
        yield from _refold(first, stream, read_books(connection, name), head)
    except DamagedLedgerError as error:
        yield f"the ledger {error.message}"


def _refold(
    first: events.Configured, rest: Iterator[events.Event], snapshot: State | None, head: int
) -> Iterator[str]:
    state, books = State.opened_by(first), Books(first)
    yield from _check_snapshot(snapshot, state)
    for version, event in enumerate(rest, 2):
        if (option := getattr(event, "option", None)) and option not in state.options:
            yield f"event {version} names option {option!r}, which it does not have"
            return
        yield from (f"event {version} {fault}" for fault in books.enter(event))
        state.apply(event)
        yield from _check_snapshot(snapshot, state)
    if state.version != head:
        yield f"it has {state.version} events, and should have {head}"
    if snapshot and snapshot.version > state.version:
        yield f"its snapshot is of event {snapshot.version}, which it does not have"
    yield from books.compare(state)


def _check_snapshot(snapshot: State | None, state: State) -> Iterator[str]:
    if snapshot and snapshot.version == state.version:
        stored, folded = (msgspec.json.decode(msgspec.json.encode(s)) for s in (snapshot, state))
        for path in _differences(stored, folded, ""):
            yield f"its snapshot at event {state.version} differs from a refold in {path[1:]!r}"


def _differences(one: object, other: object, path: str) -> Iterator[str]:
    if isinstance(one, list) and isinstance(other, list):
        one, other = dict(enumerate(one)), dict(enumerate(other))
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from _differences(one.get(key), other.get(key), f"{path}.{key}")
    elif one != other:
        yield path
