import pytest

from allocator.ports import ONE
from tests.platforms.simulation import BUDGET, simulate


@pytest.mark.parametrize("kind", ["meta lifetime", "google total"])
def test_adaptive_reaches_its_target_within_every_limit_for_less_than_an_even_split(kind):
    adaptive, even = (simulate(kind, policy, seed=0) for policy in ("adaptive", "uniform"))
    for outcome in (adaptive, even):
        assert (outcome.state, outcome.broken, outcome.running) == ("done", [], [])
        assert outcome.days <= 30
        assert outcome.spent == outcome.billed <= BUDGET * ONE
    assert adaptive.billed < even.billed
