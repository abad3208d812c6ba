import pytest
from playwright.sync_api import sync_playwright

from allocator import backtest
from allocator.core.costs import Costs
from allocator.core.money import ONE
from allocator.lab.comparison import ReplayRequest, compare
from allocator.lab.page.series import chart_data
from allocator.lab.subject import Subject
from tests.lab.instances import write_instance
from tests.support.processes import require

NAMES = ["</script><script>document.title='x'</script>", "<!--<script>", "$data ${x}", "東京 & co"]
LOOK = "[document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]"
CHARTS = """() => [...document.querySelectorAll("canvas")]
    .map(canvas => Chart.getChart(canvas).data.datasets)
    .map(datasets => Object.fromEntries(datasets.map(each => [each.label, each.data])))"""


def test_a_browser_draws_every_chart_offline_and_names_stay_text(tmp_path, allocator):
    options = {name: [1 + i, 2 + i, 9] for i, name in enumerate([*NAMES, *"abcdefgh"])}
    costs = write_instance(tmp_path, options).rename(tmp_path / "<b>costs.json")
    path = tmp_path / "page.html"
    assert allocator("backtest", costs, "--target=3", "--html", path).returncode == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium", "chromium"))
        page = browser.new_page()
        faults, requests = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.click("summary")
        page.wait_for_selector("details canvas")
        assert sorted(page.locator("h3").all_text_contents()) == sorted(options)
        assert page.title() == f"Backtest of {costs}"
        assert "<b>costs.json" in page.inner_text(".setting")
        assert "What a replay assumes" in page.inner_text("aside")
        curves, shares, *per_option = page.evaluate(CHARTS)
    assert (faults, requests) == ([], [path.as_uri()])
    assert [point["y"] for point in curves["optimum"]] == [0, 1, 3, 5]
    assert "3 others" in shares
    assert len(per_option) == 2 * len(options)
    assert set(per_option[1]) == {"This option", "Exponential fit"}


def test_an_options_charts_show_its_costs_their_moving_average_and_their_spread():
    subject = Subject("", {"a": Costs.from_marginal(n * ONE for n in range(30, 0, -1))})
    (option,) = chart_data(compare(subject, ReplayRequest(30, ["greedy"])))["options"]
    assert (option["costs"][0], option["mean"]) == ((1, 30), 15.5)
    assert (option["average"][1], option["average"][-1]) == ((2, 29.5), (30, 10.5))
    assert option["spread"][14] == (15, 0.5)


def test_the_bars_add_up_to_each_policys_cost_however_many_options_there_are():
    subject = Subject("", {str(i): Costs.from_marginal([i * ONE] * 9) for i in range(1, 30)})
    for policy in chart_data(compare(subject, ReplayRequest(40)))["policies"]:
        assert sum(policy["shares"]) == pytest.approx(policy["curve"][-1][1])


def test_a_long_history_makes_a_small_page():
    assert len(backtest({"a": range(30_000)}, 30_000, policies=["uniform"]).html()) < 400_000


def test_every_page_fits_a_phone_follows_dark_mode_and_keeps_names_as_text(tmp_path, allocator):
    names = [*NAMES, "a_long_name_" * 12]
    rows = [
        f"2026-03-{day:02},{name},{10 + day % 5 + n},{day % 3 + n}"
        for day in range(1, 23)
        for n, name in enumerate(names)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["date,option,spend,conversions", *rows]), "utf-8")
    commands = [("plan", "--budget=900"), ("backtest",), ("backtest", "--target=9")]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium", "chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 700}, color_scheme="dark")
        for number, command in enumerate(commands):
            path = tmp_path / f"{number}.html"
            assert allocator(*command, "a.csv", "--html", path).returncode == 0
            page.goto(path.as_uri())
            assert sorted(page.locator("h3").all_text_contents()) == sorted(names)
            assert page.locator("svg, canvas").count() >= len(names)
            assert page.evaluate(LOOK) == [360, "rgb(20, 24, 30)"]
    assert "20% more" in (tmp_path / "0.html").read_text("utf-8")
