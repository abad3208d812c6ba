import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ALLOCATOR = str(Path(sys.executable).with_name("allocator"))


def allocator(*arguments, cwd=None, env=None, timeout=180):
    """Runs the installed command to its end."""
    return subprocess.run(
        [ALLOCATOR, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def require(program, package, *folders):
    """The program's path, or a skip that says what to install."""
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(program, path=path) or pytest.skip(f"apt-get install {package}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, timeout=90):
    """The first true result of `check`. The time-out only turns a hang into a failure."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            pytest.fail(f"still {result!r} after {timeout} s")
        time.sleep(0.02)
    return result
