"""Thirty simulated days on each stand-in: what a policy costs against an even split.

python -m tests.benchmarks.platforms [--seeds N] [--policy NAME] [KIND ...]
"""

import argparse
import logging
from statistics import mean

import structlog

from allocator.ports import ONE
from tests.platforms.bench import DAILIES, TOTALS
from tests.platforms.simulation import BUDGET, simulate


def faults(outcome):
    checks = {
        "missed its target": outcome.state != "done" or outcome.days > 30,
        "billed past the budget": outcome.billed > BUDGET * ONE,
        "the ledger differs from the bill": outcome.billed != outcome.spent,
        "left something running": outcome.running,
    }
    return outcome.broken + [fault for fault, found in checks.items() if found]


def compare(kind, policy, seeds):
    pairs = [[simulate(kind, each, seed) for each in (policy, "uniform")] for seed in range(seeds)]
    ratios = [ours.billed / even.billed for ours, even in pairs]
    found = [fault for pair in pairs for outcome in pair for fault in faults(outcome)]
    print(
        f"{kind:14} {policy} / even split: mean {mean(ratios):.2f}, "
        f"from {min(ratios):.2f} to {max(ratios):.2f}; "
        f"{mean(ours.writes for ours, _ in pairs):.0f} writes a run; faults: {found or 'none'}",
        flush=True,
    )
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=TOTALS + DAILIES, metavar="KIND")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--policy", default="adaptive")
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    found = [compare(kind, arguments.policy, arguments.seeds) for kind in arguments.kinds]
    raise SystemExit(any(found))


if __name__ == "__main__":
    main()
