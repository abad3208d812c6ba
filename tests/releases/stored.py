"""The recorded folders, and ways to open them."""

import json
from pathlib import Path

from sqlalchemy import StaticPool, create_engine, select

from allocator.ledger.migrations import migrate
from allocator.ledger.tables import notes
from tests.support.virtual import MemoryDatabase

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/ledger.sql"))


class StoredDatabase(MemoryDatabase):
    """A recorded ledger, migrated to today's format, for a service on the virtual clock."""

    def __init__(self, folder):
        self.engine = create_engine("sqlite://", poolclass=StaticPool)
        with self.engine.begin() as connection:
            connection.connection.executescript((folder / "ledger.sql").read_text("utf-8"))
            migrate(connection)


def exported(folder):
    return [json.loads(line) for line in (folder / "export.jsonl").read_text().splitlines()]


def recorded_totals(folder):
    return json.loads((folder / "totals.json").read_text())


def remembered(folder, channel):
    """A channel's notes on the ads that it drove, by key."""
    query = select(notes.c.key, notes.c.value).where(notes.c.owner == f"channel:{channel}")
    with StoredDatabase(folder).engine.connect() as connection:
        return {key: value for key, value in connection.execute(query) if "known" in value}


def holds(whole, part):
    """A later release may add fields, at any depth, and may change none."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part
