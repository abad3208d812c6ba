"""The promises about money hold under seeded faults, and the simulation can tell when they do not.

`python -m tests.simulation SEED` replays one seed, and `FIRST END` runs any range. A change to
the daemon shifts the stories, so a fault that a seed finds needs a scripted test of its own.
"""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tests.simulation.mutations import CAUGHT_BY, MUTATIONS
from tests.simulation.scenario import has_dates, simulate

SEEDS = range(300)
# Each is a test of its own, so that workers can share them out.
BATCHES = [SEEDS[first : first + 20] for first in SEEDS[::20]]

# A simulation in which these never happened would pass for want of trying.
MUST_HAPPEN = {
    False: (
        *("crash", "freeze", "shutdown", "takeover", "clock jumps back", "clock jumps on"),
        *("database refuses", "database stalls", "commit fails", "commit succeeds but raises"),
        *("database hangs", "database is away"),
        *("message lost", "message repeated", "message late", "overdelivery", "set_aside"),
        *("budget reached", "daily cap reached", "option's cap reached"),
        *("option's daily cap reached", "option_paused", "stop-loss", "restated", "archived"),
        *("sale acknowledged", "refund acknowledged", "partial refund", "excluded"),
        *("policy fails", "adapter fails", "daemon fails", "stop refused", "answer malformed"),
        *("pause with no database", "reload", "config refused", "shown as still spending"),
        *("paused", "waiting", "done", "out_of_budget", "exhausted"),
    ),
    True: (
        *("day of 23 hours", "day of 25 hours", "renewal", "period taken back", "day_corrected"),
        *("second plan", "approved", "calm period", "period's budget reached", "parked"),
        *("sale from an earlier period", "scheduled", "done", "ended"),
    ),
}

unmutated = cache(simulate)


@pytest.mark.parametrize("seeds", BATCHES, ids=lambda seeds: f"{seeds[0]}-{seeds[-1]}")
def test_every_promise_holds_through_every_kind_of_fault(seeds):
    failures = [str(outcome) for outcome in map(unmutated, seeds) if outcome.broken]
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize("dated", MUST_HAPPEN, ids=["with a target", "with dates"])
def test_those_seeds_bring_every_kind_of_fault_about(dated):
    missing = set(MUST_HAPPEN[dated])
    for seed in SEEDS:
        if missing and has_dates(seed) == dated:
            missing -= unmutated(seed).seen.keys()
    assert not missing


@pytest.mark.parametrize("safeguard", MUTATIONS)
def test_taking_a_safeguard_out_is_caught(safeguard):
    mutation = MUTATIONS[safeguard]
    with mutation.apply():
        outcomes = map(simulate, [CAUGHT_BY.get(safeguard, 0), *mutation.seeds])
        caught = next((each for each in outcomes if each.broken == mutation.breaks), None)
        assert caught, f"no seed missed the {safeguard}"
    assert f"python -m tests.simulation {caught.seed}" in str(caught)
    assert not unmutated(caught.seed).broken


@pytest.mark.parametrize("dated", [False, True], ids=["with a target", "with dates"])
def test_a_seed_replays_exactly_in_another_process(dated):
    outcomes = (unmutated(seed) for seed in SEEDS if has_dates(seed) == dated)
    outcome = next(each for each in outcomes if {"crash", "takeover"} <= set(each.seen))
    replay = subprocess.run(
        [sys.executable, "-m", "tests.simulation", str(outcome.seed)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert replay.stdout == f"{outcome.story()}\n"
