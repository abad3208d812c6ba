"""Backing up, restoring and moving: one copy, from any ledger to an empty one."""

import os
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from msgspec.structs import replace
from sqlalchemy import URL, Connection, select, update

from allocator.core.errors import InputError
from allocator.core.events import Phase, PhaseChanged
from allocator.ledger import tables
from allocator.ledger.bulk import insert_rows
from allocator.ledger.database import explained, open_database, place_of
from allocator.ledger.migrations import migrate
from allocator.ledger.notes import LEDGER
from allocator.ledger.paging import pages
from allocator.ledger.replica_lock import NOBODY
from allocator.ledger.retired_copy import retire
from allocator.ledger.sqlite import blocking_transaction, up_to_date
from allocator.ledger.transaction import Transaction

RESTORED = "being restored from a backup"


async def back_up(ledger: URL, path: Path) -> int:
    """Write one moment of the ledger to a SQLite file that cannot spend. Counts its events."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; a backup never overwrites")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist")

    def write(source: Connection, draft: Path) -> int:
        taken = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        with blocking_transaction(draft) as target:
            migrate(target)
            retire(target, f"is a backup from {taken}; `allocator restore` puts it to use")
            return _copy(source, target)

    async with open_database(ledger, writer=False) as database:
        # Under its own name only once it is whole, so that half a backup never passes for one.
        with explained(f"write {path}"), TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "backup.db")
            copied = await database.read(lambda source: write(source, draft))
            draft.rename(path)
    return copied


async def restore(path: Path, ledger: URL, catch_up: Callable[[Transaction], object]) -> list[str]:
    """Fill an empty ledger from a backup, and pause every campaign. Returns their names.

    `catch_up` opens the campaigns that the backup is too old to know, so that they pause too.
    """

    def write(target: Connection) -> list[str]:
        _require_empty(target, ledger)
        with up_to_date(path) as readable, blocking_transaction(readable) as source:
            _copy(source, target)
        transaction = Transaction.apart(target, datetime.now(UTC).timestamp())
        catch_up(transaction)
        # The archived too, as they may come back.
        names = sorted({*transaction.follow_all(), *transaction.archived})
        for name in names:
            _hold(transaction, name)
        transaction.save()
        return names

    async with open_database(ledger) as database:
        with explained(f"restore {path}"):
            return await database.transact(write)


async def move(ledger: URL, destination: URL) -> int:
    """Copy a SQLite ledger that no daemon has open, and retire it. Returns how many events."""
    path, place = Path(ledger.database or ""), place_of(destination)

    def write(target: Connection) -> int:
        _require_empty(target, destination)
        # Retiring commits first: a crash in between leaves no ledger that spends, rather than two.
        with blocking_transaction(path) as source:
            copied = _copy(source, target)
            retire(
                source,
                f"was moved to {place}; set `database` to that or, if the move was cut short, "
                "`allocator restore` this file there",
            )
        return copied

    if not path.is_file():
        raise InputError(f"{path} does not exist, so there is nothing to move", "database")
    async with open_database(ledger), open_database(destination) as database:
        with explained(f"move {path}"):
            return await database.transact(write)


def _copy(source: Connection, target: Connection) -> int:
    events = 0
    for table in tables.metadata.sorted_tables:
        for page in pages(source, table):
            # The ledger's own notes, such as its being retired, are about that copy alone.
            rows = [row for row in page if table is not tables.notes or row.owner != LEDGER]
            insert_rows(target, table, rows)
            events += len(rows) if table is tables.events else 0
    target.execute(update(tables.campaigns).values(fence=NOBODY))
    return events


def _hold(transaction: Transaction, name: str) -> None:
    campaign, now = transaction.campaign(name), transaction.now
    # Increment numbers that were lost will be given out again, but must not make the same ids.
    campaign.configure(
        replace(campaign.state.configured, at=now, by=RESTORED, uid=uuid4().hex[:16])
    )
    # Even one that is done: it may have been given a higher target since, and spent on that.
    campaign.emit(PhaseChanged(now, Phase.PAUSED, RESTORED))


def _require_empty(connection: Connection, url: URL) -> None:
    for table in (tables.campaigns, tables.conversions):
        if connection.execute(select(table).limit(1)).first():
            raise InputError(f"{place_of(url)} holds a ledger already; name an empty database")
