"""A ledger states the oldest reader that may drive it.

Migrations guard the tables. This guards what the events mean: a release that adds a term or an
event which earlier ones would misread raises `READER`, and they refuse the ledger from then on.
"""

from sqlalchemy import Connection

from allocator.core.errors import InputError
from allocator.ledger.notes import LEDGER, read_note, write_note

READER = 2

_KEY = "oldest_reader"


class OutdatedReaderError(Exception):
    """Not an `InputError`, as it ends the daemon and not just the request in hand."""

    def __init__(self, needed: object) -> None:
        super().__init__(
            f"a later release has used the ledger, which now needs reader {needed} while this "
            f"release is reader {READER}; upgrade, or restore a backup from before the upgrade"
        )

    def as_refusal(self) -> InputError:
        return InputError(str(self), "database")


def check_reader(connection: Connection) -> int:
    """Returns the oldest reader that the ledger allows."""
    needed = read_note(connection, LEDGER, _KEY) or 0
    if not isinstance(needed, int) or needed > READER:
        raise OutdatedReaderError(needed)
    return needed


def require_this_reader(connection: Connection) -> None:
    if check_reader(connection) < READER:
        write_note(connection, LEDGER, _KEY, READER)
