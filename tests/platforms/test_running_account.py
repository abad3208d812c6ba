"""Calendar campaigns on accounts that are already running: the real service on a virtual clock."""

import asyncio
from datetime import date

import pytest

from allocator.ports import ONE, to_micros
from allocator.service.commands.hand_back import hand_back
from tests.platforms import month
from tests.platforms.market import DAY, HOUR, Ad
from tests.platforms.month import ZONE, moment, until
from tests.platforms.running import NAMES, running_account
from tests.platforms.stand_in import in_process
from tests.support.virtual import MemoryDatabase, now, run_virtually, status

APRIL, MAY = date(2026, 4, 1), date(2026, 5, 1)


def play(scenario, *kinds, start=(4, 10, 12), **keywords):
    """Each account has two ads, with budgets that come to 200 a day."""

    async def main():
        servers = [
            running_account(
                kind, now, names=NAMES[2 * n : 2 * n + 2], days=30, timezone=ZONE, **keywords
            )
            for n, kind in enumerate(kinds)
        ]
        with in_process(*servers):
            await scenario(*servers)
        assert [rule for server in servers for rule in server.broken] == []

    run_virtually(main(), moment(2026, *start))


def serving(*servers, database=None, channel=None, **terms):
    terms.setdefault("budget", 5700 * len(servers))
    return month.serving(servers, database, {"poll": "6h", **(channel or {})}, **terms)


def settings(server):
    return [
        (ad.daily, ad.daily_limit, ad.active, ad.cap, ad.parent.cap) for ad in server.ads.values()
    ]


async def act(runner, command):
    await runner.commands.act("shop", command)


@pytest.mark.parametrize("kind", ["meta", "meta campaigns", "meta campaign budget", "google"])
def test_a_takeover_waits_for_midnight_never_pauses_and_edits_gently(kind):
    async def scenario(server):
        async with serving(server) as runner:
            await until(2026, 4, 10, 23)
            assert server.writes == []
            await until(2026, 4, 13, 12)
            found = await status(runner, "shop")
        edits = month.edits([server])
        assert edits and month.most_edits_in_a_day(edits) == 1 and not month.pauses([server])
        assert all(each.at.hour == 0 and 0.05 <= abs(each.size or 0.1) <= 0.2 for each in edits)
        ours = month.billed([server], date(2026, 4, 11))
        assert 0.8 * ours < to_micros(found["spent"]) <= ours
        assert float(found["value"]) == 40 * found["conversions"] > 0

    play(scenario, kind)


@pytest.mark.parametrize("eager", [False, True])
def test_one_campaign_on_both_platforms_counts_the_months_spend_and_keeps_to_its_budget(eager):
    async def scenario(*servers):
        spent = month.billed(servers, APRIL)
        budget = round(spent / ONE * 30 / 22.5)
        async with serving(*servers, budget=budget):
            await until(2026, 5, 2, 12)
        assert (
            0.96 * budget * ONE <= month.billed(servers, APRIL, date(2026, 4, 30)) <= budget * ONE
        )
        assert all(ad.by_day[MAY] for server in servers for ad in server.ads.values())
        if not eager:
            assert not month.pauses(servers)
            assert max(abs(each.size) for each in month.edits(servers)) <= 0.2 + 1e-9

    play(scenario, "meta", "google", start=(4, 23, 12), eager=eager)


def test_a_preview_shows_what_it_would_set_and_uses_no_budget():
    async def scenario(server):
        async with serving(server, channel={"live": False}, budget=5000) as runner:
            await until(2026, 4, 13, 12)
            found = await status(runner, "shop")
        assert server.writes == []
        assert (found["state"], found["authorized"], found["spent"]) == ("running", "0.00", "0.00")
        assert all(float(each["daily_budget"]) > 0 for each in found["options"].values())

    play(scenario, "google")


def test_a_preview_goes_live_at_the_next_midnight_with_no_pause():
    async def scenario(server):
        database = MemoryDatabase()
        async with serving(server, database=database, channel={"live": False}):
            await until(2026, 4, 12, 9)
        async with serving(server, database=database):
            await until(2026, 4, 12, 23)
            assert server.writes == []
            await until(2026, 4, 14, 9)
        assert month.edits([server]) and not month.pauses([server])

    play(scenario, "meta")


def test_changes_wait_for_approval_and_a_stop_does_not():
    async def scenario(server):
        async with serving(server, approve_changes=True, budget=5000) as runner:
            await until(2026, 4, 14, 9)
            assert month.edits([server]) == []
            await act(runner, lambda c, at: c.approve("operator", at))
            await until(2026, 4, 16, 9)
            assert {each.at.day for each in month.edits([server])} == {14}
            await act(runner, lambda c, at: c.pause("operator", at))
            await asyncio.sleep(1)
            assert not any(ad.active for ad in server.ads.values())

    play(scenario, "google")


@pytest.mark.parametrize("kind", ["meta campaigns", "meta campaign budget", "google"])
def test_handing_back_restores_the_owners_settings_with_no_pause(kind):
    async def scenario(server):
        before, database = settings(server), MemoryDatabase()
        async with serving(server, database=database) as runner:
            await until(2026, 4, 13, 9)
            steered = settings(server)
            await hand_back(runner.commands, runner.channels, "shop", "me", dry_run=True)
            assert settings(server) == steered != before
            await hand_back(runner.commands, runner.channels, "shop", "me")
            await asyncio.sleep(HOUR)
        async with serving(server, database=database) as runner:
            await until(2026, 4, 14, 9)
            assert settings(server) == before
            await act(runner, lambda c, at: c.resume("operator", at))
            await until(2026, 4, 16, 9)
            found = await status(runner, "shop")
        assert settings(server) != before and not month.pauses([server])
        assert to_micros(found["spent"]) <= month.billed([server], date(2026, 4, 11))

    play(scenario, kind)


def test_an_ad_that_its_owner_had_paused_is_paused_again_when_handed_back():
    async def scenario(server):
        ad = server.ads["201"]
        server.market.edit(ad, active=False)
        before = settings(server)
        async with serving(server) as runner:
            await until(2026, 4, 11, 9)
            assert ad.active
            await hand_back(runner.commands, runner.channels, "shop", "me")
        assert settings(server) == before

    play(scenario, "google")


@pytest.mark.parametrize("kind", ["meta", "meta campaigns"])
def test_metas_spend_cap_holds_the_months_budget_if_the_daemon_dies(kind):
    async def scenario(server):
        async with serving(server):
            await until(2026, 4, 12, 9)
        await until(2026, 5, 10)
        assert 0.9 * 5700 * ONE < month.billed([server], APRIL) <= 1.03 * 5700 * ONE

    play(scenario, kind)


@pytest.mark.parametrize("reason", ["another ad set", "a lower cap", "the setting"])
def test_no_spend_cap_is_written_that_would_override_the_owner(reason):
    async def scenario(server):
        parent = server.ads["101"].parent
        channel = {"options": {ad.name: ad.id for ad in server.ads.values()}}
        toml = month.config(
            [server], channel | {"poll": "6h", "backstop": reason != "the setting"}, budget=5700
        )
        if reason == "another ad set":
            server.market.add(Ad("199", "theirs", daily=20 * ONE, active=True, parent=parent))
        cap = parent.cap = parent.billed + 1500 * ONE if reason == "a lower cap" else None
        async with month.service(MemoryDatabase(), toml):
            await until(2026, 4, 12, 9)
        assert parent.cap == cap and month.edits([server])

    play(scenario, "meta")


def test_it_learns_how_much_of_its_budget_an_ad_spends():
    async def scenario(server):
        ad = max(server.ads.values(), key=lambda each: each.daily)
        ad.appetite = 0.6
        await asyncio.sleep(8 * DAY)
        async with serving(server) as runner:
            await until(2026, 4, 14, 12)
            planned = to_micros((await status(runner, "shop"))["options"][ad.name]["daily_budget"])
        assert ad.daily == pytest.approx(planned / 0.6, rel=0.25)

    play(scenario, "google", start=(4, 2, 12))


def test_days_off_and_the_end_pause_the_ads_and_the_next_day_starts_them():
    async def scenario(server):
        terms = {"period": None, "start": "2026-04-10", "end": "2026-04-14", "budget": 600}
        async with serving(server, days=["mon", "tue", "fri"], **terms) as runner:
            await until(2026, 4, 16)
            assert (await status(runner, "shop"))["state"] == "ended"
        spent = {day: month.billed([server], *[date(2026, 4, day)] * 2) for day in range(10, 16)}
        assert [day for day, spend in spent.items() if spend > ONE] == [10, 13, 14]
        assert sum(spent.values()) <= 600 * ONE

    play(scenario, "google", start=(4, 9, 12))


def test_a_daily_cap_holds_on_a_platform_that_always_bills_its_worst():
    async def scenario(server):
        async with serving(server, budget=12_000, daily_cap=300):
            await until(2026, 4, 15)
        assert all(
            200 * ONE < month.billed([server], *[date(2026, 4, day)] * 2) <= 300 * ONE
            for day in (12, 13, 14)
        )

    play(scenario, "google", eager=True)


def test_an_owners_edit_counts_before_the_takeover_and_stops_the_option_after_it():
    async def scenario(server):
        ad = server.ads["101"]
        async with serving(server) as runner:
            await asyncio.sleep(HOUR)
            server.market.edit(ad, daily=77 * ONE)
            await until(2026, 4, 12, 9)
            assert ad.active
            server.market.edit(ad, daily=900 * ONE)
            await until(2026, 4, 13, 9)
            assert not ad.active and "an edit to ad set 101" in str(await status(runner, "shop"))
            await hand_back(runner.commands, runner.channels, "shop", "me")
        assert (ad.daily, ad.active) == (77 * ONE, True)

    play(scenario, "meta")


def test_the_currency_and_time_zone_come_from_the_account():
    async def scenario(server):
        async with serving(server, unit=None, timezone=None) as runner:
            await until(2026, 4, 12, 9)
            assert (await status(runner, "shop"))["unit"] == "EUR"
        assert {each.at.hour for each in month.edits([server])} == {0}

    play(scenario, "google", currency="EUR")


@pytest.mark.parametrize("kind", ["meta", "google"])
def test_total_budgets_that_end_with_the_campaign_are_paced_and_bounded(kind):
    async def scenario(server):
        for ad in server.ads.values():
            ad.total, ad.daily, ad.ends_at = ad.billed + 5000 * ONE, None, moment(2026, 4, 21)
            ad.starts_at, ad.appetite = now() - 5 * DAY, 1
        terms = {"period": None, "start": "2026-04-11", "end": "2026-04-20", "budget": 4000}
        async with serving(server, **terms):
            await until(2026, 4, 22)
        assert 3700 * ONE < month.billed([server], date(2026, 4, 11)) <= 4000 * ONE

    play(scenario, kind, start=(4, 10, 20))


def test_withheld_conversions_and_cost_served_past_the_limit_are_not_booked():
    async def scenario(meta, google):
        async with serving(meta, google) as runner:
            await until(2026, 4, 13, 1)
            before, ad = await status(runner, "shop"), google.ads["202"]
            meta.withholds_conversions = True
            google.market.restate(ad, date(2026, 4, 12), spend=5000 * ONE)
            await until(2026, 4, 13, 9)
            after = await status(runner, "shop")
        assert after["conversions"] >= before["conversions"] > 10
        assert float(after["spent"]) - float(before["spent"]) < 500

    play(scenario, "meta", "google")


def test_a_platform_that_cannot_be_read_does_not_hand_its_money_to_the_other():
    async def scenario(meta, google):
        budget = round(month.billed([meta, google], APRIL) / ONE * 30 / 20.5)
        async with serving(meta, google, budget=budget):
            await until(2026, 4, 22, 9)
            meta.expire_token()
            await until(2026, 5, 1)
        # What runs on unseen cannot be wound down, so it may take a little more than its share.
        assert month.billed([meta, google], APRIL) <= 1.03 * budget * ONE

    play(scenario, "meta", "google", start=(4, 21, 12))
