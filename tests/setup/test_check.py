import asyncio
import re
import shutil
import sqlite3
import time
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command

from adapters.mock import MockChannel
from adapters.webhooks import StandardSource
from allocator.cli.checking.pace import describe_campaign
from allocator.cli.config import load_config, parse_database_url
from allocator.cli.daemon import running
from allocator.core.campaign import Campaign
from allocator.core.events import Configured
from allocator.ledger import migrations
from allocator.ledger.postgres import open_postgres
from allocator.plugins import find_policy
from allocator.ports import ChannelError, InputError
from allocator.service.config.terms import make_terms
from tests.support.processes import ROOT

MOCK = '[channels.market]\ntype = "mock"\n'
SHOP = '[sources.shop]\ntype = "standard"\nsecret = "whsec_c2VjcmV0LXNlY3JldC1zZWNyZXQtc2VjcmV0"\n'
# April 2100 has 30 days, and has not begun.
APRIL = 'budget = 3000\nunit = "USD"\nstart = 2100-04-01\nend = 2100-04-30\n'
NO_DATES = 'target = 9000\nbudget = 3000\nunit = "USD"\n'
PRIOR = (
    "options.a.prior = {spend = 1000, conversions = 100, "
    "days = [[2100-03-30, 500, 50, 1000], [2100-03-31, 500, 50, 1000]]}"
)


@pytest.fixture
def check(cli):
    def run(campaign, head=MOCK):
        Path("allocator.toml").write_text(f"{head}[campaigns.leads]\n{campaign}", "utf-8")
        return cli("check")

    return run


def findings(campaign):
    """What `check` says of a new campaign, without the cost of setting up a ledger."""
    settings = tomllib.loads(campaign)
    terms = make_terms(
        {"unit": "units", "options": ["a", "b"]} | settings, lambda *_: {"channel": "m"}
    )
    opened = Campaign.open("leads", Configured(time.time(), "uid", terms, "a test"), find_policy)
    return list(describe_campaign(opened, "simulated"))


@pytest.mark.parametrize(
    ("campaign", "pace"),
    [
        (APRIL, "about 100.00 USD a day for 30 days. The budget of 3,000.00 USD will be gone on"),
        (APRIL + 'days = ["mon"]', "750.00 USD a day for 4 days. The budget of 3,000.00 USD will"),
        (APRIL + 'days = ["mon"]', "will be gone on 2100-04-26."),
        (
            'budget = 3000\nperiod = "month"\nstart = 2100-04-21',
            "100.00 units a day for 10 days. This month's share of the budget, 1,000.00 units,",
        ),
        (NO_DATES + 'increment = 1\ntick = "1h"', "up to 24.00 USD a day"),
        (NO_DATES + 'increment = 1\ntick = "1h"', "would be gone in 125 days"),
        (NO_DATES + "increment = 5\ndaily_cap = 100", "100.00 USD a day, set by the daily cap"),
    ],
)
def test_a_sound_campaign_has_its_pace_stated(campaign, pace):
    _, only = findings(campaign)
    assert pace in only.text


@pytest.mark.parametrize(
    ("campaign", "warning"),
    [
        (NO_DATES + 'increment = "2.5"', "All 3,000.00 USD could be spent in 20 minutes"),
        (NO_DATES + 'increment = "2.5"\ndaily_cap = 3000', "could be spent in 20 minutes"),
        (NO_DATES + 'increment = 1\ntick = "0s"', "could be spent at once"),
        (NO_DATES + 'increment = 1\ntick = "1d"', "the budget lasts 8.2 years"),
        (
            APRIL + "options = {a = {daily_min = 70}, b = {daily_min = 50}}",
            "120.00 USD, which is 20.00 USD a day more than the budget allows: 600.00 USD over",
        ),
        (
            APRIL + "daily_cap = 60\noptions = {a = {daily_min = 40}, b = {daily_min = 30}}",
            "10.00 USD over the daily cap",
        ),
        (APRIL + "daily_cap = 80", "the daily cap allows 80.00 USD. So 600.00 USD will be left"),
        (
            APRIL + "options = {a = {daily_cap = 40}, b = {daily_cap = 50}}",
            "daily caps allows 90.00 USD. So 300.00 USD will be left",
        ),
        (APRIL + "options = {a = {cap = 400}, b = {cap = 600}}", "2,000.00 USD short of the"),
        (APRIL + 'tick = "6h"\ntick_budget = 10', "allows 40.00 USD. So 1,800.00 USD"),
        (APRIL.replace("3000", '"3.000"'), "under 1.00 USD a day"),
        (APRIL.replace("04-30", "04-01"), "in a single day"),
        (APRIL.replace("2100", "2020"), "Its end date, 2020-04-30, has passed"),
        (APRIL + PRIOR, "spent 500.00 USD a day, more than twice that"),
        (APRIL + "target = 400\n" + PRIOR, "takes 4,000.00 USD, which is 1,000.00 USD more"),
        (APRIL + "max_cpa = 7\n" + PRIOR, "3.00 USD over max_cpa"),
        (APRIL + "min_roas = 2.5\n" + PRIOR, "0.50 under min_roas"),
    ],
)
def test_a_likely_mistake_is_named_with_its_size(campaign, warning):
    assert warning in "\n".join(each.text for each in findings(campaign) if each.is_warning)


def test_real_money_may_not_go_within_a_day_unremarked(check, monkeypatch):
    campaign = NO_DATES + 'increment = "0.25"'
    assert check(campaign).endswith("allocator.toml is good.\n")
    monkeypatch.setattr(MockChannel, "mode", "live")
    assert "Warning: All 3,000.00 USD could be spent in 3.3 hours" in check(campaign)


@pytest.mark.parametrize("text", ["", "# nothing yet\n", 'listen = "127.0.0.1:8081"'])
def test_an_empty_file_is_refused(cli, text):
    Path("allocator.toml").write_text(text)
    with pytest.raises(InputError, match="would do nothing"):
        cli("check")


def test_a_file_with_no_campaign_is_not_called_good(cli):
    Path("allocator.toml").write_text(MOCK)
    assert "is good" not in (printed := cli("check"))
    assert "Warning: There is no campaign" in printed


def test_a_source_is_asked_and_its_failure_fails_the_check(check, monkeypatch):
    async def warn(self):
        return ["Warning: it is slow."]

    async def fail(self):
        raise ChannelError("no answer")

    monkeypatch.setattr(StandardSource, "check", warn)
    assert "but has 1 warning." in check(APRIL, MOCK + SHOP)
    monkeypatch.setattr(StandardSource, "check", fail)
    with pytest.raises(ChannelError, match=r"sources\.shop: no answer"):
        check(APRIL, MOCK + SHOP)


def test_sales_that_cannot_count_are_pointed_out(check, monkeypatch):
    assert "cannot count" not in check(APRIL, MOCK + SHOP)
    monkeypatch.setattr(MockChannel, "counts_conversions", True)
    assert "cannot count" not in check(APRIL)
    assert [w for w in check(APRIL, MOCK + SHOP).splitlines() if "Warning" in w and "market" in w]


def test_a_new_name_may_not_end_in_a_space(check):
    with pytest.raises(InputError, match="ends with a space"):
        check(APRIL + 'options = ["fans "]')


@pytest.fixture
def released(tmp_path):
    """The released version's ledger and config, with an option named "fans "."""
    shutil.copytree(ROOT / "tests" / "releases" / "0001", tmp_path, dirs_exist_ok=True)
    script, config = (
        (tmp_path / name).read_text("utf-8").replace('"lookalikes"', '"fans "')
        for name in ("ledger.sql", "settings.toml")
    )
    curve = '[channels.market.options]\n"fans " = {intercept = "1.5", slope = "0.02"}\n'
    curve += 'broad = {intercept = 4, slope = "0.01"}\n'
    (tmp_path / "allocator.toml").write_text(config + curve, "utf-8")
    with closing(sqlite3.connect(tmp_path / "allocator.db")) as connection:
        connection.executescript(script)
    return tmp_path / "allocator.db"


def test_such_a_name_passes_if_the_ledger_has_it_already(cli, released):
    before = released.read_bytes()
    assert "that is left would be gone in" in cli("check")
    assert released.read_bytes() == before

    config = Path("allocator.toml")
    config.write_text(config.read_text("utf-8").replace('"fans ",', '"fans ", "more ",'), "utf-8")
    with pytest.raises(InputError, match=r"'more '.*ends with a space"):
        cli("check")


def test_such_a_name_passes_on_an_earlier_releases_postgresql(cli, released, postgres):
    url = postgres.new_schema()
    script = released.with_name("ledger.sql").read_text("utf-8").replace('"lookalikes"', '"fans "')
    asyncio.run(upgrade_to(parse_database_url(url, Path()), "0001"))
    rows = [
        line for line in script.splitlines() if re.match('INSERT INTO "(campaigns|events)"', line)
    ]
    postgres.sql("".join(row for row in rows if "VALUES('spring'" in row), url)
    config = Path("allocator.toml")
    config.write_text(f'database = "{url}"\n{config.read_text("utf-8")}', "utf-8")
    assert "an earlier release's" in cli("check")
    assert postgres.sql("SELECT version_num FROM alembic_version", url) == ["0001"]


async def upgrade_to(url, revision):
    def upgrade(connection):
        settings = migrations._config()
        settings.attributes["connection"] = connection
        command.upgrade(settings, revision)

    async with open_postgres(url, writer=False) as database:
        await database.transact(upgrade)


def test_a_live_channel_cannot_be_dropped_before_its_stop_is_confirmed(cli, monkeypatch):
    async def spend():
        async with running(load_config(Path("allocator.toml"))) as daemon:
            while not (await daemon.runner.ledger.campaign("leads")).state.spent:
                await asyncio.sleep(0.01)

    monkeypatch.setattr(MockChannel, "mode", "live")
    campaign = f"[campaigns.leads]\n{NO_DATES}increment = 1"
    Path("allocator.toml").write_text(f'listen = "127.0.0.1:0"\n{MOCK}{campaign}')
    asyncio.run(spend())
    Path("allocator.toml").write_text(MOCK.replace("market", "other"))
    with pytest.raises(InputError, match="market"):
        cli("check")
