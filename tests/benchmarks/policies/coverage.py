"""How often the forecast's 80% intervals hold the truth.

python -m tests.benchmarks.policies.coverage [SUITE ...] [--runs N]

Each run is asked at a quarter, a half and three quarters of its target.
"""

import argparse
from collections import defaultdict
from statistics import fmean

from allocator.core.models.lifetime import forecast
from allocator.core.money import ONE
from tests.benchmarks.policies.suites import FIRST_SEED, SUITES

STAGES = (0.25, 0.5, 0.75)


def hits(suite, policy, seed):
    """By what was estimated, whether each interval held."""
    campaign, market, ticks = suite.start(seed, policy)
    state, stages = campaign.state, list(STAGES)
    model = campaign.learned.lifetime
    found, asked = defaultdict(list), {}
    for tick in ticks:
        campaign.unsaved.clear()
        if stages and state.conversions >= stages[0] * state.terms.target:
            asked[stages.pop(0)] = state.spent, forecast.project(state, model, tick + 1.0).cost
            pooled = forecast.rough_estimates(state, model)
            costs = forecast.next_costs(state, model, state.options.values(), pooled)
            for name, cost in costs.items():
                found["next"].append(cost.low <= market.mean(name, tick) * ONE <= cost.high)
    for stage, (spent, cost) in asked.items():
        found[stage].append(cost.low <= state.spent - spent <= cost.high)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--runs", type=int, default=60)
    args = parser.parse_args()
    print("| suite | policy | cost to target, at 1/4 | at 1/2 | at 3/4 | an option's next cost |")
    print("|---" * 6 + "|")
    for suite in args.suites or ("batch", "late", "assorted"):
        for policy in ("adaptive", "balgreedy"):
            runs = [hits(SUITES[suite], policy, FIRST_SEED + run) for run in range(args.runs)]
            shares = (fmean(hit for run in runs for hit in run[key]) for key in (*STAGES, "next"))
            print(f"| {suite} | {policy} |", *(f"{share:.0%} |" for share in shares), flush=True)


if __name__ == "__main__":
    main()
