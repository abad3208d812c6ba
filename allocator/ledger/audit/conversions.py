"""Checks that the events and the table of conversion ids tell the same story."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from allocator.core import events
from allocator.core.money import format_count
from allocator.ledger import tables
from allocator.ledger.audit.finding import Finding
from allocator.ledger.conversions.entry import Standing
from allocator.ledger.paging import pages
from allocator.ledger.streams import read_events


class _Claim(NamedTuple):
    """That an id was counted, or was taken back. The events and the table must agree on each."""

    campaign: str
    id: str
    option: str
    size: int
    standing: str


def check_conversions(connection: Connection, names: set[str]) -> Iterator[Finding]:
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
                "the conversion ids",
            )


def _bucket(claim: _Claim) -> int:
    return hash(claim.id) % 4096


def _claims(connection: Connection, names: set[str]) -> Iterator[tuple[_Claim, int]]:
    """Those of the events with a plus sign, then those of the table with a minus."""
    for name in sorted(names):
        for event in read_events(connection, name):
            # With a count of zero, a retraction changes only the value.
            if isinstance(event, events.Converted | events.Retracted) and event.count:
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
