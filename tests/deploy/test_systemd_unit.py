import os
import re
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import httpx
import pytest

from tests.deploy.shipped import DEPLOY, moved, new_secrets
from tests.support.processes import ALLOCATOR, allocator, free_port, require

CONFINED = [sys.executable, Path(__file__).with_name("confined.py")]


@pytest.fixture
def unit(tmp_path):
    require("systemd-analyze", "systemd")
    path = tmp_path / "allocator.service"
    places = {"/opt/allocator/bin/allocator": ALLOCATOR, "/etc/allocator": tmp_path}
    path.write_text(moved("systemd/allocator.service", places))
    return path


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_systemd_finds_no_fault_and_little_exposure(unit):
    verified = analyze("verify", unit)
    # A misspelt key is only a warning.
    assert verified.returncode == 0 and unit.name not in verified.stderr, verified.stderr
    scored = analyze("security", "--offline=true", "--threshold=15", unit)
    assert scored.returncode == 0, scored.stdout


@pytest.mark.parametrize(
    "forbidden",
    [
        "import os; os.nice(1)",
        "import socket; socket.socket(socket.AF_NETLINK, socket.SOCK_RAW)",
        "import mmap; mmap.mmap(-1, 1, prot=mmap.PROT_WRITE | mmap.PROT_EXEC)",
    ],
)
def test_the_filters_are_in_force(unit, forbidden):
    command = [*CONFINED, unit, sys.executable, "-c", forbidden]
    done = subprocess.run(command, capture_output=True, text=True)
    assert re.search(r'File "<string>".*\[Errno (1|97)\]', done.stderr, re.DOTALL), done.stderr


def test_under_the_units_filters_the_daemon_takes_a_webhook_and_stops_cleanly(unit, tmp_path):
    port, secrets, config = free_port(), new_secrets(tmp_path), tmp_path / "allocator.toml"
    places = {"8080": port, "/var/lib/allocator": tmp_path}
    config.write_text(moved("systemd/allocator.toml", places))
    assert "is good" in allocator("check", "--config", config, env=secrets).stdout
    start = re.search(r"(?m)^ExecStart=(.*)", unit.read_text())[1].split()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        name = uuid.uuid4().hex
        supervisor.bind(f"\0{name}")
        supervisor.settimeout(90)
        env = os.environ | secrets | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "30000000"}
        with subprocess.Popen([*CONFINED, unit, *start], env=env) as daemon:
            try:
                assert [supervisor.recv(99), supervisor.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
                allocator("send", "practice", "broad", "--config", config, env=secrets)
                scrape = httpx.get(f"http://127.0.0.1:{port}/metrics", timeout=60, trust_env=False)
            finally:
                daemon.terminate()
    assert 'allocator_conversion_messages_total{outcome="counted",source="shop"} 1.0' in scrape.text
    assert daemon.returncode == 0


def test_new_secrets_differ_are_private_and_replace_nothing(tmp_path):
    secrets, path = new_secrets(tmp_path), tmp_path / "secrets.env"
    assert len(set(secrets.values())) == len(secrets)
    assert min(map(len, secrets.values())) >= 48
    assert path.stat().st_mode & 0o777 == 0o600
    before = path.read_text()
    assert subprocess.run([DEPLOY / "new-secrets.sh", path], capture_output=True).returncode == 2
    assert path.read_text() == before
