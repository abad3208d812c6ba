"""What `marginal` and its peers gain over the advertiser's usual split, in simulated accounts.

python -m tests.benchmarks.marginal.lift [--accounts 30] [--seed 0] [KIND ...]

Every player meets the same accounts with the same money. A lift is in expected conversions, or in
value where orders differ. The last column is the lift that one account in ten falls below.
"""

from argparse import ArgumentParser

import numpy as np

from tests.benchmarks.marginal.peers import CpaRule, Oracle, Thompson
from tests.marginal.markets import Account, Campaign, Kind, UsualSplit, play

KINDS = {
    "power": Kind(),
    "logarithmic": Kind("logarithmic"),
    "saturating": Kind("saturating"),
    "wall": Kind("wall"),
    "s-shaped": Kind("s-shaped"),
    "straight": Kind("straight"),
    "no-report": Kind(reported_days=0),
    "few-conversions": Kind(options=4, daily_conversions=1),
    "noisy": Kind(noise=0.55, season=0.3, weekend=0.7),
    "late": Kind(mean_delay_days=4),
    "value": Kind(value_spread=0.5),
    "outage": Kind(outage=range(8, 14)),
    "already-best": Kind(cost_spread=0, wander=0, fatigue=0, tuned=True),
}
PLAYERS = {"oracle": Oracle, "CPA rule": CpaRule, "Thompson": Thompson, "marginal": Campaign}


def returns(kind, player, seeds):
    accounts = [Account(kind, seed) for seed in seeds]
    return np.array([play(account, player(account)).returned for account in accounts])


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--accounts", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.accounts)
    print(f"{'':16}", *(f"{name:>9}" for name in [*PLAYERS, "± error", "worst 10%"]))
    for name in args.kinds or KINDS:
        usual = returns(KINDS[name], UsualSplit, seeds)
        lifts = [returns(KINDS[name], player, seeds) / usual - 1 for player in PLAYERS.values()]
        ours = lifts[-1]
        figures = [f"{lift.mean():+9.1%}" for lift in lifts]
        error = ours.std() / np.sqrt(len(ours))
        print(f"{name:16}", *figures, f"{error:9.1%} {np.quantile(ours, 0.1):+9.1%}", flush=True)


if __name__ == "__main__":
    main()
