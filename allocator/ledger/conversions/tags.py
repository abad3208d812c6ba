"""Tags: the names that a sale bore, as one text by which those that wait are grouped and settled.

A tag is `campaign/option`, with a further part for each other name or id that the sale had. What
waits for another cause is grouped under a label in brackets.
"""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from allocator.core.money import Micros
from allocator.ledger.conversions.entry import Standing
from allocator.ledger.tables import conversions, tag_rules, untagged

NO_TAG, UNREADABLE, ID_CLASH = "(no tag)", "(unreadable)", "(id clash)"
COUNTED_BY_CHANNEL = "(counted by its channel)"

_LONGEST = 500
_RESERVED = re.compile(r"[%/*]|^\(")


def tag_of(campaign: str, others: Iterable[str]) -> str:
    parts = [campaign, *filter(None, dict.fromkeys(others))]
    escaped = (_RESERVED.sub(lambda found: f"%{ord(found[0]):02X}", part) for part in parts)
    return "/".join(escaped)[:_LONGEST] or NO_TAG


def status_tag(status: str) -> str:
    return f"(status {status[:100].replace('*', '%2A')})"


def is_status(tag: str | None) -> bool:
    return (tag or "").startswith("(status ")


def is_label(tag: str) -> bool:
    return tag.startswith("(")


def matches(pattern: str, tag: str) -> bool:
    """In any letter case. `*` stands for any text, but not for a label's opening bracket."""
    only_stars = re.sub(r"[?\[]", r"[\g<0>]", pattern.casefold())
    return is_label(pattern) == is_label(tag) and fnmatchcase(tag.casefold(), only_stars)


class TagRule(NamedTuple):
    """Counts a tag's sales for an option or, with none, dismisses them."""

    tag: str
    campaign: str | None
    option: str | None
    by: str
    at: float


class TagRules:
    """One transaction's view."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._rules: list[TagRule] | None = None

    def all(self) -> list[TagRule]:
        """The narrowest first: those with no wildcard, then the longest."""
        if self._rules is None:
            rules = (TagRule(*row) for row in self._connection.execute(select(tag_rules)))
            self._rules = sorted(rules, key=lambda r: ("*" in r.tag, -len(r.tag), r.tag))
        return self._rules

    def find(self, tag: str) -> TagRule | None:
        return next((rule for rule in self.all() if matches(rule.tag, tag)), None)

    def put(self, rule: TagRule) -> None:
        self.remove(rule.tag)
        self._connection.execute(insert(tag_rules).values(rule._asdict()))

    def remove(self, tag: str) -> bool:
        same = [rule.tag for rule in self.all() if rule.tag.casefold() == tag.casefold()]
        self._connection.execute(delete(tag_rules).where(tag_rules.c.tag.in_(same)))
        self._rules = None
        return bool(same)


class Group(NamedTuple):
    """The events that wait under one tag. `example` is the id of one of them."""

    tag: str
    events: int
    conversions: Micros
    latest_at: float
    example: str
    reason: str


def group_waiting(connection: Connection, limit: int) -> list[Group]:
    """The largest groups first."""
    c = conversions.c
    figures = func.count(), func.sum(c["count"]), func.max(c.received_at), func.max(c.id)
    query = select(c.tag, *figures, func.max(c.reason)).where(c.reason.is_not(None))
    rows = connection.execute(query.group_by(c.tag).order_by(figures[0].desc(), c.tag).limit(limit))
    return [Group(tag, events, int(count), *rest) for tag, events, count, *rest in rows]


def ids_under(connection: Connection, pattern: str, *, dismissed_too: bool) -> list[str]:
    """Those that wait under a matching tag, and perhaps those dismissed with their whole tag."""
    c = conversions.c
    waiting = c.reason.is_not(None)
    dismissed = (c.standing == Standing.DISMISSED) & c.hints.is_(None)
    wanted = waiting | dismissed if dismissed_too else waiting
    query = select(c.id, c.tag).where(c.tag.is_not(None), wanted).order_by(c.received_at, c.id)
    rows = connection.execute(query).all()
    matching = {tag for tag in {row.tag for row in rows} if matches(pattern, tag)}
    return [row.id for row in rows if row.tag in matching]


def tally_untagged(connection: Connection, changes: Mapping[str, int]) -> None:
    for source, change in sorted(changes.items()):
        tally = update(untagged).where(untagged.c.source == source)
        if (
            change
            and not connection.execute(tally.values(sales=untagged.c.sales + change)).rowcount
        ):
            connection.execute(insert(untagged).values(source=source, sales=change))


def count_untagged(connection: Connection) -> dict[str, int]:
    """By source."""
    return dict(connection.execute(select(untagged).order_by(untagged.c.source)).all())
