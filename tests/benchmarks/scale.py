"""Start-up and memory against the ledger's length, and whether 1,000 campaigns keep time.

python -m tests.benchmarks.scale [start] [campaigns]

Linux only. The daemon with many campaigns is held to one core.
"""

import os
import sys
import time
from contextlib import closing
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support.daemon import Daemon

CHANNEL = '[channels.market]\ntype = "mock"\n'
CAMPAIGN = '[campaigns.{name}]\ntarget = 1_000_000_000\nbudget = 1_000_000\nincrement = "0.25"\n'
BATCH, CAMPAIGNS, SECONDS, STARTS = 5000, 1000, 30, 5


def resident_megabytes(daemon, field="VmRSS"):
    lines = Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def cpu_seconds(daemon):
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def fill(daemon, numbers):
    for first in numbers[::BATCH]:
        batch = [
            {"id": f"order-{n}", "campaign": "spring", "option": "broad"}
            for n in range(first, first + BATCH)
        ]
        daemon.http.post("/v1/conversions", json=batch).raise_for_status()


def restart(daemon):
    """After SIGKILL, so that no orderly shutdown has prepared anything."""
    daemon.kill()
    started = time.perf_counter()
    daemon.start().status("spring")
    return time.perf_counter() - started, resident_megabytes(daemon)


def start(folder):
    figures = []
    with closing(Daemon(folder, CHANNEL + CAMPAIGN.format(name="spring"))) as daemon:
        daemon.start()
        for numbers in (range(100_000), range(100_000, 1_000_000)):
            fill(daemon, numbers)
            peak = resident_megabytes(daemon, "VmHWM")
            starts = [restart(daemon) for _ in range(STARTS)]
            seconds, memory = map(median, zip(*starts, strict=True))
            print(
                f"{numbers.stop:,} events: starts in {seconds:.2f} s with {memory:.0f} MB; "
                f"{peak:.0f} MB at most while they came in"
            )
            figures.append((seconds, memory))
    time_ratio, memory_ratio = (large / small for small, large in zip(*figures, strict=True))
    print(f"start-up ratio {time_ratio:.2f}, memory ratio {memory_ratio:.2f} (goals: 1.5, 200 MB)")


def increments(daemon):
    """Each campaign's count of increments, and the time of its latest."""
    statuses = daemon.http.get("/v1/campaigns", params={"options": False}).json()
    return [
        (Decimal(each["authorized"]) * 4, datetime.fromisoformat(each["last_increment"]["at"]))
        for each in statuses
    ]


def campaigns(folder):
    toml = CHANNEL + "".join(CAMPAIGN.format(name=f"c{n}") for n in range(CAMPAIGNS))
    with closing(Daemon(folder, toml)) as daemon:
        daemon.start()
        core = {min(os.sched_getaffinity(0))}
        for thread in Path(f"/proc/{daemon.process.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), core)
        time.sleep(10)
        before, cpu = increments(daemon), cpu_seconds(daemon)
        time.sleep(SECONDS)
        share = (cpu_seconds(daemon) - cpu) / SECONDS
        rates = [
            float(count - earlier) / (at - then).total_seconds()
            for (earlier, then), (count, at) in zip(before, increments(daemon), strict=True)
        ]
        print(
            f"{CAMPAIGNS:,} campaigns: {median(rates):.3f} ticks a second each, the slowest "
            f"{min(rates):.3f}, on {share:.0%} of a core and {resident_megabytes(daemon):.0f} MB"
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["start", "campaigns"]:
        with TemporaryDirectory() as scratch:
            {"start": start, "campaigns": campaigns}[name](Path(scratch))
