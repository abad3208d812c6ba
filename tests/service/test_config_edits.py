"""What a restart does when the config file and the stored campaign disagree."""

import asyncio

import pytest

from allocator.core.errors import InputError
from tests.support.virtual import MemoryDatabase, run_virtually, service, status

CHANNEL = '[channels.market]\ntype = "mock"\ndistribution = "constant"\n'
SPRING = """
[campaigns.spring]
target = 500
budget = 10
unit = "USD"
increment = 1
options = ["broad", "students"]
"""


@pytest.fixture
def restart():
    """Runs the service on one ledger for a minute, and gives the status of `spring`."""
    database = MemoryDatabase()

    async def scenario(toml, patch):
        async with service(database, toml) as runner:
            if patch:
                await runner.commands.change("spring", patch, "a test")
            await asyncio.sleep(60)
            return await status(runner, "spring")

    def run(toml=CHANNEL + SPRING, patch=None):
        return run_virtually(scenario(toml, patch))

    assert run()["spent"] == "10.00"
    return run


def test_the_same_file_spends_nothing_again(restart):
    assert (restart()["state"], restart()["spent"]) == ("out_of_budget", "10.00")


def test_an_edited_key_applies_to_the_stored_campaign(restart):
    assert restart(CHANNEL + SPRING.replace("budget = 10", "budget = 14"))["spent"] == "14.00"


def test_a_change_through_the_api_lasts_until_the_file_changes_that_key(restart):
    restart(patch={"budget": "20", "options": {"lookalikes": {}}})
    kept = restart(CHANNEL + SPRING.replace("500", "600"))
    assert (kept["budget"], kept["target"], len(kept["options"])) == ("20.00", 600, 3)
    assert restart(CHANNEL + SPRING.replace("budget = 10", "budget = 25"))["budget"] == "25.00"


def test_an_option_left_out_is_paused_and_kept(restart):
    edited = SPRING.replace(', "students"', "").replace("budget = 10", "budget = 14")
    before, after = (
        restart()["options"]["students"],
        restart(CHANNEL + edited)["options"]["students"],
    )
    assert (after["paused"], after["spent"]) == (True, before["spent"])


def test_a_campaign_left_out_is_paused_and_stays_so_when_it_returns(restart):
    assert "left out of the config file" in restart("")["reason"]
    back = restart(CHANNEL + SPRING.replace("budget = 10", "budget = 14"))
    assert (back["state"], back["budget"], back["spent"]) == ("paused", "14.00", "10.00")


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"USD"', '"EUR"', "campaigns.spring.unit: the ledger keeps this campaign in USD"),
        ("budget = 10", "budget = 9", "campaigns.spring.budget: 10.00 is already"),
        ('"constant"', '"uniform"', "campaigns.spring.options.broad: channel market was mock"),
        (
            'type = "mock"\ndistribution = "constant"',
            'type = "http"\nurl = "http://127.0.0.1:1/"',
            "is now http",
        ),
    ],
)
def test_a_file_that_contradicts_the_ledger_changes_nothing(restart, old, new, fault):
    another = SPRING.replace("spring", "another")
    with pytest.raises(InputError, match=fault):
        restart((CHANNEL + SPRING.replace("500", "600")).replace(old, new) + another)
    assert restart()["target"] == 500
