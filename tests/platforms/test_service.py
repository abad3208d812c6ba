"""The channels inside the real service, on a virtual clock."""

import asyncio

import pytest

from allocator.ports import ONE, InputError
from tests.platforms.bench import make_ad, make_server, make_settings
from tests.platforms.market import HOUR
from tests.platforms.simulation import toml_table
from tests.support.virtual import MemoryDatabase, now, run_virtually, service, status

KIND = "meta lifetime"


def channel(server, name="ads", **settings):
    return toml_table(
        f"channels.{name}", {"type": "meta", **make_settings(KIND, server, **settings)}
    )


def campaign(name, target=1000):
    terms = {"target": target, "budget": 600, "unit": "USD", "increment": 50, "tick": "10m"}
    return toml_table(f"campaigns.{name}", terms | {"max_unspent": 100, "channel": "ads"})


def play(scenario):
    async def main():
        server = make_server(KIND, now, eager=True)
        ad = server.market.add(make_ad(KIND, 101, "warm", now()), 300 * ONE)
        with server.in_process():
            await scenario(server, ad, MemoryDatabase())
        assert server.broken == []

    run_virtually(main())


def test_a_preview_goes_live_spends_its_budget_and_pauses():
    async def scenario(server, ad, database):
        async with service(database, channel(server, live=None) + campaign("spring")) as runner:
            await asyncio.sleep(5 * HOUR)
            assert (await status(runner, "spring"))["authorized"] == "100.00"
        assert server.writes == []
        async with service(database, channel(server) + campaign("spring")) as runner:
            await asyncio.sleep(12 * HOUR)
            found = await status(runner, "spring")
        assert (found["state"], found["spent"]) == ("out_of_budget", "600.00")
        assert (ad.billed, ad.active) == (900 * ONE, False)

    play(scenario)


def test_an_edit_holds_the_option_until_an_operator_resumes_it():
    async def scenario(server, ad, database):
        async with service(database, channel(server) + campaign("spring")) as runner:
            await asyncio.sleep(HOUR)
            server.market.edit(ad, active=False)
            billed = ad.billed
            await asyncio.sleep(6 * HOUR)
            assert "an edit to ad set 101" in str(await status(runner, "spring"))
            assert (ad.billed, ad.active) == (billed, False)
            await runner.commands.act(
                "spring", lambda c, at: c.resume_option("warm", "operator", at)
            )
            await asyncio.sleep(12 * HOUR)
        assert ad.billed == 900 * ONE

    play(scenario)


def test_the_next_campaign_takes_over_from_one_that_is_done():
    async def scenario(server, ad, database):
        async with service(database, channel(server) + campaign("spring", 10)) as runner:
            await asyncio.sleep(6 * HOUR)
            first = await status(runner, "spring")
        billed = ad.billed
        for _ in range(2):
            async with service(database, channel(server) + campaign("summer")) as runner:
                await asyncio.sleep(6 * HOUR)
                spring, summer = await status(runner, "spring"), await status(runner, "summer")
        assert (spring["state"], spring["spent"]) == ("done", first["spent"])
        assert summer["spent"] == "600.00" and ad.billed == billed + 600 * ONE

    play(scenario)


def test_two_channels_cannot_name_one_ad_set():
    async def scenario(server, _, database):
        with pytest.raises(InputError, match="ad set 101"):
            async with service(database, channel(server) + channel(server, "more")):
                pass

    play(scenario)
