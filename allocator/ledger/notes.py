"""JSON values that adapters, and the daemon itself, keep beside the ledger."""

from typing import Any

from sqlalchemy import Connection, insert, select, update

from allocator.ledger.tables import notes

# The owner of what the ledger notes about itself.
LEDGER = "ledger"


def read_note(connection: Connection, owner: str, key: str) -> Any:
    return connection.scalar(
        select(notes.c.value).where(notes.c.owner == owner, notes.c.key == key)
    )


def write_note(connection: Connection, owner: str, key: str, value: Any) -> None:
    existing = update(notes).where(notes.c.owner == owner, notes.c.key == key)
    if not connection.execute(existing.values(value=value)).rowcount:
        connection.execute(insert(notes).values(owner=owner, key=key, value=value))
