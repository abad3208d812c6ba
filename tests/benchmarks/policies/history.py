"""`adaptive` against exact BalGreedy, on the thesis's twelve categories or on reports.

python -m tests.benchmarks.policies.history [--draws N] [REPORT ...]

A report is replayed to a quarter, a half and three quarters of the conversions in it.
"""

import argparse
from pathlib import Path
from random import Random
from statistics import fmean

from adapters.reports import read_history
from allocator.lab.runs import run_policy
from allocator.lab.thesis import CATEGORIES, TARGET


def excess(cases):
    """What adaptive pays over all the (instance, target) cases, beyond what BalGreedy does."""
    adaptive, balgreedy = (
        sum(run_policy(instance, target, policy).outcome.spent for instance, target in cases)
        for policy in ("adaptive", "balgreedy")
    )
    return adaptive / balgreedy - 1


def on_categories(draws):
    for category in CATEGORIES:
        random = Random(f"history/{category.number}")
        cases = [(category.draw(random), TARGET) for _ in range(draws)]
        yield " ".join(map(str, category)), [excess(cases)]


def on_reports(paths):
    for path in paths:
        instance = read_history(path).instance
        available = sum(costs.available for costs in instance.values())
        targets = (max(1, available * quarters // 4) for quarters in (1, 2, 3))
        yield path.name, [excess([(instance, target)]) for target in targets]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reports", nargs="*", type=Path, metavar="REPORT")
    parser.add_argument("--draws", type=int, default=40)
    args, every = parser.parse_args(), []
    for name, figures in on_reports(args.reports) if args.reports else on_categories(args.draws):
        print(f"{name:40}", *(f"{each:+7.1%}" for each in figures), flush=True)
        every += figures
    print(f"{'mean':40} {fmean(every):+7.1%}")


if __name__ == "__main__":
    main()
