import asyncio
import json
from itertools import pairwise
from statistics import mean, stdev

import pytest

from adapters.mock import HiddenCosts, MockChannel, MockSettings
from adapters.replay import ReplayChannel, ReplaySettings
from allocator.ports import ONE, Channel, Increment, Report
from allocator.testing import ChannelContract
from tests.support.virtual import MemoryDatabase, run_virtually, service, status


class TestMock(ChannelContract):
    def make_channel(self, host):
        return MockChannel(MockSettings(), host)


class TestSlowAndLateMock(ChannelContract):
    def make_channel(self, host):
        return MockChannel(
            MockSettings(delay="20ms", spend_per_second=50, report_every="5ms"), host
        )


class TestDailyMock(ChannelContract):
    def make_channel(self, host):
        return MockChannel(MockSettings(market="daily"), host)


class TestReplay(ChannelContract):
    @pytest.fixture(autouse=True)
    def instance(self, tmp_path):
        self.file = tmp_path / "instance.json"
        self.file.write_text(json.dumps({"options": {o: [0.7] * 50 for o in self.options}}))

    def make_channel(self, host):
        return ReplayChannel(ReplaySettings(file=self.file), host)


class Forgetful(Channel):
    """Adds amounts up, and knows a repeat only until it restarts."""

    def __init__(self, remembers_ids=True, obeys_stops=True):
        self.spent, self.seen = 0, set()
        self.remembers_ids, self.obeys_stops = remembers_ids, obeys_stops

    async def attach(self, position):
        self.spent = max(self.spent, position.spent_total)

    async def send(self, message):
        if not isinstance(message, Increment):
            return Report(self.spent if self.obeys_stops else message.authorized_total)
        if not (self.remembers_ids and message.id in self.seen):
            self.spent += message.amount
        self.seen.add(message.id)
        return Report(self.spent)


@pytest.mark.parametrize(
    ("flaws", "case"),
    [
        ({"remembers_ids": False}, "test_a_repeated_increment_spends_once"),
        ({"obeys_stops": False}, "test_a_stop_holds_until_the_next_increment"),
        ({}, "test_a_restart_neither_forgets_nor_spends_again"),
    ],
)
def test_the_contract_fails_a_channel_that_breaks_it(flaws, case):
    contract = ChannelContract()
    contract.make_channel = lambda host: Forgetful(**flaws)
    with pytest.raises(AssertionError):
        run_virtually(getattr(contract, case)())


@pytest.mark.parametrize(
    ("distribution", "spread"), [("constant", 0), ("uniform", 12**-0.5), ("exponential", 1)]
)
def test_mock_costs_are_spread_around_a_rising_mean(distribution, spread):
    options = {"a": {"intercept": 2, "slope": "0.01"}}
    settings = MockSettings(distribution=distribution, options=options)
    spends = HiddenCosts(settings, "a").beyond(200_000 * ONE).spends
    ratios = [(b - a) / ONE / (2 + 0.01 * j) for j, (a, b) in enumerate(pairwise(spends))]
    assert mean(ratios) == pytest.approx(1, abs=0.04)
    assert stdev(ratios) == pytest.approx(spread, abs=0.05)


def test_mock_costs_follow_the_seed():
    def costs(seed):
        return HiddenCosts(MockSettings(seed=seed), "broad").beyond(50 * ONE).spends

    assert costs(1) == costs(1) != costs(2)


def test_a_slow_and_late_mock_owes_the_same_conversions_after_a_restart():
    toml = """
        [channels.market]
        type = "mock"
        distribution = "constant"
        options.a.intercept = 1
        delay = "1h"
        spend_per_second = "0.01"
        report_every = "1m"
        [campaigns.spring]
        target = 100
        budget = 20
        increment = 2
    """

    async def after(database, seconds):
        async with service(database, toml) as runner:
            await asyncio.sleep(seconds)
            return await status(runner, "spring")

    async def scenario():
        database = MemoryDatabase()
        return await after(database, 1000), await after(database, 86400)

    early, late = run_virtually(scenario())
    assert early["authorized"] == "20.00"
    assert early["conversions"] < 9 < float(early["spent"]) <= 10
    assert (late["spent"], late["conversions"]) == ("20.00", 20)


def test_a_report_is_replayed_as_in_the_thesis_and_then_is_exhausted(tmp_path):
    (tmp_path / "report.csv").write_text(
        "date,option,spend,conversions\n"
        "2026-03-01,a,500,1\n2026-03-02,a,400,0\n2026-03-03,a,800,2\n2026-03-04,a,90,0\n"
    )
    toml = """
        [channels.history]
        type = "replay"
        file = "report.csv"
        [campaigns.spring]
        target = 9
        budget = 5000
        increment = 300
    """

    async def scenario():
        seen = []
        async with service(MemoryDatabase(), toml, folder=tmp_path) as runner:
            await asyncio.sleep(0.5)
            for _ in range(6):
                now = await status(runner, "spring")
                seen.append((now["spent"], now["conversions"], now["options"]["a"]["stash"]))
                await asyncio.sleep(1)
        return seen, now["state"]

    assert run_virtually(scenario()) == (
        [
            ("300.00", 0, "300.00"),
            ("600.00", 1, "100.00"),
            ("900.00", 1, "400.00"),
            ("1200.00", 2, "100.00"),
            ("1500.00", 2, "400.00"),
            ("1700.00", 3, "0.00"),
        ],
        "exhausted",
    )
