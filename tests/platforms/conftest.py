from contextlib import ExitStack

import pytest

from tests.platforms.bench import Bench


@pytest.fixture
def bench():
    """Makes a `Bench`, and afterwards holds the channel to its stand-in's limits."""
    made = []
    with ExitStack() as stack:

        def make(kind, loopback=False, **keywords):
            made.append(Bench(kind, **keywords))
            server = made[-1].server
            stack.enter_context(server.on_loopback() if loopback else server.in_process())
            return made[-1]

        yield make
    assert [rule for each in made for rule in each.server.broken] == []
