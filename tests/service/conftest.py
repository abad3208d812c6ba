from contextlib import closing
from itertools import count

import pytest

from tests.support.daemon import Daemon

CONFIG = """
[channels.market]
type = "mock"
distribution = "constant"
options = { a.intercept = 1e6, b.intercept = 1e6 }
"""
_numbers = count()


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory):
    """One process for tests that each keep to a campaign of their own."""
    with closing(Daemon(tmp_path_factory.mktemp("daemon"), CONFIG)) as daemon:
        yield daemon.start()
        assert "Traceback" not in daemon.log


@pytest.fixture
def http(shared_daemon):
    return shared_daemon.http


@pytest.fixture
def campaign(shared_daemon):
    """The name of a new campaign whose one tick has given 2.00 to each of options a and b."""
    name = f"c{next(_numbers)}"
    settings = {"target": 1000, "budget": "100", "increment": "2", "tick_budget": "4", "tick": "1d"}
    shared_daemon.http.post("/v1/campaigns", json={"name": name, **settings}).raise_for_status()
    shared_daemon.until(name, lambda status: status["spent"] == "4.00")
    return name
