"""Refolds the whole ledger, and checks it against itself and the rules about money."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import isclose
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, func, select

from allocator.core import events
from allocator.core.money import format_count
from allocator.core.state import State
from allocator.ledger import tables
from allocator.ledger.audit.books import Books
from allocator.ledger.paging import pages
from allocator.ledger.register import Standing
from allocator.ledger.streams import DamagedLedgerError, read_events, read_heads, read_snapshot

# One altered event can put every later one in the wrong.
MAX_FINDINGS_OF_A_KIND = 20


class Finding(NamedTuple):
    campaign: str
    fault: str

    def __str__(self) -> str:
        return f"campaign {self.campaign!r}: {self.fault}"


class _Claim(NamedTuple):
    """That an id was counted, or was taken back. The events and the register must agree on each."""

    campaign: str
    id: str
    option: str
    size: int
    standing: str


def audit(connection: Connection) -> list[Finding]:
    """Everything that is wrong, given one consistent view. It writes nothing."""
    heads = read_heads(connection)
    names = {*heads, *_campaigns_with_events(connection)}
    findings = []
    for name in sorted(names):
        faults = _check_campaign(connection, name, heads[name].version if name in heads else 0)
        findings += [Finding(name, fault) for fault in islice(faults, MAX_FINDINGS_OF_A_KIND)]
    with suppress(DamagedLedgerError):  # which is among the findings already
        findings += islice(_check_register(connection, names), MAX_FINDINGS_OF_A_KIND)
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
        yield from _refold(first, stream, read_snapshot(connection, name), head)
    except DamagedLedgerError as error:
        yield f"the ledger {error.message}"


def _refold(
    first: events.Configured, rest: Iterator[events.Event], snapshot: State | None, head: int
) -> Iterator[str]:
    state, books = State.opened_by(first), Books(first.terms)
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
    elif isinstance(one, float) and isinstance(other, int | float):
        # Money is whole. Estimates are not, and their last digits vary from machine to machine.
        if not isclose(one, other, rel_tol=1e-12, abs_tol=1e-9):
            yield path
    elif one != other:
        yield path


def _check_register(connection: Connection, names: set[str]) -> Iterator[Finding]:
    # Sums of hashes need no memory. Only the ids in a bucket that fails to cancel out are kept.
    sums: Counter[int] = Counter()
    for claim, sign in _claims(connection, names):
        sums[_bucket(claim)] += sign * hash(repr(claim))
    if not any(sums.values()):
        return
    balance: Counter[_Claim] = Counter()
    for claim, sign in _claims(connection, names):
        if sums[_bucket(claim)]:
            balance[claim] += sign
    for claim, excess in balance.items():
        if excess:
            yield Finding(
                claim.campaign,
                f"conversion {claim.id!r} ({format_count(claim.size)} for {claim.option!r}) is "
                f"{claim.standing} {'more' if excess > 0 else 'less'} often in the events than in "
                "the register",
            )


def _bucket(claim: _Claim) -> int:
    return hash(claim.id) % 4096


def _claims(connection: Connection, names: set[str]) -> Iterator[tuple[_Claim, int]]:
    """Those of the events with a plus sign, then those of the register with a minus."""
    for name in sorted(names):
        for event in read_events(connection, name):
            if isinstance(event, events.Converted | events.Retracted):
                counted = isinstance(event, events.Converted)
                standing = Standing.COUNTED if counted else Standing.RETRACTED
                yield _Claim(name, event.id, event.option, event.count, standing.value), +1
    for page in pages(connection, tables.conversions):
        for row in page:
            if row.campaign is not None or row.standing == Standing.COUNTED:
                # An entry that is retracted stands for the count that it took back, too.
                for each in {Standing.COUNTED.value, row.standing}:
                    yield (
                        _Claim(row.campaign or "", row.id, row.option, row._mapping["count"], each),
                        -1,
                    )
