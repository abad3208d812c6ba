"""A throw-away PostgreSQL server on a free loopback port.

    with Postgres() as server:
        url = server.new_database()

Tests ask for the `postgres` fixture, which shares one server, and start their own only to harm it.
"""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest

from tests.support.processes import eventually, free_port, require

PASSWORD = "p4ssw0rd-of-the-tests"


class Postgres:
    def __init__(self, **settings):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._programs = Path(require("initdb", "postgresql", *debian)).resolve().parent
        # initdb refuses root, and the postgres user cannot reach pytest's own folders.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._numbers = count(1)
        self._process = None
        self.port = free_port()
        self._settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            **settings,
        }

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="allocator-postgres-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        (self.folder / "password").write_text(PASSWORD)
        initdb = [self._programs / "initdb", "data", "--username=allocator", "--pwfile=password"]
        flags = ["--auth=password", "--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run(
            [*initdb, *flags], cwd=self.folder, user=self._user, check=True, capture_output=True
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        flags = [f"--{key}={value}" for key, value in self._settings.items()]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [self._programs / "postgres", "-D", "data", *flags],
                cwd=self.folder,
                user=self._user,
                stdout=log,
                stderr=log,
            )
        eventually(self._ready)

    def stop(self):
        """As in a crash: no checkpoint and no goodbye, so the next start replays its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(60)

    @contextmanager
    def frozen(self):
        """Its sockets stay open and nothing answers, as when its disk or the network hangs."""
        self._process.send_signal(signal.SIGSTOP)
        listing = subprocess.run(["pgrep", "-P", str(self._process.pid)], capture_output=True)
        children = [int(pid) for pid in listing.stdout.split()]
        _signal(children, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal([*children, self._process.pid], signal.SIGCONT)

    def url(self, database="postgres"):
        return f"postgresql://allocator:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"ledger{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def new_schema(self):
        """The URL of an empty schema, which is much quicker to make and remove than a database."""
        name = f"ledger{next(self._numbers)}"
        self.sql(f"CREATE SCHEMA {name}")
        return f"{self.url()}?options=-c%20search_path%3D{name}"

    def sql(self, statement, url=None):
        """The rows as lines of text."""
        command = [self._programs / "psql", "-XqAt", "-c", statement, url or self.url()]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    def _ready(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        return subprocess.run([self._programs / "pg_isready", "-qd", self.url()]).returncode == 0


def _signal(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


@pytest.fixture(scope="session")
def postgres():
    # The machine outlives every test, so nothing needs to reach the disk.
    with Postgres(fsync="off") as server:
        yield server
