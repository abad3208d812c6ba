"""A backup, or a ledger that was moved, is retired: two copies must never both spend."""

from sqlalchemy import Connection

from allocator.core.errors import InputError
from allocator.ledger.notes import LEDGER, read_note, write_note

_KEY = "sealed"


def retire(connection: Connection, why: str) -> None:
    """`why` follows the file's name in the refusal, and says what to do instead."""
    write_note(connection, LEDGER, _KEY, why)


def refuse_if_retired(connection: Connection, place: str) -> None:
    if why := read_note(connection, LEDGER, _KEY):
        raise InputError(f"{place} {why}", "database")
