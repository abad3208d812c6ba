"""The page in headless Chromium, against a real daemon."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import POSTBACK_TOKEN, TOKENS
from tests.support.daemon import TOKEN

HOSTILE = ["<script>", '"><img src=x onerror=alert(1)>', "..", "a/b?c#d&e", "__proto__"]
FAST = {"tick": "0s", "tick_budget": "10"}
LONE_CAMPAIGN = """
channels.market = {type = "mock"}
campaigns.spring = {target = 30, budget = "500", increment = "1", tick_budget = "9", tick = "0s"}
"""
CHART = "canvas => Chart.getChart(canvas).data.datasets[0].data"


def convert(daemon, campaign, option, id):
    body = {"id": f"{campaign} {id}", "campaign": campaign, "option": option}
    daemon.http.post("/v1/conversions", json=body).raise_for_status()


def test_signing_in_leaves_scripts_no_secret_and_signing_out_ends_it(shared, tab):
    page = tab.page
    tab.excuse("40[13]")
    tab.visit(shared.url)
    for token, fault in [("wrong", "does not know"), (TOKENS["conversions"], "lacks the scope")]:
        tab.sign_in(token)
        expect(page.get_by_role("alert")).to_contain_text(fault)
    tab.sign_in(TOKEN)
    expect(page.locator("#board")).to_be_visible()
    held = "[document.cookie, localStorage.length, sessionStorage.length, token.value]"
    assert page.get_by_label("Token").evaluate(f"token => {held}") == ["", 0, 0, ""]
    page.reload()
    tab.press("Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.context.cookies() == []


def test_the_figures_are_the_ledgers(shared, campaign, tab):
    name = campaign(target=40, **FAST)
    status = shared.until(name, lambda s: s["state"] == "done" and s["spent"] == s["authorized"])
    page = tab.open(shared.url, name)
    each = float(status["spent"]) / status["conversions"]
    expect(page.locator("#mode")).to_contain_text("Simulated money")
    expect(page.locator("#reason")).to_contain_text("reached its target of 40")
    expect(page.locator("#progress")).to_contain_text(f"{status['conversions']} of 40")
    expect(page.locator("#spend")).to_contain_text(f"{status['spent']} of 500.00 USD")
    expect(page.locator("#average b")).to_have_text(f"{each:.2f}")
    option = status["options"]["lookalikes"]
    row = page.get_by_role("row", name="lookalikes")
    expect(row).to_contain_text(f"{float(option['spent']) / float(status['spent']):.0%}")
    expect(row).to_contain_text(f"{float(option['next_cost']['value']):.2f}")
    expect(page.locator("#actions")).to_contain_text("Reached its target")
    assert page.locator("#costs canvas").evaluate(CHART)[-1]["y"] == pytest.approx(each)


def test_a_conversion_drains_its_tank_while_the_page_is_open(shared, campaign, tab):
    name = campaign(channel="bidder", options=["north", "south"], tick_budget="2")
    shared.until(name, lambda status: status["authorized"] == "2.00")
    spend = {"campaign": name, "option": "north", "spent_total": "1"}
    shared.http.post("/v1/spend", json=spend).raise_for_status()
    page = tab.open(shared.url, name)
    north, south = (page.get_by_title(each).locator(".water") for each in ("north", "south"))
    assert north.bounding_box()["y"] == pytest.approx(
        page.locator(".level").bounding_box()["y"], abs=2
    )
    convert(shared, name, "north", 1)
    expect(north).to_have_css("height", "0px")
    assert south.bounding_box()["height"] > 100


def test_real_money_and_a_failing_channel_are_plain_to_see(shared, campaign, tab):
    name = campaign(channel="bidder", options=["north"])
    shared.until(name, lambda status: status["options"]["north"]["set_aside"])
    shared.http.post(f"/v1/campaigns/{name}/options/north/pause")
    page = tab.open(shared.url, name)
    expect(page.locator("#mode")).to_contain_text("Real money")
    expect(page).to_have_title(re.compile("Real money"))
    expect(page.locator("#reason")).to_contain_text("north is paused by the API token")
    tab.press("Resume north")
    expect(page.get_by_role("dialog")).to_contain_text("Real money")
    assert shared.status(name)["options"]["north"]["paused"]
    tab.press("Resume")
    expect(page.locator("#channels")).to_contain_text(
        re.compile("bidder.*Failing.*cannot be reached")
    )
    expect(page.locator("#reason")).to_contain_text("channel bidder cannot take money")


def test_hostile_names_stay_text_and_can_be_paused(shared, campaign, tab):
    name = campaign(name="<b>#&=+%41 ü", options=HOSTILE, unit="<i>")
    page = tab.open(shared.url)
    page.get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    for option in HOSTILE:
        expect(page.locator(".tank").get_by_text(option, exact=True)).to_be_visible()
        tab.press(f"Pause {option}")
        expect(page.get_by_label(f"Resume {option}", exact=True)).to_be_visible()
    status = shared.status(quote(name))
    assert status["state"] == "running"
    assert all(option["paused"] for option in status["options"].values())
    expect(page.locator("#actions")).to_contain_text("Option <script> paused")
    assert page.locator("main :is(script, img)").count() == 0


def test_a_change_by_keyboard_survives_polls_and_waits_for_confirmation(shared, campaign, tab):
    name = campaign()
    page = tab.open(shared.url, name)
    page.get_by_role("button", name="Pause campaign").focus()
    keys = page.keyboard
    for key in ("Tab", "Enter"):
        keys.press(key)
    expect(page.get_by_label("Budget, in USD")).to_be_focused()
    for key in ("Tab", "2", "5", "0", "Shift+Tab", "9", "0"):
        keys.press(key)
    tab.poll(2)
    keys.type("0,5\n")
    expect(page.get_by_role("alert")).to_contain_text("no commas")
    keys.press("Backspace")
    keys.press("Backspace")
    keys.press("Enter")
    review = page.locator("#confirm")
    expect(review).to_contain_text("from 100 conversions to 250 conversions")
    expect(review).to_contain_text("from 500.00 USD (five hundred) to 900.00 USD (nine")
    keys.press("Enter")  # on Cancel
    expect(review).to_be_hidden()
    assert shared.status(name)["budget"] == "500.00"
    for key in ("Enter", "Tab", "Enter"):
        keys.press(key)
    expect(page.locator("#actions")).to_contain_text("budget from 500.00 to 900.00 USD")
    expect(page.locator("#actions")).to_contain_text("by the API token in the dashboard")
    expect(page.get_by_role("button", name="Edit")).to_be_focused()
    assert shared.status(name)["target"] == 250


def test_a_refused_change_says_why(shared, campaign, tab):
    name = campaign()
    shared.until(name, lambda status: status["authorized"] == "1.00")
    page = tab.open(shared.url, name)
    tab.excuse("409")
    tab.press("Edit")
    page.get_by_label("Budget, in USD").fill("0.5")
    tab.press("Review")
    tab.press("Confirm")
    expect(page.locator("#confirm")).to_contain_text("Budget: 1.00 is already authorized")


def test_an_operator_pauses_resumes_and_stops_everything(shared, campaign, tab):
    one, other = campaign(), campaign()
    page = tab.open(shared.url, one)
    tab.press("Pause campaign")
    expect(page.locator("#reason")).to_contain_text("Paused by the API token in the dashboard")
    tab.press("Resume campaign")
    expect(page.locator("#state")).to_have_text("Spending")
    tab.press("Stop all spending")
    tab.press("Stop everything")
    expect(page.locator("#state")).to_have_text("Paused")
    assert shared.status(other)["state"] == "paused"


def test_a_reader_is_offered_no_action(shared, campaign, tab):
    page = tab.open(shared.url, campaign(), TOKENS["read"])
    expect(page.locator("#options tbody tr")).to_have_count(5)
    assert page.get_by_role("button", name=re.compile("Pause|Edit|Limits|Stop")).count() == 0


def test_a_whole_tag_is_assigned_or_dismissed(shared, campaign, tab):
    name = campaign(channel="bidder", options=["north", "south"])

    def sell(order, option):
        query = {"token": POSTBACK_TOKEN, "id": order, "campaign": name, "option": option}
        shared.http.get("/v1/webhooks/tracker", params=query).raise_for_status()

    for order, option in enumerate(["suoth", "suoth", "<script>"]):
        sell(f"order {order}", option)
    page = tab.open(shared.url, name)
    tags = page.locator("#tags li")
    tags.filter(has_text="2 events").get_by_role("button", name="Assign").click()
    page.locator("select[name=option]").select_option("south")
    tab.press("Count them")
    expect(tags).to_have_count(1)
    tab.press("Dismiss")
    page.get_by_role("dialog").get_by_role("button", name="Dismiss").click()
    expect(tags).to_have_count(0)
    sell("a later order", "suoth")
    status = shared.status(name)
    assert status["conversions"] == status["options"]["south"]["conversions"] == 3


def test_500_options_fit_a_phone_in_the_dark(shared, campaign, tab):
    options = [f"audience-with-a-long-unbroken-name-{number}" for number in range(500)]
    name = campaign(options=options, budget="999999999999", tick_budget="100")
    tab.page.set_viewport_size({"width": 340, "height": 700})
    tab.page.emulate_media(color_scheme="dark")
    page = tab.open(shared.url, name)
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 20, 27)")
    expect(page.locator(".tank")).to_have_count(5)
    assert len(page.locator("#skyline canvas").evaluate(CHART)) == 500
    tab.press("Next")
    expect(page.locator("#options .pager")).to_contain_text("16 to 30 of 500")
    page.get_by_label("Find an option", exact=True).fill("name-499")
    expect(page.locator("#options tbody th")).to_have_text([options[499]])
    assert len(set(page.locator(".tank .name").all_inner_texts())) == 5
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_rows_hold_still_and_keep_the_focus_while_in_use(shared, campaign, tab):
    name = campaign(channel="bidder", options=["north", "south"])
    page = tab.open(shared.url, name)
    tab.press("Conversions")
    button, names = page.get_by_label("Pause north"), page.locator("#options tbody th > span")
    button.focus()
    convert(shared, name, "south", 1)
    expect(page.locator("#progress b")).to_have_text("1")
    expect(names).to_have_text(["north", "south"])
    expect(button).to_be_focused()
    button.blur()
    expect(names).to_have_text(["south", "north"])


def test_the_list_puts_trouble_first_and_finds_a_campaign(shared, campaign, tab):
    *_, wanted, stuck = [campaign() for _ in range(17)] + [campaign(daily_cap="1")]
    page = tab.open(shared.url)
    rows = page.locator("#campaigns tbody tr")
    # Only a stop that the dead bidder has yet to confirm comes before it.
    first = rows.filter(has_not_text="may still be spending").first
    expect(first).to_contain_text(re.compile(f"{stuck}.*daily cap.*Held up", re.S))
    expect(rows).to_have_count(15)
    page.get_by_label("Find a campaign").fill(wanted)
    rows.get_by_role("link").click()
    expect(page.get_by_role("heading", name=wanted)).to_be_focused()
    tab.visit(f"{shared.url}/#campaign=nowhere")
    expect(page.get_by_role("heading", name="There is no such campaign")).to_be_visible()


def test_a_lost_daemon_is_announced_and_a_restart_keeps_session_and_history(daemon, tab):
    own, page = daemon(LONE_CAMPAIGN), tab.page
    own.until("spring", lambda s: s["state"] == "done" and s["spent"] == s["authorized"])
    tab.visit(own.url)
    tab.sign_in(TOKEN)
    expect(page.locator("#actions")).to_contain_text("Reached its target")
    drawn = page.locator("#costs canvas").evaluate(CHART)
    tab.excuse("net::ERR_")
    own.kill()
    expect(page.get_by_role("alert")).to_contain_text("Lost contact with the daemon")
    own.start()
    expect(page.locator("#lost")).to_be_hidden()
    page.reload()
    expect(page.locator("#actions")).to_contain_text("Reached its target")
    assert page.locator("#costs canvas").evaluate(CHART) == drawn != []
    tab.excuse("401")
    page.context.clear_cookies()
    expect(page.get_by_role("alert")).to_contain_text("Your session has ended")


def test_the_policy_stops_inline_code_and_the_tests_would_notice(shared, tab):
    page = tab.open(shared.url)
    with page.expect_console_message():
        page.evaluate("document.body.setAttribute('style', 'display: none')")
    expect(page.locator("#board")).to_be_visible()
    assert "Content Security Policy" in tab.complaints.pop()
