import asyncio
import socket
import uuid

import pytest
from structlog.testing import capture_logs

from allocator.cli import systemd
from tests.ledger.writers import SPRING


@pytest.fixture
def supervisor():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"allocator-test-{uuid.uuid4().hex}"
        listener.bind(f"\0{name}")
        listener.settimeout(90)
        yield listener, {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}


def test_systemd_hears_ready_once_it_serves_then_pings_then_stopping(daemon, supervisor):
    listener, env = supervisor
    running = daemon(SPRING, env=env, wait=False)
    assert listener.recv(99) == b"READY=1"
    assert running.http.get("/readyz").is_success
    assert [listener.recv(99), listener.recv(99)] == [b"WATCHDOG=1"] * 2
    running.process.terminate()
    while (state := listener.recv(99)) == b"WATCHDOG=1":
        pass
    assert state == b"STOPPING=1"
    assert running.process.wait(60) == 0


@pytest.mark.parametrize(
    ("more", "pings"), [({}, 2), ({"WATCHDOG_PID": "1"}, 0), ({"WATCHDOG_USEC": "0"}, 0)]
)
def test_pings_go_only_while_healthy_and_asked_for(supervisor, monkeypatch, more, pings):
    listener, env = supervisor
    for name, value in (env | more).items():
        monkeypatch.setenv(name, value)
    health = iter([True, True, False])
    asyncio.run(systemd.feed_watchdog(lambda: next(health)))
    systemd.notify("END")
    assert list(iter(lambda: listener.recv(99), b"END")) == [b"WATCHDOG=1"] * pings


def test_a_supervisor_that_is_gone_does_no_harm(monkeypatch, tmp_path):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    with capture_logs() as logs:
        systemd.notify("READY=1")
    assert [entry["event"] for entry in logs] == ["cannot notify systemd"]
