"""What `allocator check` refuses, warns of and promises."""

import re
from datetime import date

import pytest

from allocator.ports import ONE, InputError, Schedule
from tests.platforms.google_server import UNDECLARED
from tests.platforms.market import DAY, Parent

MARCH = Schedule(date(2026, 3, 1), date(2026, 3, 31), 3100 * ONE, tuple(range(7)), 0.2)
MONTHLY = {"schedule": MARCH, "budget": MARCH.budget}


async def check(b, live=True, **terms):
    b.host.remember = None
    positions = [b.position(name, **terms) for name in b.authorized]
    lines = await b.build(live=live, allow_daily_budgets=None).check(positions)
    assert b.server.writes == []
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("kind", "spoil", "words"),
    [
        ("meta daily", lambda s: s.account.update(account_status=2), "it is disabled"),
        ("meta daily", lambda s: s.account.update(account_status=3), "unpaid balance"),
        ("meta daily", lambda s: s.account.update(spend_cap="5000"), "its own spending limit"),
        ("meta daily", lambda s: setattr(s, "may_write", False), "ads_management"),
        ("google daily", lambda s: s.account.update({"customer.status": "SUSPENDED"}), "SUSPENDED"),
        ("google daily", lambda s: setattr(s, "account_limit", 50 * ONE), "its own spending limit"),
        ("google daily", lambda s: setattr(s, "may_write", False), "ACTION_NOT_PERMITTED"),
        ("google daily", lambda s: s.ads["101"].extra.update({UNDECLARED: True}), "EU political"),
    ],
)
async def test_what_cannot_go_live_is_refused_and_a_preview_is_warned(bench, kind, spoil, words):
    b = bench(kind)
    b.add(before=[50 * ONE])
    assert "would accept writes to 1 of 1" in await check(b, **MONTHLY)
    spoil(b.server)
    with pytest.raises(InputError, match=words):
        await check(b, **MONTHLY)
    assert re.search(f"Warning: .*{words}.*cannot go live", await check(b, live=False, **MONTHLY))


@pytest.mark.parametrize(
    ("kind", "ad", "words"),
    [
        ("google daily", {"extra": {"campaign.serving_status": "SUSPENDED"}}, "suspended it"),
        ("google daily", {"starts_at": 1_800_000_000}, "until it starts, on 2027-01-15"),
        ("meta daily", {"starts_at": 1_800_000_000}, "until it starts, on 2027-01-15"),
        (
            "google daily",
            {
                "extra": {
                    "campaign.primary_status": "NOT_ELIGIBLE",
                    "campaign.primary_status_reasons": ["NO_KEYWORDS"],
                }
            },
            "cannot serve .NO_KEYWORDS",
        ),
        (
            "google daily",
            {"extra": {"campaign.bidding_strategy_system_status": "LEARNING_NEW"}},
            "still learning",
        ),
        ("meta daily", {"extra": {"issues_info": [{"error_summary": "No ads"}]}}, "issue: No ads"),
        (
            "meta daily",
            {"extra": {"learning_stage_info": {"status": "LEARNING"}}},
            "learning phase",
        ),
        ("meta daily", {"parent": Parent("9", cap=400 * ONE)}, "campaign 9 leaves only 400.00"),
        ("meta daily", {"parent": Parent("9", 40 * ONE), "daily": None}, "only about 40.00 USD a"),
    ],
)
async def test_what_will_not_spend_as_planned_gets_a_warning(bench, kind, ad, words):
    b = bench(kind)
    b.add(**ad)
    assert re.search(f"Warning: .*{words}", await check(b, **MONTHLY))


async def test_an_account_limit_below_the_budget_gets_a_warning(bench):
    b = bench("meta daily")
    b.add(before=[50 * ONE])
    b.server.account["spend_cap"] = "100000"
    assert "spending limit leaves 950.00 USD" in await check(b, **MONTHLY)


@pytest.mark.parametrize(
    ("kind", "fate"),
    [("meta daily", "until the platform stops it"), ("google daily", "with no limit")],
)
async def test_a_sound_takeover_is_described_with_no_warning(bench, kind, fate):
    b = bench(kind)
    b.add(daily=100 * ONE, active=True, before=[90 * ONE, 9 * ONE, 1])
    found = await check(b, **MONTHLY)
    for words in ("midnight, with no pause", "have spent 90.00 USD", "before taxes and fees", fate):
        assert words in found
    assert "Warning" not in found


async def test_a_daily_cap_that_halves_a_daily_plan_gets_a_warning(bench):
    b = bench("google daily")
    b.add()
    assert "only about 55.00 USD a day" in await check(b, daily_cap=110 * ONE, **MONTHLY)


async def test_a_takeover_that_needs_a_pause_says_so(bench):
    b = bench("meta lifetime")
    b.add(active=True, before=[2000 * ONE])
    found = await check(b)
    assert "pauses it for at least 30 minutes" in found and "given 200.00 USD" in found


async def test_a_daily_budget_is_not_told_to_become_a_total(bench):
    b = bench("google daily")
    b.add()
    with pytest.raises(InputError, match="a period or an end") as raised:
        await check(b)
    assert "total budget" not in str(raised.value)


async def test_what_a_daily_cap_lets_a_total_budget_spend_is_foretold(bench):
    b = bench("google total", eager=False)
    ad = b.add()
    found = await check(b, budget=14_400 * ONE, max_unspent=14_400 * ONE, daily_cap=480 * ONE)
    assert "about 16.00 USD a day" in found
    foretold = float(re.search(r"can spend only about ([0-9.]+) USD of its 14400", found)[1])
    del b.host.remember
    await b.start()
    for _ in range(30):
        # What the cap lets the daemon hand out each morning.
        await b.give(480 + b.spent() - b.authorized["a"] / ONE + 0.01)
        await b.poll(2, every=DAY / 2)
    assert ad.billed / ONE == pytest.approx(foretold, rel=0.3)


async def test_a_total_budget_that_outlasts_the_period_is_refused(bench):
    b = bench("google total")
    b.add(ends_at=b.clock() + 90 * DAY)
    with pytest.raises(InputError, match="spread past 2026-03-31"):
        await check(b, **MONTHLY)
