import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect
from sqlalchemy.exc import DBAPIError

from allocator.core.errors import InputError
from allocator.ledger import tables
from allocator.ledger.database import NoLedgerError, open_database
from tests.ledger.writers import execute, refold, writer


async def test_the_migrations_build_the_declared_tables(database):
    def differences(connection):
        keys = {
            name: inspect(connection).get_pk_constraint(name)["constrained_columns"]
            for name in tables.metadata.tables
        }
        return compare_metadata(MigrationContext.configure(connection), tables.metadata), keys

    declared = {name: t.primary_key.columns.keys() for name, t in tables.metadata.tables.items()}
    assert await database.read(differences) == ([], declared)


async def test_events_cannot_be_rewritten(database):
    async with writer(database):
        before = await refold(database)
    attempts = ["UPDATE events SET event = '{}'", "DELETE FROM events"]
    for statement in attempts + (["TRUNCATE events"] if database.shared else []):
        with pytest.raises(DBAPIError, match="append-only"):
            await execute(database, statement)
    assert await refold(database) == before


async def test_a_ledger_from_a_later_release_is_left_alone(url):
    async with open_database(url) as database:
        await execute(database, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="schema 9999, from a later release"):
        async with open_database(url):
            pass


async def test_another_programs_tables_are_left_alone(url):
    async with open_database(url) as database:
        await execute(database, "DELETE FROM alembic_version")
    with pytest.raises(InputError, match="is not a ledger, yet has a table named campaigns"):
        async with open_database(url):
            pass


async def test_a_reader_creates_no_ledger(url):
    for _ in range(2):
        with pytest.raises(NoLedgerError, match="allocator serve"):
            async with open_database(url, writer=False):
                pass


async def test_a_sqlite_file_has_one_daemon_and_any_number_of_readers(new_url):
    url = new_url("sqlite")
    async with open_database(url) as database, writer(database):
        with pytest.raises(InputError, match="in use by another daemon"):
            async with open_database(url):
                pass
        async with open_database(url, writer=False) as reader:
            assert await refold(reader) == await refold(database)
