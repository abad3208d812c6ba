"""CPU time of a decision and of folding a conversion.

python -m tests.benchmarks.policies.speed

A decision is one whole tick of one increment, with its answer folded in. MABWiser's is a bare
`predict` and `partial_fit`. The two alternate, so that both meet the same machine.
"""

from itertools import islice
from random import Random
from time import process_time

from mabwiser.mab import MAB, LearningPolicy

from allocator.core.events import Converted
from allocator.core.money import ONE
from allocator.service.views import forecast as forecast_view
from tests.adaptive.markets import Market, line, open_campaign, play

ROUNDS, STEPS = 20, 200


def running(k, policy, warm_up):
    curves = {f"o{number}": line(4 + number % 20 / 4, 0.02) for number in range(k)}
    campaign = open_campaign(list(curves), 100_000, 2 * ONE, policy=policy)
    ticks = play(campaign, Market(curves, 0))
    for _ in islice(ticks, warm_up):
        campaign.unsaved.clear()
    return campaign, ticks


def mabwiser(k):
    random, bandit = Random(0), MAB(list(range(k)), LearningPolicy.ThompsonSampling())
    bandit.fit([], [])
    while True:
        yield bandit.partial_fit([bandit.predict()], [int(random.random() < 0.3)])


def conversions(campaign):
    name = next(iter(campaign.state.options))
    while True:
        yield campaign.apply(Converted(1e4, name, "id", ONE, "bench", clicked_at=9e3))


def microseconds(loops):
    spent = dict.fromkeys(loops, 0.0)
    for _ in range(ROUNDS):
        for name, loop in loops.items():
            began = process_time()
            for _ in islice(loop, STEPS):
                pass
            spent[name] += process_time() - began
    return {name: 1e6 * seconds / (ROUNDS * STEPS) for name, seconds in spent.items()}


def main():
    big, big_ticks = running(10_000, "adaptive", 10_000)
    loops = {
        "MABWiser, 20 options": mabwiser(20),
        "adaptive, 20 options": running(20, "adaptive", 2000)[1],
        "adaptive, 10,000 options": big_ticks,
        "balgreedy, 20 options": running(20, "balgreedy", 2000)[1],
        "folding a conversion": conversions(running(20, "balgreedy", 2000)[0]),
    }
    for name, each in microseconds(loops).items():
        print(f"{name:40}{each:8.1f} µs")
    for which in ("first", "again"):
        began = process_time()
        forecast_view.next_costs(big, 0.0)
        print(f"{f'10,000 next costs, {which}':40}{1e3 * (process_time() - began):8.1f} ms")


if __name__ == "__main__":
    main()
