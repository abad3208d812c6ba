"""One daemon and one browser serve all of these tests, and each test makes its own campaigns."""

from itertools import count

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.support import Tab, config
from tests.support.daemon import Daemon
from tests.support.processes import free_port, require

_NUMBERS = count(1)

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("dashboard"), config(dead_port=free_port()))
    try:
        yield daemon.start()
    finally:
        daemon.close()


@pytest.fixture
def campaign(shared):
    """Creates a campaign that pays one increment and then rests, unless told otherwise."""

    def create(**settings):
        usual = {"target": 100, "budget": "500", "increment": "1", "tick": "1h", "unit": "USD"}
        body = {"name": f"campaign {next(_NUMBERS)}", "channel": "market", **usual, **settings}
        shared.http.post("/v1/campaigns", json=body).raise_for_status()
        return body["name"]

    yield create
    shared.http.post("/v1/pause").raise_for_status()


# Playwright keeps an event loop running, which async tests in other modules cannot share.
@pytest.fixture(scope="module")
def browser():
    program = require("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """Fails the test on a console error, a policy violation, or a request to anywhere else."""
    tab = Tab(browser)
    yield tab
    tab.page.context.close()
    assert tab.complaints == []
