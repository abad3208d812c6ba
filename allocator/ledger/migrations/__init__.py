"""Brings a ledger's schema up to date, inside the caller's transaction."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from allocator.core.errors import InputError
from allocator.ledger.compatibility import require_this_reader
from allocator.ledger.tables import metadata


class NoLedgerError(InputError):
    """There is nothing for a reader to open until a daemon has started."""


def migrate(connection: Connection) -> None:
    if not is_current(connection):
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    require_this_reader(connection)


def is_current(connection: Connection) -> bool:
    """Raises for a database that this release must not touch."""
    scripts = ScriptDirectory.from_config(_config())
    revision = stored_schema(connection)
    if revision is None:
        if taken := sorted(set(inspect(connection).get_table_names()) & set(metadata.tables)):
            raise InputError(f"is not a ledger, yet has a table named {taken[0]}", "database")
    elif revision not in {script.revision for script in scripts.walk_revisions()}:
        raise InputError(
            f"has schema {revision}, from a later release or another program", "database"
        )
    return revision == scripts.get_current_head()


def stored_schema(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
