"""The recorded folders, and ways to open them."""

import json
from pathlib import Path

from sqlalchemy import StaticPool, create_engine

from allocator.ledger.migrations import migrate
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
