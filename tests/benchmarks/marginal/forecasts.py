"""`predict` against the trailing cost per conversion, on daily reports or simulated accounts.

python -m tests.benchmarks.marginal.forecasts [--every 7] [REPORT ...]

From each cut-off, the next seven days are forecast from what was really spent on them, for each
option that ran on at least half of the 14 days before. The score is the Poisson deviance, as a
share of that of the better trailing window. Those are given half a conversion at the account's
own cost, without which one conversion after a window of none would count infinitely against them.
"""

from argparse import ArgumentParser
from datetime import timedelta
from math import log

import numpy as np

from allocator import predict
from allocator.prediction import read_days
from tests.marginal.markets import Account, Kind

WINDOWS = (14, 28)


def deviance(seen, forecast):
    return 2 * ((seen * log(seen / forecast) if seen else 0) - seen + forecast)


def between(days, cut, first, last):
    return [each for each in days if first <= (each.day - cut).days < last]


def trailing_rate(days, name, cut, window):
    sums = {
        option: np.sum([(0, 0), *(each[1:3] for each in between(results, cut, -window, 0))], axis=0)
        for option, results in days.items()
    }
    (spend, count), (all_spend, all_count) = sums[name], sum(sums.values())
    return (count + 0.5) / (spend + 0.5 * all_spend / (all_count + 0.5))


def weeks(days, every):
    """For each option and cut-off: the three deviances, and whether the interval held."""
    dates = sorted({each.day for results in days.values() for each in results})
    for offset in range(14, (dates[-1] - dates[0]).days - 5, every):
        cut, spends = dates[0] + timedelta(offset), {}
        for name, results in days.items():
            ahead = {(each.day - cut).days: each.spend for each in between(results, cut, 0, 7)}
            ran = sum(each.spend > 0 for each in between(results, cut, -14, 0))
            if ran >= 7 and any(ahead.values()):
                spends[name] = [ahead.get(day, 0) for day in range(7)]
        rows = [
            {"date": each.day, "option": name, "spend": each.spend, "conversions": each.conversions}
            for name, results in days.items()
            for each in results
            if each.day < cut
        ]
        # An empty row, so that the history ends on the eve of the cut-off even if nothing ran.
        rows.append(rows[0] | {"date": cut - timedelta(1), "spend": 0, "conversions": 0})
        for name, found in predict(rows, spends).items():
            seen = sum(each.conversions for each in between(days[name], cut, 0, 7))
            peers = [trailing_rate(days, name, cut, n) * sum(spends[name]) for n in WINDOWS]
            held = found.low <= seen <= found.high
            yield *(deviance(seen, each) for each in [found.value, *peers]), held


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reports", nargs="*", metavar="REPORT")
    parser.add_argument("--every", type=int, default=7, help="days between cut-offs")
    args = parser.parse_args()
    simulated = {
        f"simulated, {name}": Account(Kind(name, reported_days=200, fatigue=0.05), 0).report
        for name in ("power", "saturating", "straight")
    }
    for name, history in ({each: each for each in args.reports} or simulated).items():
        if not (scores := list(weeks(read_days(history), args.every))):
            print(f"{name}: too short to forecast a week from a fortnight")
            continue
        ours, *peers, held = np.mean(scores, axis=0)
        print(
            f"{name}: {len(scores)} forecasts, deviance {ours:.2f} against {peers[0]:.2f} and "
            f"{peers[1]:.2f}, a share of {ours / min(peers):.2f}; intervals held {held:.0%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
