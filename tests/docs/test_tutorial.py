"""The tutorial's commands as written, but for free ports. Where a reader waits, the clock skips."""

import re
import time
import tomllib
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import httpx

from allocator.core.calendar.dates import end_of_day
from tests.docs.pages import blocks, read
from tests.setup.shell import Shell
from tests.support.processes import eventually, free_port, require

MID_MONTH = datetime(2027, 3, 10, 12, 5, tzinfo=UTC).timestamp()


def test_the_tutorial_runs_as_written(tmp_path):
    require("curl", "curl")
    with closing(Shell(tmp_path, MID_MONTH)) as shell:
        follow_tutorial(shell, tmp_path / "campaign")


def follow_tutorial(shell, folder):
    port, stand_in = free_port(), free_port()
    steps = [
        block.replace("8080", str(port))
        .replace("8081", str(stand_in))
        .replace("init --from", f"init --listen 127.0.0.1:{port} --from")
        for block in blocks(read("tutorial.md"), "sh")
    ]

    def run_through(command):
        printed = ""
        while command not in steps[0]:
            printed += shell.run(steps.pop(0))
        return printed + shell.run(steps.pop(0))

    def wait_for(check):
        def look():
            shell.skip(2)
            time.sleep(0.1)
            answer = httpx.get(url, headers=token, trust_env=False, timeout=60)
            return check(status := answer.raise_for_status().json()) and status

        return eventually(look)

    def written():
        log = (folder / "stand-in.log").read_text("utf-8")
        found = re.findall(r"^Ad set (\w+) is now (\w+) at ([\d.]+) USD", log, re.M)
        return {name: (status, Decimal(budget)) for name, status, budget in found}

    assert "retargeting" in run_through("allocator plan")
    assert (folder / "plan.html").exists()
    rehearsed = run_through("allocator rehearse")
    assert "about 96.77 USD a day" in rehearsed
    assert re.search(r"^2027-04-30 +3,000\.00", rehearsed, re.M)

    started = run_through("allocator serve")
    assert "channel meta: meta, preview" in started
    assert "is good" in started
    config = tomllib.loads((folder / "allocator.toml").read_text("utf-8"))
    url = f"http://127.0.0.1:{port}/v1/campaigns/meta"
    token = {"Authorization": f"Bearer {config['api_token']}"}
    shadow = wait_for(lambda status: status["plan"] and len(status["plan"]["changes"]) > 2)
    assert (shadow["mode"], shadow["plan"]["shadow"]) == ("preview", True)
    for change in shadow["plan"]["changes"]:
        assert 0.79 < Decimal(change["proposed"]) / Decimal(change["current"]) < 1.21
    assert shadow["plan"]["changes"][0]["proposed"] in run_through("allocator status")

    assert "REAL money" in run_through("allocator reload")
    midnight = end_of_day(shell.now(), config["campaigns"]["meta"]["timezone"])
    settled = shell.now() + 60
    wait_for(lambda status: status["mode"] == "live" and shell.now() > settled)
    assert written() == {}
    shell.skip(midnight - shell.now())
    settled = shell.now() + 60
    waiting = wait_for(
        lambda status: (status["plan"] or {}).get("awaiting_approval") and shell.now() > settled
    )
    assert written() == {}

    run_through("allocator approve")
    approved = {
        each["option"]: ("active", Decimal(each["proposed"])) for each in waiting["plan"]["changes"]
    }
    wait_for(lambda _: written().keys() >= approved.keys())
    assert written() == approved
    assert "is now active" in run_through("cat stand-in.log")

    run_through("allocator audit")
    wait_for(lambda status: not any(o["may_be_spending"] for o in status["options"].values()))
    assert [status for status, _ in written().values()] == ["paused"] * 5
    run_through("kill")
    assert steps == []
