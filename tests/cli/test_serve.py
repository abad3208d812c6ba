import json
import random
import signal
import socket
import sqlite3
from contextlib import closing

import pytest

from tests.support.daemon import TOKEN
from tests.support.processes import allocator, free_port

MOCK = """
[channels.market]
type = "mock"
[campaigns.spring]
target = 100000
budget = "100000"
increment = "0.25"
tick = "0s"
"""
REPLAY = """
[channels.history]
type = "replay"
file = "report.csv"
[campaigns.spring]
target = 150
budget = "5000"
increment = "0.5"
tick_budget = "{tick_budget}"
tick = "0s"
"""


def write_report(folder):
    draw = random.Random(1)
    rows = [
        f"2026-03-{day:02},{option},{draw.uniform(5, 30) + day * rise:.2f},{draw.randint(0, 12)}"
        for day in range(1, 29)
        for option, rise in [("a", 0.2), ("b", 1), ("c", 2)]
    ]
    (folder / "report.csv").write_text("\n".join(["date,option,spend,conversions", *rows]))


def totals(status):
    figures = ("conversions", "authorized", "spent", "stash")
    return {name: [option[key] for key in figures] for name, option in status["options"].items()}


@pytest.mark.parametrize("tick_budget", ["0.5", "1.5"])
def test_a_replay_killed_again_and_again_ends_with_the_same_totals(daemon, tmp_path, tick_budget):
    toml = REPLAY.format(tick_budget=tick_budget)
    for name in ("calm", "killed"):
        (tmp_path / name).mkdir()
        write_report(tmp_path / name)
    (calm,) = daemon(toml, "--exit-when-done", folder=tmp_path / "calm", wait=False).result()
    assert (calm["state"], calm["mode"]) == ("done", "simulated")

    killed = daemon(toml, folder=tmp_path / "killed")
    for conversions in (20, 60, 100):
        killed.until("spring", lambda status, n=conversions: status["conversions"] >= n)
        killed.kill()
        killed.flags = ["--exit-when-done"] if conversions == 100 else []
        killed.start(wait=not killed.flags)
    assert totals(killed.result()[0]) == totals(calm)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_drains_what_is_in_flight(daemon, how):
    running = daemon(MOCK)
    running.until("spring", lambda status: status["conversions"] > 3)
    assert running.stop(how) == 0
    assert [json.loads(line)["event"] for line in running.log.splitlines()][-1] == "stopped"
    exported = allocator("export", "--config", running.config, "--format", "jsonl").stdout
    events = [json.loads(line) for line in exported.splitlines()]
    numbers = {
        kind: [event["number"] for event in events if event["kind"] == kind]
        for kind in ("authorized", "delivered")
    }
    assert numbers["authorized"] == numbers["delivered"] != []


def refusal(folder, toml, command="serve"):
    config = folder / "bad.toml"
    config.write_bytes(toml if isinstance(toml, bytes) else toml.encode())
    finished = allocator(command, "--config", config)
    assert (finished.returncode, finished.stdout) == (2, ""), finished.stderr
    (line,) = finished.stderr.splitlines()
    return line


def test_a_second_daemon_on_the_same_file_is_refused(daemon, tmp_path):
    daemon("")
    (tmp_path / "alias.db").symlink_to(tmp_path / "allocator.db")
    for name in ("allocator.db", "alias.db"):
        toml = f'listen = "127.0.0.1:{free_port()}"\ndatabase = "sqlite:///{name}"'
        assert "in use by another daemon" in refusal(tmp_path, toml)
    with closing(sqlite3.connect(tmp_path / "allocator.db")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_taken_port_is_one_line_and_no_money_moves(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        toml = f'listen = "127.0.0.1:{taken.getsockname()[1]}"\n{MOCK}'
        assert refusal(tmp_path, toml).startswith("error: listen: cannot listen on 127.0.0.1:")
    assert "spring" not in allocator("export", "--config", tmp_path / "bad.toml").stdout


def test_a_file_that_is_no_ledger_is_left_as_it_is(tmp_path):
    text = "some notes that matter\n" * 100
    (tmp_path / "allocator.db").write_text(text)
    assert "not a database" in refusal(tmp_path, 'listen = "127.0.0.1:0"')
    assert (tmp_path / "allocator.db").read_text() == text


@pytest.mark.parametrize(
    ("toml", "line"),
    [
        (MOCK.replace("budget", "budgett"), "error: campaigns.spring.budgett: unknown key"),
        (REPLAY.format(tick_budget=1), "error: channels.history.file: "),
        (f'api_token = "{TOKEN}', "is not valid TOML"),
    ],
    ids=["key", "file", "syntax"],
)
def test_a_bad_config_is_one_line(tmp_path, toml, line):
    printed = refusal(tmp_path, f'listen = "127.0.0.1:0"\n{toml}')
    assert line in printed
    assert TOKEN not in printed
