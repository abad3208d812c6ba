"""What the alerts take from the gauges: a stall is told from a cap, a pause or late news."""

import asyncio

import pytest

from adapters.mock import MockChannel
from allocator.service.gauges import Gauges
from tests.support.virtual import MemoryDatabase, run_virtually, service

HOUR, DAY = 3600, 86_400
CAMPAIGN = """
[channels.market]
type = "mock"
{channel}
[campaigns.spring]
target = 1000
budget = "1000"
increment = "1"
tick = "10m"
{campaign}
[campaigns.spring.options.fans]
{option}
"""


class Silent(MockChannel):
    async def send(self, message):
        return None


def gauges_after(seconds, act=None, *, kind=MockChannel, channel="", campaign="", option=""):
    """By name and last label. `act` is done to the campaign at the end."""

    async def scenario():
        toml = CAMPAIGN.format(channel=channel, campaign=campaign, option=option)
        async with service(MemoryDatabase(), toml, factories={"market": kind}) as runner:
            await asyncio.sleep(seconds)
            if act:
                await runner.ledger.submit(lambda t: act(t.driven("spring", None), t.now))
            return {
                (sample.name.removeprefix("allocator_"), *list(sample.labels.values())[-1:]): (
                    sample.value
                )
                for family in Gauges(runner).collect()
                for sample in family.samples
            }

    return run_virtually(scenario())


def blockers(gauges):
    return [by for by in ("channel", "limit") if gauges["campaign_blocked", by]]


SLOW = 'spend_per_second = "0.0001"\nreport_every = "10m"'


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, []),
        ({"campaign": 'daily_cap = "3"'}, ["limit"]),
        ({"option": 'daily_cap = "3"'}, ["limit"]),
        ({"campaign": 'daily_cap = "9"', "channel": SLOW}, ["limit"]),
        ({"option": 'daily_cap = "9"', "channel": SLOW}, ["limit"]),
        ({"kind": Silent}, ["channel"]),
        ({"campaign": 'daily_cap = "3"', "kind": Silent}, ["channel"]),
        ({"option": 'daily_cap = "3"', "kind": Silent}, ["channel"]),
    ],
)
def test_a_cap_that_binds_is_told_from_a_channel_that_sits_on_money(settings, expected):
    assert blockers(gauges_after(DAY + 3 * HOUR, **settings)) == expected


@pytest.mark.parametrize(
    ("pause", "set_aside", "expected"),
    [
        (lambda campaign, now: None, 1, ["channel"]),
        (lambda campaign, now: campaign.pause("a test", now), 0, []),
        (lambda campaign, now: campaign.pause_option("fans", "a test", now), 0, ["limit"]),
    ],
    ids=["running", "campaign paused", "option paused"],
)
def test_an_option_set_aside_counts_only_while_it_wants_money(pause, set_aside, expected):
    def act(campaign, now):
        campaign.set_aside("fans", "its ad set was deleted", now)
        pause(campaign, now)

    gauges = gauges_after(HOUR, act)
    assert gauges["channel_set_aside_options", "market"] == set_aside
    assert blockers(gauges) == expected


def test_spend_matures_only_as_its_conversions_fall_due():
    prompt, late = (gauges_after(HOUR, campaign=each) for each in ("", 'expected_delay = "1d"'))
    assert prompt["spent_matured", "units"] == prompt["spent", "units"] > 0
    assert 0 < late["spent_matured", "units"] < late["spent", "units"] / 10
