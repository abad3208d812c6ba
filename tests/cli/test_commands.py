import csv
import io
import json
import tomllib

from tests.support.processes import allocator

ODD = "=cmd|[red]x[/red]"
CONFIG = f"""
[channels.market]
type = "mock"
[campaigns.spring]
target = 5000
budget = "5000"
increment = "0.25"
tick = "20ms"
options = ["broad", "{ODD}"]
"""


def test_init_writes_a_private_config_that_checks_out_and_is_never_replaced(tmp_path):
    assert allocator("init", cwd=tmp_path).returncode == 0
    config = tmp_path / "allocator.toml"
    written = config.read_text("utf-8")
    assert config.stat().st_mode & 0o777 == 0o600
    checked = allocator("check", cwd=tmp_path)
    assert "campaign spring: 500 conversions" in checked.stdout, checked.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["allocator.toml"]
    assert allocator("init", cwd=tmp_path).returncode == 2
    assert config.read_text("utf-8") == written
    allocator("init", "other.toml", cwd=tmp_path)
    other = tomllib.loads((tmp_path / "other.toml").read_text("utf-8"))
    assert other["api_token"] not in written


def test_an_operator_pauses_resumes_checks_and_exports(daemon, tmp_path):
    running = daemon(CONFIG)
    running.until("spring", lambda status: status["options"][ODD]["spent"] != "0.00")

    def run(*arguments):
        return allocator(*arguments, cwd=tmp_path, env={"COLUMNS": "160"})

    assert "spring is paused" in run("pause", "--all").stdout
    assert f"{ODD} is paused" in run("pause", "spring", "--option", ODD).stdout
    assert ODD in run("status").stdout
    paused = json.loads(run("status", "spring", "--json").stdout)

    rows = list(csv.DictReader(io.StringIO(run("export").stdout)))
    amounts = [float(row["amount"]) for row in rows if row["kind"] == "authorized"]
    assert sum(amounts) == float(paused["authorized"])
    assert {row["option"] for row in rows} == {"", "broad", f"'{ODD}"}
    assert [row["by"] for row in rows if row["kind"] == "option_paused"] == ["the API token"]
    assert run("export", "-o", "allocator.db").returncode == 2

    assert "spring is running" in run("resume", "spring").stdout
    unknown = run("resume", "autumn")
    assert (unknown.returncode, unknown.stderr.count("\n")) == (2, 1)

    running.configure(CONFIG.replace("target = 5000", "target = 6000"))
    assert "the config file changes target" in run("check").stdout
    assert running.status("spring")["target"] == 5000
    running.stop()
    stopped = run("status")
    assert (stopped.returncode, "is the daemon running?" in stopped.stderr) == (1, True)
