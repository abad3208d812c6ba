"""Calendar campaigns in headless Chromium, against a real daemon that has twelve days behind it."""

import csv
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.dashboard.past import play_until_now
from tests.support.daemon import Daemon
from tests.support.processes import free_port

# A zone in which it is about noon, so that no midnight falls among the tests.
ZONE = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
TODAY = datetime.now(ZoneInfo(ZONE)).date()
FIRST, LAST = TODAY - timedelta(12), TODAY + timedelta(17)
LONG = [f"=Prospecting | United States | Lookalike {n}% | Video | All placements" for n in (1, 2)]
CONFIG = f"""
channels.daily = {{type = "mock", market = "daily", report_every = "6h"}}
channels.bidder = {{type = "http", url = "http://127.0.0.1:PORT/spend"}}
[campaigns.leads]
budget = "3000"
unit = "USD"
end = {LAST}
tick = "1d"
timezone = "{ZONE}"
channel = "daily"
options = {["broad", "retargeting", "students", *LONG]}
[campaigns.stuck]
budget = "9"
target = 9
increment = "1"
channel = "bidder"
options = ["north"]
paused = true
"""
DATA = "canvas => Chart.getChart(canvas).data.datasets.map(each => each.data)"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    async def lose_a_stop(runner):
        def fund_and_pause(campaign, now):
            campaign.resume("a test", now - 600)
            campaign.tick(now - 600)
            campaign.pause("a test", now - 600)

        await runner.commands.act("stuck", fund_and_pause)

    folder, toml = tmp_path_factory.mktemp("calendar"), CONFIG.replace("PORT", str(free_port()))
    play_until_now(folder, toml, days=12, then=lose_a_stop)
    daemon = Daemon(folder, toml)
    try:
        yield daemon.start()
    finally:
        daemon.close()


def choose(tab, item):
    tab.press("More")
    tab.page.locator("#menu").get_by_text(item).click()


def test_the_page_shows_the_periods_figures_days_and_curves(shared, tab):
    page, status = tab.open(shared.url, "leads"), shared.status("leads")
    pacing, broad = status["pacing"], status["options"]["broad"]
    expect(page.locator("#spend")).to_contain_text(f"{float(pacing['spent']):,.2f} of 3,000.00 USD")
    expect(page.locator("#spend")).to_contain_text("On pace · 3,000.00 projected")
    expect(page.locator("#average b")).to_have_text(pacing["cpa"])
    expect(page.locator("#roas b")).to_have_text(f"{pacing['roas']:.2f}")
    expect(page.locator("#gain")).to_contain_text(re.compile(r"Likely [-+]?\d+% to \+\d+%"))
    row = page.locator("#budgets").get_by_role("row", name="broad")
    expect(row).to_contain_text(broad["daily_budget"])
    expect(row).to_contain_text(broad["change_reason"])
    expect(page.locator("#results tbody tr")).to_have_count(5)
    spent, projected, planned = page.locator("#pacing canvas").evaluate(DATA)
    assert planned[:13] == [100 * day for day in range(1, 14)]
    assert (spent[0], spent[12], spent[13]) == (100, float(pacing["spent"]), None)
    assert projected[-1] == planned[-1] == 3000
    point = page.locator("#curves li", has_text="broad").locator("canvas").evaluate(DATA)[0][0]
    assert point["x"] == float(broad["daily_budget"])

    page.get_by_label("Days to show").select_option("7")
    week = spent[12] - spent[5]
    expect(page.locator("#results")).to_contain_text(f"for {week:.2f} USD")
    assert [len(each) for each in page.locator("#days canvas").evaluate(DATA)] == [7] * 5
    with page.expect_download() as download:
        tab.poll()
        choose(tab, "Export CSV")
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert sum(float(row["spend"]) for row in rows) == pytest.approx(week)
    assert not any(row["option"].startswith("=") for row in rows)


def test_long_names_stay_distinct_on_a_phone_and_a_lost_stop_is_on_every_page(shared, tab):
    tab.page.set_viewport_size({"width": 340, "height": 700})
    page = tab.open(shared.url, "leads")
    expect(page.locator("#curves li")).to_have_count(5)
    *_, one, other = page.locator(".legend li").all_inner_texts()
    assert ("1%" in one, "2%" in other, len(one) < 40) == (True, True, True)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    expect(page.locator("#urgent")).to_contain_text(
        "stuck: north may still be spending and must be stopped by hand"
    )
    tab.visit(f"{shared.url}/#campaign=stuck")
    expect(page.locator("#state")).to_have_text("May be spending")
    expect(page.locator("#options")).to_contain_text("May still be spending")


def test_a_campaign_made_in_the_browser_spends_is_edited_and_is_archived(shared, tab):
    page, review = tab.open(shared.url), tab.page.locator("#confirm")
    tab.press("New campaign")
    page.get_by_label("Name", exact=True).fill("spring")
    page.get_by_label("Currency").fill("EUR")
    page.get_by_label("Monthly budget, in EUR").fill("3.000")
    tab.press("Review")
    expect(page.locator("#edit")).to_contain_text("Write 3000, or else 3.00")
    page.get_by_label("Monthly budget").fill("3000")
    page.get_by_text("Limits and other settings").click()
    page.get_by_label("Each day's changes wait for approval").check()
    tab.press("Review")
    expect(review).to_contain_text("Budget: 3,000.00 EUR (three thousand)")
    expect(review).to_contain_text("about 98.63 EUR for each spending day")
    tab.press("Create")

    expect(page.locator("#state")).to_have_text("Awaiting approval")
    assert shared.status("spring")["authorized"] == "0.00"
    tab.press("Review and approve")
    expect(review).to_contain_text(re.compile(r"broad: from 0\.00 to \d+\.\d\d EUR a day"))
    tab.press("Approve")
    shared.until("spring", lambda status: Decimal(status["spent"]) > 0)
    expect(page.locator("#spend b")).not_to_have_text("0.00")

    tab.press("Edit")
    page.get_by_label("Monthly budget").fill("4500")
    page.get_by_text("Limits and other settings").click()
    page.get_by_label("Largest daily change").fill("15")
    page.get_by_label("Each day's changes wait for approval").uncheck()
    tab.press("Review")
    expect(review).to_contain_text("to 4,500.00 EUR (four thousand five hundred)")
    expect(review).to_contain_text("Largest daily change: from 20% to 15%")
    tab.press("Confirm")
    expect(page.locator("#actions")).to_contain_text(
        "budget from 3000.00 to 4500.00 EUR, largest daily change, approval of changes"
    )

    choose(tab, "Add an option")
    page.get_by_label("Option name").fill("newsletter")
    page.get_by_label("Daily minimum").fill("5")
    tab.press("Review")
    tab.press("Confirm")
    expect(page.locator("#budgets")).to_contain_text("newsletter")
    assert shared.status("spring")["options"]["newsletter"]["daily_min"] == "5.00"

    tab.press("Pause campaign")
    expect(page.locator("#state")).to_have_text("Paused")
    choose(tab, "Archive")
    review.get_by_role("button", name="Archive").click()
    expect(page.locator("#archived")).to_contain_text("1 archived campaign")
    expect(page.locator("#campaigns")).not_to_contain_text("spring")
    tab.visit(f"{shared.url}/#campaign=spring")
    tab.press("Restore")
    expect(page.locator("#state")).to_have_text("Paused")


def test_a_period_is_excluded_and_a_copy_starts_paused(shared, tab):
    page = tab.open(shared.url, "leads")
    choose(tab, "Exclude a period")
    page.get_by_label("First day to exclude").fill(str(FIRST))
    page.get_by_label("Last day to exclude").fill(str(FIRST + timedelta(7)))
    tab.press("Review")
    tab.press("Exclude")
    expect(page.locator("#actions")).to_contain_text(f"Excluded {FIRST} to {FIRST + timedelta(7)}")
    expect(page.locator("#gain")).to_contain_text("too few days")

    tab.excuse("422")
    choose(tab, "Copy campaign")
    page.get_by_text("Limits and other settings").click()
    page.get_by_label("Time zone").fill("Mars")
    tab.press("Review")
    tab.press("Create")
    expect(page.locator("#confirm")).to_contain_text("Time zone: must be")
    page.keyboard.press("Escape")
    page.get_by_label("Time zone").fill("")
    tab.press("Review")
    tab.press("Create")
    expect(page.get_by_role("heading", level=1)).to_have_text("leads copy")
    copy = shared.status("leads copy")
    assert (copy["state"], copy["spent"], copy["pacing"]["end"]) == ("paused", "0.00", str(LAST))
    assert list(copy["options"]) == list(shared.status("leads")["options"])
