"""Python imports this at start-up if its folder is on PYTHONPATH. See `tests.setup.shell.Shell`.

It adds the seconds in a shared file to both clocks, as if the machine had slept for that long.
"""

import asyncio
import mmap
import os
import struct
import sys
import time
from types import SimpleNamespace

with open(os.environ["SHIFTED_CLOCK"], "rb") as file:  # noqa: PTH123
    _shared = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)


def _shifted(clock):
    return lambda: clock() + struct.unpack("d", _shared)[0]


time.time, time.monotonic = _shifted(time.time), _shifted(time.monotonic)
# uvloop's timers read a clock of its own, and would sleep through the shift.
sys.modules["uvloop"] = SimpleNamespace(run=asyncio.run)
