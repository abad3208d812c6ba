"""`python -m tests.simulation SEED` tells one seed's story; `FIRST END` runs a range."""

import argparse
import sys
import time
from collections import Counter

from tests.simulation.scenario import has_dates, simulate


def replay(seed):
    outcome = simulate(seed)
    print(outcome.story())
    return bool(outcome.broken)


def sweep(seeds):
    seen, failures = Counter(), 0
    began, cpu_began = time.monotonic(), time.process_time()
    for done, seed in enumerate(seeds, 1):
        outcome = simulate(seed)
        seen += outcome.seen
        if outcome.broken:
            failures += 1
            print(outcome, flush=True)
        if done % 500 == 0:
            rate = done / (time.monotonic() - began)
            print(f"{done:,} seeds so far, {failures} failed, {rate:.1f} a second", file=sys.stderr)
    for what, times in sorted(seen.items()):
        print(f"{times:10,} {what}")
    seconds, cpu = time.monotonic() - began, time.process_time() - cpu_began
    print(f"{len(seeds):,} seeds, {sum(map(has_dates, seeds)):,} with dates, {failures} failed")
    print(f"{seconds:.0f} s, at {len(seeds) / seconds:.1f} seeds a second; {cpu:.0f} s of CPU")
    return bool(failures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.simulation", description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, nargs="?", help="the seed after the last")
    given = parser.parse_args()
    sys.exit(replay(given.first) if given.end is None else sweep(range(given.first, given.end)))
