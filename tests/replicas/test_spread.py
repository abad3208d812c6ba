from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from allocator.service.engine.ownership import spread

NAMES = st.sampled_from("abcdefghijkl")


@given(
    st.dictionaries(NAMES, st.integers(0, 6)),
    st.sets(st.integers(1, 6), min_size=1),
    st.sets(NAMES),
)
def test_each_campaign_gets_an_owner_and_active_ones_are_shared_evenly(owners, replicas, active):
    after = owners | spread(owners, replicas, active)
    assert set(after.values()) <= replicas
    loads = Counter(dict.fromkeys(replicas, 0))
    loads.update(replica for name, replica in after.items() if name in active)
    assert max(loads.values()) - min(loads.values()) <= 1
    assert spread(after, replicas, active) == {}


def test_a_newcomer_is_given_its_share_and_nothing_else_moves():
    owners = {"a": 1, "b": 1, "c": 1, "d": 2, "e": 2, "f": 2, "done": 1}
    assert spread(owners, {1, 2, 3}, "abcdef") == {"c": 3, "f": 3}


def test_with_no_replica_nothing_moves():
    assert spread({"a": 1}, set(), "a") == {}
