"""Each policy's overhead on each suite, and its paired difference from `adaptive`.

python -m tests.benchmarks.policies.compare [SUITE ...] [--runs N] [--policy NAME]...

The libraries come with the `peers` extra. Each peer is tuned for each suite, on other seeds.
"""

import argparse
import shelve
from contextlib import nullcontext
from functools import partial
from math import sqrt
from statistics import fmean, stdev

from tests.benchmarks.policies.peers import PEERS, learner
from tests.benchmarks.policies.suites import FIRST_SEED, MAIN, SUITES

OURS = ("adaptive", "balgreedy", "uniform")
TUNING_SEEDS = range(4)


def overheads(kept, suite, policy, seeds, memory=None):
    build = learner(PEERS[policy], memory) if policy in PEERS else policy
    keys = {seed: f"{policy}/{memory}/{suite}/{seed}" for seed in seeds}
    for seed, key in keys.items():
        if key not in kept:
            kept[key] = SUITES[suite].overhead(seed, build)
    return [kept[key] for key in keys.values()]


def measure(kept, suite, policy, runs):
    memory = None
    if policy in PEERS:
        trial = partial(overheads, kept, suite, policy, TUNING_SEEDS)
        memory = min(PEERS[policy].memories, key=lambda each: fmean(trial(each)))
    return overheads(kept, suite, policy, range(FIRST_SEED, FIRST_SEED + runs), memory)


def print_row(title, results):
    """After ± comes the 95% interval: of the mean for the first, else of the paired difference."""
    cells = []
    for own in results:
        base = [0] * len(own) if own is results[0] else results[0]
        differences = [mine - other for mine, other in zip(own, base, strict=True)]
        cells.append(f"{100 * fmean(own):.1f} ± {200 * stdev(differences) / sqrt(len(own)):.1f}")
    print("|", " | ".join([title, *cells]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--runs", type=int, default=24, help="best a multiple of 4")
    parser.add_argument("--policy", action="append", choices=[*OURS, *PEERS])
    parser.add_argument("--keep", metavar="FILE", help="reuse and save finished runs here")
    args = parser.parse_args()
    policies, rows = args.policy or [*OURS, *PEERS], {}
    print("|", " | ".join(["overhead, %", *policies]), "|\n" + "|---" * (len(policies) + 1) + "|")
    with shelve.open(args.keep) if args.keep else nullcontext({}) as kept:
        for suite in args.suites or SUITES:
            rows[suite] = [measure(kept, suite, policy, args.runs) for policy in policies]
            print_row(suite, rows[suite])
    if rows.keys() >= MAIN.keys():
        by_policy = zip(*(rows[suite] for suite in MAIN), strict=True)
        means = [list(map(fmean, zip(*each, strict=True))) for each in by_policy]
        print_row(f"mean of {', '.join(MAIN)}", means)


if __name__ == "__main__":
    main()
