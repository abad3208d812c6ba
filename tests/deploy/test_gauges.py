"""What the alerts take from the gauges: a stall is told from a cap, a pause or late news."""

import asyncio

import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.mock import MockChannel
from allocator.service.telemetry import scrape
from allocator.service.telemetry.gauges import batches
from allocator.service.views import reading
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
            samples = (sample for batch in batches(runner, {}, {}) for sample in batch)
            return {(name, *labels[-1:]): value for name, labels, value in samples}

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


def test_a_scrape_lets_campaigns_tick_meanwhile_and_is_still_whole(monkeypatch):
    monkeypatch.setattr(reading, "_TURN_SECONDS", -1)
    monkeypatch.setattr(reading, "_REST_SECONDS", 60)
    options = {f'say "{number}"' for number in range(600)}
    tables = "".join(f"[campaigns.spring.options.'{name}']\n" for name in options)

    async def scenario():
        toml = CAMPAIGN.format(channel="", campaign="", option=tables)
        async with service(MemoryDatabase(), toml) as runner:
            await asyncio.sleep(1)
            before = runner.ledger.glance()["spring"].state.increments
            text = await scrape.Scraper(runner).scrape()
            assert runner.ledger.glance()["spring"].state.increments > before
            return text.decode()

    families = text_string_to_metric_families(run_virtually(scenario()))
    (stashes,) = (family for family in families if family.name == "allocator_option_stash")
    assert sorted(each.labels["option"] for each in stashes.samples) == sorted({"fans", *options})
