import threading

import pytest

from tests.faults.rig import Bidder


@pytest.fixture
def bidder():
    with Bidder() as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()
