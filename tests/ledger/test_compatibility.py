"""Databases and ledgers that this release can use, and clear refusals of those that it cannot."""

import asyncio
import os
import shutil
import socket
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import asyncpg
import pytest

from allocator.cli.config import parse_database_url
from allocator.core.errors import InputError
from allocator.ledger.audit import audit
from allocator.ledger.compatibility import READER
from allocator.ledger.copying import restore
from allocator.ledger.database import open_database
from allocator.ledger.notes import LEDGER, write_note
from allocator.ledger.postgres import LEDGER_ID
from allocator.ledger.sqlite import file_url
from allocator.ports import UnavailableError
from tests.ledger.writers import count, execute, writer
from tests.support.postgres import PASSWORD, Postgres
from tests.support.processes import ROOT, eventually, free_port, require

_USER = "postgres" if os.geteuid() == 0 else None  # neither server runs as root


def opened(written, **keywords):
    return open_database(parse_database_url(written, Path()), **keywords)


@contextmanager
def servers_folder():
    with TemporaryDirectory(prefix="allocator-") as folder:
        yield Path(folder), lambda *paths: [shutil.chown(p, _USER) for p in paths if _USER]


@pytest.mark.parametrize("as_writer", [True, False])
async def test_a_ledger_that_needs_a_later_reader_is_refused(url, as_writer):
    async with open_database(url) as database:
        await database.transact(lambda c: write_note(c, LEDGER, "oldest_reader", READER + 1))
    with pytest.raises(InputError, match=f"needs reader {READER + 1} .*; upgrade"):
        async with open_database(url, writer=as_writer):
            pass


async def test_an_upgrade_waits_until_the_first_releases_replicas_have_stopped(postgres):
    written = postgres.new_schema()
    async with opened(written) as database:
        await execute(database, "UPDATE alembic_version SET version_num = '0001'")
    replica = await asyncpg.connect(written)
    await replica.execute(f"SELECT pg_advisory_lock({LEDGER_ID}::int, 1)")
    with pytest.raises(UnavailableError, match="earlier release are running"):
        async with opened(written):
            pass
    await replica.close()


async def test_the_first_releases_file_is_read_and_restored_without_being_changed(
    new_url, tmp_path
):
    old, url = tmp_path / "old.db", new_url("sqlite")
    with closing(sqlite3.connect(old)) as connection:
        connection.executescript((ROOT / "tests/releases/0001/ledger.sql").read_text("utf-8"))
    before = old.read_bytes()
    async with open_database(file_url(old), writer=False) as database:
        assert await database.read(audit) == []
    assert await restore(old, url, lambda transaction: None)
    async with open_database(url) as database:
        assert await database.read(audit) == []
    assert old.read_bytes() == before


@pytest.fixture
def pgbouncer(postgres):
    """Gives the URL of a new database behind a pool in the given mode."""
    program, port = require("pgbouncer", "pgbouncer"), free_port()
    name = postgres.new_database().rpartition("/")[2]
    target = f"host=127.0.0.1 port={postgres.port} dbname={name} user=allocator password={PASSWORD}"
    with servers_folder() as (folder, hand_over):
        (folder / "pool.ini").write_text(
            f"[databases]\nsession = {target} pool_mode=session\n"
            f"transaction = {target} pool_mode=transaction\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nauth_type = any\n"
            "unix_socket_dir =\n"
        )
        hand_over(folder)
        with subprocess.Popen([program, "-q", "pool.ini"], cwd=folder, user=_USER) as process:
            eventually(lambda: _listens(port))
            yield lambda mode: f"postgresql://allocator@127.0.0.1:{port}/{mode}"
            process.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def test_pgbouncer_works_in_session_mode_and_is_named_in_transaction_mode(pgbouncer):
    async with opened(pgbouncer("session")) as database, writer(database) as runner:
        assert await count(runner, "x") == ["counted"]
    for as_writer in (False, True, False):
        with pytest.raises(InputError, match="pooler in transaction mode, such as PgBouncer"):
            async with opened(pgbouncer("transaction"), writer=as_writer):
                pass


async def test_hosted_databases_urls_connect_and_verify_the_server(monkeypatch):
    with servers_folder() as (folder, hand_over):
        certificate, key = folder / "server.crt", folder / "server.key"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
        command = [require("openssl", "openssl"), *request.split(), *names]
        await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
        hand_over(folder, certificate, key)
        with Postgres(ssl="on", ssl_cert_file=certificate, ssl_key_file=key, fsync="off") as server:
            for query in ("sslmode=require&channel_binding=require", "sslrootcert=system"):
                monkeypatch.delenv("SSL_CERT_FILE", raising=False)
                with pytest.raises(UnavailableError, match="certificate verify failed"):
                    async with opened(f"{server.url()}?{query}"):
                        pass
                monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
                async with opened(f"{server.url()}?{query}") as database:
                    assert database.shared
            async with opened(f"{server.url()}?channel_binding=require&sslrootcert={certificate}"):
                pass
