"""How near the calendar backtest's lift comes to the truth, on simulated accounts.

python -m tests.benchmarks.backtest [ACCOUNTS]

The truth is what the policy's budgets bring on the account's hidden curves, over what the real
spend brings. Exits 1 if the 80% range holds the truth in under 60% of some kind of account, or
if the estimate is off by a point on average where there is nothing to gain.
"""

import sys

import numpy as np

from allocator.lab.calendar.backtest import run_calendar
from tests.lab.accounts import KINDS, Account

LEAST_HELD, MOST_BIAS_AT_ZERO = 0.6, 0.01


def measure(kind, seed):
    account = Account(kind, seed)
    replayed = run_calendar(account.subject()).replayed
    return account.true_lift(replayed.budgets), *replayed.effect.lift


def main(accounts=20):
    print("| account | true lift | estimate | typical miss | range holds truth | range above 0 |")
    print("|---|--:|--:|--:|--:|--:|")
    missed = False
    for name, kind in KINDS.items():
        truth, value, low, high = np.array([measure(kind, seed) for seed in range(accounts)]).T
        held = ((low <= truth) & (truth <= high)).mean()
        print(
            f"| {name} | {truth.mean():+.1%} | {value.mean():+.1%} "
            f"| {np.abs(value - truth).mean():.1%} | {held:.0%} | {(low > 0).mean():.0%} |",
            flush=True,
        )
        bias = 0 if kind.spread else abs((value - truth).mean())
        missed |= held < LEAST_HELD or bias > MOST_BIAS_AT_ZERO
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
