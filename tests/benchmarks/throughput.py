"""Durable conversions a second, against an empty route and against one commit a request.

python -m tests.benchmarks.throughput [--postgres] [--seconds 5] [--rounds 3]

Needs wrk. The four loads take turns, and each figure is the median of the rounds.
"""

import argparse
import json
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx

from tests.support.daemon import TOKEN, Daemon
from tests.support.postgres import Postgres
from tests.support.processes import ROOT, eventually, free_port

CONFIG = """
database = "{database}"
[channels.market]
type = "mock"
[channels.market.options]  # so dear that only the load converts
o0.intercept = 1e9
o1.intercept = 1e9
o2.intercept = 1e9
o3.intercept = 1e9
o4.intercept = 1e9
[campaigns.load]
target = 1_000_000_000
budget = "1000000"
increment = "0.25"
tick = "100ms"
"""
GOALS = [("single", "empty", 0.5), ("single", "commit", 4), ("batch", "single", 10)]


def load(url, prefix, size, seconds):
    script = Path(__file__).with_name("conversions.lua")
    flags = ["-t1", "-c64", f"-d{seconds}s", "--timeout=30s", f"-s{script}"]
    printed = subprocess.check_output(["wrk", *flags, url, "--", TOKEN, prefix, str(size)])
    result = json.loads(printed.splitlines()[-1])
    if result["errors"]:
        sys.exit(f"{url} failed {result['errors']} requests")
    return result["requests"] * size, result["seconds"], result["p99_ms"]


def start_baselines(stack, database):
    port = free_port()
    command = [sys.executable, "-m", "tests.benchmarks.baselines", str(port), database]
    server = stack.enter_context(subprocess.Popen(command, cwd=ROOT))
    stack.callback(server.terminate)
    url = f"http://127.0.0.1:{port}"

    def answers():
        try:
            return httpx.post(f"{url}/empty", trust_env=False).is_success
        except httpx.TransportError:
            return False

    eventually(answers)
    return url


def measure(stack, arguments):
    folder = Path(stack.enter_context(TemporaryDirectory()))
    ledger, scratch = (f"sqlite:///{folder}/{name}.db" for name in ("ledger", "baseline"))
    if arguments.postgres:
        server = stack.enter_context(Postgres())
        ledger, scratch = server.new_database(), server.new_database()
    baselines = start_baselines(stack, scratch)
    daemon = stack.enter_context(closing(Daemon(folder, CONFIG.format(database=ledger)))).start()
    loads = {
        "empty": (f"{baselines}/empty", 1),
        "commit": (f"{baselines}/commit", 1),
        "single": (f"{daemon.url}/v1/conversions", 1),
        "batch": (f"{daemon.url}/v1/conversions", 100),
    }
    runs = {name: [] for name in loads}
    for turn in range(arguments.rounds):
        for name, (url, size) in loads.items():
            runs[name].append(load(url, f"{name}{turn}", size, arguments.seconds))
            daemon.status("load")  # waits out the commit that wrk left behind
    status = daemon.status("load")
    acknowledged = sum(count for count, _, _ in runs["single"] + runs["batch"])
    if status["conversions"] < acknowledged or status["state"] != "running":
        sys.exit(f"{acknowledged} were acknowledged, yet the campaign has: {status}")
    return runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--seconds", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=3)
    with ExitStack() as stack:
        runs = measure(stack, parser.parse_args())
    rates = {name: median(n / seconds for n, seconds, _ in each) for name, each in runs.items()}
    for name, rate in rates.items():
        print(f"{name:7}{rate:9,.0f} a second, p99 {median(run[2] for run in runs[name]):.1f} ms")
    for name, base, goal in GOALS:
        print(f"{name} / {base} = {rates[name] / rates[base]:.2f} (goal on SQLite: {goal})")


if __name__ == "__main__":
    main()
