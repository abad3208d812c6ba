"""The installed command against stand-ins on loopback."""

import json
import time

import pytest
from pydantic import ValidationError

from adapters.platform.overview import read_overview
from allocator.cli.pull import pull_history
from allocator.fields import describe_invalid
from allocator.ports import ONE, InputError
from tests.platforms.bench import CHANNELS, make_ad, make_server, make_settings
from tests.platforms.market import DAY
from tests.platforms.running import running_account
from tests.platforms.simulation import toml_table
from tests.support.processes import allocator, eventually

both = pytest.mark.parametrize("kind", ["meta lifetime", "google total"])


@pytest.fixture
def server(kind):
    with make_server(kind, time.time, eager=True, lag=0).on_loopback() as server:
        for number, name in enumerate(["warm", "cold"], 101):
            server.market.add(make_ad(kind, number, name, time.time()), 80 * ONE, 4 * ONE)
        yield server
    assert server.broken == []


def config(kind, server, **settings):
    channel = {"type": server.type, **make_settings(kind, server, **settings)}
    campaign = {"target": 30, "budget": 200, "unit": "USD", "increment": 50, "tick_budget": 200}
    return toml_table("channels.ads", channel) + toml_table("campaigns.spring", campaign)


@pytest.mark.parametrize("kind", ["google total"])
def test_the_daemon_reaches_its_target_and_pauses_the_platform(kind, server, daemon):
    toml = config(kind, server, poll="200ms", reporting_lag="0s", daily_operations=1_000_000)
    server.daily_operations = 1_000_000
    running = daemon(toml)
    status = running.until("spring", "done")
    eventually(lambda: not any(ad.active for ad in server.ads.values()))
    assert status["conversions"] >= 30
    assert sum(ad.billed for ad in server.ads.values()) <= (160 + 200) * ONE
    assert [each for each in server.secrets() if each in running.log] == []


@pytest.mark.parametrize("kind", ["meta lifetime"])
def test_check_lists_what_it_can_drive_and_the_worst_case(kind, server, tmp_path):
    toml = config(kind, server, live=None)
    server.market.add(make_ad("meta daily", 103, "[bold]always\non", time.time()))
    (tmp_path / "a.toml").write_text(toml)
    result = allocator("check", "--config", tmp_path / "a.toml")
    assert result.returncode == 0, result.stderr
    for line in (
        "Preview: nothing is written",
        "ad set 101 (warm) can be driven: paused, lifetime_budget 90000.00 USD",
        "ad set 103 ([bold]always on) can be driven by a campaign with a period or an end",
        "spring/cold drives ad set 102",
        "Conversions are Meta's purchase actions",
        "Worst-case overspend: 0.00 USD",
    ):
        assert line in result.stdout
    assert server.writes == []


@pytest.mark.parametrize("kind", ["meta daily", "google daily"])
async def test_check_prices_a_dead_daemon_on_daily_budgets(bench, kind):
    b = bench(kind)
    b.add(), b.add("b")
    b.host.remember = None
    lines = await b.build().check([b.position(), b.position("b")])
    assert "up to 2000.00 USD more on every day" in lines[-1]
    with pytest.raises(InputError, match="spring and summer cannot both drive"):
        await b.channel.check([b.position(), b.position(campaign="summer")])


async def test_check_warns_of_an_action_that_meta_never_reported(bench):
    b = bench("meta lifetime")
    b.add(before=[80 * ONE, 4 * ONE])
    lines = await b.build(action_type="purchases").check([])
    assert "no purchases action" in lines[-2] and "omni_purchase, purchase" in lines[-2]


@both
def test_history_is_pulled_by_day_under_the_options_names(kind, server, tmp_path):
    server.page_size = 2
    yesterday = server.market.day(time.time() - DAY)
    server.market.restate(server.ads["101"], yesterday, 15 * ONE, 1_500_000)
    twin = server.market.add(make_ad(kind, 103, "warm", time.time()), 7 * ONE, ONE)
    server.market.restate(twin, server.market.day(time.time() - 40 * DAY), 999 * ONE)
    path = tmp_path / "a.toml"

    path.write_text(config(kind, server, options={"Returning": 101}))
    history = pull_history(path, "ads", 30)
    assert [(p.spend, p.conversions) for p in history.periods["Returning"]] == [
        (80 * ONE, 4 * ONE),
        (15 * ONE, 1_500_000),
    ]
    assert (list(history.instance), history.unit) == (["Returning"], "USD")

    path.write_text(config(kind, server, options=None))
    history = pull_history(path, "ads", 30)
    assert list(history.instance) == ["cold", "warm (101)", "warm (103)"]
    assert history.spend == 182 * ONE
    with pytest.raises(InputError, match="it has: ads"):
        pull_history(path, "adverts", 30)
    assert server.writes == []


@pytest.mark.parametrize("kind", ["meta lifetime"])
def test_import_reads_through_a_channel(kind, server, tmp_path):
    (tmp_path / "a.toml").write_text(config(kind, server))
    flags = "--config", tmp_path / "a.toml", "--channel", "ads", "--days", 7, "--json"
    result = allocator("import", *flags)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["conversions"] == 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"action_type": None}, "action_type: name the one action"),
        ({"action_type": "purchase,lead"}, "action_type: holds a character"),
        ({"account": "act_12/ads"}, "account: must be the platform's numeric id"),
        ({"options": {"a": 7, "b": "7"}}, "options: 'a' and 'b' both name 7"),
        ({"live": "yes"}, "live: "),
        ({"poll": "0s"}, "poll: must be more than zero"),
        ({"poll": "1d"}, "poll: must be at most 6h"),
        ({"base_url": "http://ads.invalid"}, "base_url: must start with https://"),
        ({"base_url": "https://me:pw@ads.invalid"}, "base_url: must be a URL with a host"),
        ({"access_token": "two\nlines"}, "access_token: must be ASCII"),
    ],
)
def test_a_bad_setting_is_named(bench, settings, message):
    with pytest.raises(ValidationError) as raised:
        bench("meta lifetime").build(**settings)
    assert str(describe_invalid(raised.value)).startswith(message)


@pytest.mark.parametrize("kind", ["google total"])
def test_an_account_is_handed_back_with_the_daemon_up_or_down(kind, server, daemon):
    server.daily_operations = 1_000_000
    toml = config(kind, server, poll="1s", reporting_lag="0s", daily_operations=1_000_000)
    running = daemon(toml.replace("target = 30", "target = 3000"))
    eventually(lambda: all(ad.total < 1000 * ONE for ad in server.ads.values()))
    command = "hand-back", "spring", "--config", running.config
    assert "101 would be set back to: paused" in allocator(*command, "--dry-run").stdout
    running.stop()
    result = allocator(*command)
    assert "101 is back to: paused" in result.stdout, result.stderr
    assert [(ad.total, ad.active) for ad in server.ads.values()] == [(90_000 * ONE, False)] * 2


@pytest.mark.parametrize("kind", ["meta", "google"])
async def test_an_overview_lists_the_account_from_its_credentials_alone(kind):
    server = running_account(kind, time.time, names=["a"], days=5, timezone="Europe/Lisbon")
    table = {key: value for key, value in server.settings().items() if key != "action_type"}
    with server.in_process():
        found = await read_overview(CHANNELS[kind], table)
    (listed,) = found.objects
    assert (found.currency, found.timezone, found.fault) == ("USD", "Europe/Lisbon", None)
    assert (listed.name, listed.active, listed.daily_budget) == ("a", True, 100 * ONE)
    assert listed.recent_spend > 200 * ONE and "purchase" in map(str.lower, found.actions)
