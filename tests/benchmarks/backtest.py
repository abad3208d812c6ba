"""How near the calendar backtest's lift comes to the truth, on simulated accounts.

python -m tests.benchmarks.backtest [ACCOUNTS]

The truth is what the policy's budgets bring on the account's hidden curves, over what the real
spend brings. Exits 1 if the estimate is off by over 2 points on average in any kind of account.
"""

import sys

import numpy as np

from allocator.lab.calendar.backtest import run_calendar
from tests.lab.accounts import KINDS, Account

MOST_BIAS = 0.02


def measure(kind, seed):
    account = Account(kind, seed)
    replayed = run_calendar(account.subject()).replayed
    return account.true_lift(replayed.budgets), *replayed.effect.lift


def main(accounts=30):
    print("| account | true lift | estimate | typical miss | range holds truth | range above 0 |")
    print("|---|--:|--:|--:|--:|--:|")
    worst = 0
    for name, kind in KINDS.items():
        truth, value, low, high = np.array([measure(kind, seed) for seed in range(accounts)]).T
        held = ((low <= truth) & (truth <= high)).mean()
        print(
            f"| {name} | {truth.mean():+.1%} | {value.mean():+.1%} "
            f"| {np.abs(value - truth).mean():.1%} | {held:.0%} | {(low > 0).mean():.0%} |",
            flush=True,
        )
        worst = max(worst, abs((value - truth).mean()))
    return worst > MOST_BIAS


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
