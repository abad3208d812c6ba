"""The operating commands, against a real daemon and a real bidder."""

import signal
import threading
from contextlib import closing

import pytest
import structlog
from typer.testing import CliRunner

from allocator.cli import build_app, stopping
from allocator.core.errors import InputError
from allocator.ports import UnavailableError
from tests.faults.rig import Bidder, campaigns
from tests.support.daemon import Daemon
from tests.support.processes import eventually


def run(daemon, *arguments):
    """In this process, which saves loading the program for each."""
    command = [*arguments, "--config", str(daemon.config)]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False).output


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Bidder() as bidder:
        threading.Thread(target=bidder.serve_forever, args=[0.05], daemon=True).start()
        toml = campaigns(bidder, "spring", "autumn", tick="1h").replace('"b"]', '"b", ".."]')
        with closing(Daemon(tmp_path_factory.mktemp("daemon"), toml)) as daemon:
            daemon.toml = toml
            yield daemon.start()
        bidder.shutdown()


@pytest.mark.parametrize("verb", ["pause", "resume"])
@pytest.mark.parametrize(
    "arguments",
    [["spring", "--option", ""], ["spring", "--option", "."], [""], [".."], ["", "--all"]],
)
def test_an_odd_name_never_stands_for_more_than_itself(running, verb, arguments):
    with pytest.raises(InputError):
        run(running, verb, *arguments)
    assert running.status("spring")["state"] == "running"


def test_an_option_called_two_dots_is_paused_alone(running):
    run(running, "pause", "spring", "--option", "..")
    status = running.status("spring")
    assert (status["state"], status["options"][".."]["paused"]) == ("running", True)


def test_a_budget_and_a_target_are_changed(running):
    assert "Budget: 3000" in run(running, "change", "autumn", "--budget", "3000", "--target", "40")
    assert [running.status("autumn")[key] for key in ("budget", "target")] == ["3000.00", 40]
    for flags, fault in [
        (["--budget", "3.000"], "write 3000 or 3.0000"),
        (["--budget", "none"], "budget"),
        (["--target", "4.5"], "whole number"),
        (["--max-cpa", "5"], "needs a campaign with"),
        ([], "what to change"),
    ]:
        with pytest.raises(InputError, match=fault):
            run(running, "change", "autumn", *flags)


def test_a_total_is_corrected_only_when_that_is_meant(running):
    run(running, "spend", "autumn", "b", "900")
    with pytest.raises(InputError, match=r"was ignored.*--restated"):
        run(running, "spend", "autumn", "b", "9")
    assert "now has 9.00" in run(running, "spend", "autumn", "b", "9", "--restated")


def test_everything_is_paused_archived_and_resumed(running):
    run(running, "pause", "--all")
    eventually(lambda: running.http.post("/v1/campaigns/autumn/archive").is_success)
    assert "autumn" not in run(running, "status")
    assert "autumn" in run(running, "status", "--archived")
    run(running, "unarchive", "autumn")
    run(running, "resume", "--all")
    assert {each["state"] for each in running.http.get("/v1/campaigns").json()} == {"running"}


def test_an_edited_file_is_noticed_and_applied_by_command_or_by_signal(running):
    def notices():
        return " ".join(running.http.get("/v1/daemon").json()["notices"])

    def may_read():
        headers = {"Authorization": "Bearer a-new-token"}
        return running.http.get("/v1/campaigns", headers=headers).is_success

    edited = running.toml + 'daily_cap = "77"\n[tokens.new]\nsecret = "a-new-token"\n'
    running.configure(edited)
    eventually(lambda: "differs from what is running" in notices())
    assert "differs from what is running" in " ".join(run(running, "status").split())
    running.process.send_signal(signal.SIGHUP)
    eventually(lambda: "refused: tokens.new.scopes" in notices())
    with pytest.raises(InputError, match="scopes"):
        run(running, "reload")
    assert running.status("autumn")["daily_cap"] is None

    running.configure(edited + 'scopes = ["read"]\n')
    running.process.send_signal(signal.SIGHUP)
    eventually(lambda: not notices())
    assert (running.status("autumn")["daily_cap"], may_read()) == ("77.00", True)

    running.configure(running.toml.replace("allocator.db", "other.db"))
    assert "database takes effect only after a restart" in run(running, "reload")
    assert ("needs a restart" in notices(), may_read()) == (True, False)
    running.configure(running.toml)


def test_with_no_daemon_and_no_bidder_pausing_all_says_what_may_still_spend(running, monkeypatch):
    monkeypatch.setattr(structlog, "configure", lambda **_: None)  # other tests read the log
    monkeypatch.setattr(stopping, "_PATIENCE_SECONDS", 0.3)
    run(running, "reload")
    running.http.post("/v1/campaigns/spring/options/a/resume").raise_for_status()
    running.http.patch("/v1/campaigns/spring", json={"tick": "50ms"}).raise_for_status()
    running.until("spring", lambda status: float(status["options"]["a"]["spent"]) > 2)
    running.kill()
    monkeypatch.setattr(Bidder, "take", lambda *_: 1 / 0)
    with pytest.raises(UnavailableError, match=r"stopped by hand: .*spring/a"):
        run(running, "pause", "--all")
