"""The promises about money hold under seeded faults, and the simulation can tell when they do not.

`python -m tests.simulation SEED` replays one seed, and `FIRST END` runs any range.
"""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.mutations import MUTATIONS
from tests.simulation.scenario import simulate

SEEDS = range(200)

# A simulation in which these never happened would pass for want of trying.
MUST_HAPPEN = (
    *("crash", "freeze", "shutdown", "takeover", "clock jumps back", "clock jumps on"),
    *("database refuses", "database stalls", "commit fails", "commit succeeds but raises"),
    *("message lost", "message repeated", "message late", "overdelivery", "set_aside"),
    *("budget reached", "daily cap reached", "option's cap reached", "option's daily cap reached"),
    *("sale acknowledged", "refund acknowledged", "option_paused"),
    *("paused", "waiting", "done", "out_of_budget", "exhausted"),
)


def test_every_promise_holds_through_every_kind_of_fault():
    seen, failures = Counter(), []
    for outcome in map(simulate, SEEDS):
        seen += outcome.seen
        if outcome.broken:
            failures.append(str(outcome))
    assert not failures, "\n".join(failures)
    assert [what for what in MUST_HAPPEN if not seen[what]] == []


@pytest.mark.parametrize("safeguard", MUTATIONS)
def test_taking_a_safeguard_out_is_caught(safeguard):
    mutation = MUTATIONS[safeguard]
    with mutation.apply():
        caught = next((o for o in map(simulate, range(1000)) if o.broken == mutation.breaks), None)
        assert caught, f"no seed missed the {safeguard}"
        assert simulate(caught.seed).trace == caught.trace
    assert f"python -m tests.simulation {caught.seed}" in str(caught)
    assert not simulate(caught.seed).broken


def test_a_seed_replays_exactly_in_another_process():
    rich = {"crash", "shutdown", "takeover"}
    outcome = next(each for each in map(simulate, SEEDS) if rich <= set(each.seen))
    replay = subprocess.run(
        [sys.executable, "-m", "tests.simulation", str(outcome.seed)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert replay.stdout == f"{outcome.story()}\n"
