import json
import os
import subprocess
import sys
import sysconfig
import venv

from tests.support.processes import ROOT


def test_the_built_wheel_runs_a_campaign_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    home = tmp_path / "venv"
    venv.create(home)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    subprocess.run([*pip, "install", "-q", "--no-deps", "--no-index", wheel], check=True)
    # A plain path lends the dependencies, but not the link to the checkout that sits among them.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def run(*arguments):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        command = [home / "bin" / "allocator", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    run("init")
    config = tmp_path / "allocator.toml"
    quick = config.read_text("utf-8").replace(":8080", ":0").replace('"1s"', '"0s"')
    config.write_text(quick.replace("target = 500", "target = 5"), "utf-8")
    assert json.loads(run("serve", "--exit-when-done"))[0]["state"] == "done"
    tracked = {
        path.relative_to(ROOT)
        for package in ("allocator", "adapters")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert [path for path in tracked if not (packages / path).exists()] == []
