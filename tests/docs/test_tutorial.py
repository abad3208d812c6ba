import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

from tests.docs.pages import blocks, read
from tests.support.processes import ROOT, free_port, require


def test_the_tutorial_runs_as_written(tmp_path):
    for program in ("prometheus", "promtool"):
        require(program, "prometheus")
    require("curl", "curl")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    port = free_port()
    script = "\n".join(blocks(read("tutorial.md"), "sh"))
    # Only the ports change, as the usual ones may be someone else's.
    script = script.replace(":8080", f":{port}").replace(":9091", f":{free_port()}")
    script = script.replace("init\n", f"init\nsed -i.old s/:8080/:{port}/ allocator.toml\n")
    with (tmp_path / "printed").open("w") as printed:
        shell = subprocess.Popen(
            ["bash", "-e", "-c", script],
            cwd=tmp_path,
            env=os.environ | {"HOME": str(tmp_path), "no_proxy": "*", "COLUMNS": "120"},
            stdout=printed,
            stderr=printed,
            start_new_session=True,
        )
    try:
        code = shell.wait(200)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = (tmp_path / "printed").read_text("utf-8")
    assert code == 0, text
    assert "really paid" in text
    assert int(re.search(r'allocator_option_conversions.*"students"} => (\d+)', text)[1]) >= 2
    assert int(re.findall(r"^students +(\d+)", text, re.M)[-1]) >= 2
