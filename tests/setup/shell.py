import os
import signal
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from tests.support.processes import eventually


class Shell:
    """One bash that stops at the first failure. Its commands see a clock that begins at `now`."""

    def __init__(self, home, now, commands=Path(sys.executable).parent):
        self._printed, self._clock = home / "printed", (home / "clock").open("wb", buffering=0)
        self._shift, self._scripts = 0.0, 0
        self.skip(now - time.time())
        environment = os.environ | {
            "HOME": str(home),
            "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(Path(__file__).with_name("shifted_clock")),
            "SHIFTED_CLOCK": self._clock.name,
            "no_proxy": "*",
            "COLUMNS": "120",
        }
        environment.pop("ALLOCATOR_CONFIG", None)
        with self._printed.open("w") as printed:
            self._bash = subprocess.Popen(
                ["bash", "-e"],
                cwd=home,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=printed,
                stderr=printed,
                start_new_session=True,
                text=True,
            )

    def now(self):
        return time.time() + self._shift

    def skip(self, seconds):
        self._shift += seconds
        os.pwrite(self._clock.fileno(), struct.pack("d", self._shift), 0)

    def run(self, script):
        """Returns what it printed."""
        self._scripts += 1
        before, end = self._printed.read_text("utf-8"), f"[end of script {self._scripts}]\n"
        print(f"{{\n{script}\n}} < /dev/null\necho '{end[:-1]}'", file=self._bash.stdin, flush=True)

        def printed():
            is_alive, text = self._bash.poll() is None, self._printed.read_text("utf-8")
            assert is_alive, f"{script}\n{text}"
            return end in text and text

        return eventually(printed, 150)[len(before) :].replace(end, "")

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self._bash.pid, signal.SIGKILL)
        self._bash.communicate()
        self._clock.close()
