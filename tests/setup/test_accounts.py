"""`init` and `go-live` against the strict stand-ins for Meta and Google Ads."""

import shlex
import time
import tomllib
from pathlib import Path

import pytest

from allocator.ports import ChannelError, InputError
from tests.platforms.running import NAMES, running_account
from tests.setup.terminal import converse

MONTHLY = "--budget 3000 --period month"
VARIABLES = {
    "access_token": "META_ACCESS_TOKEN",
    "client_id": "GOOGLE_ADS_CLIENT_ID",
    "client_secret": "GOOGLE_ADS_CLIENT_SECRET",
    "refresh_token": "GOOGLE_ADS_REFRESH_TOKEN",
}


@pytest.fixture
def kind():
    return "meta"


@pytest.fixture
def server(kind, monkeypatch):
    with running_account(kind, time.time, names=NAMES[:4], days=4).on_loopback() as server:
        for key in VARIABLES.keys() & server.settings().keys():
            monkeypatch.setenv(VARIABLES[key], server.settings()[key])
        yield server
    assert (server.writes, server.broken) == ([], [])


def init(server, conversion="purchase"):
    settings = server.settings()
    flags = ["--channel", server.type]
    for key in ("account", "manager_account", "base_url", "token_url"):
        flags += [f"--{key.replace('_', '-')}", settings[key]] if settings.get(key) else []
    flags += ["--conversion", conversion] if conversion and server.type == "meta" else []
    return f"init {shlex.join(flags)} {MONTHLY}"


def written():
    return tomllib.loads(Path("allocator.toml").read_text("utf-8"))


@pytest.mark.parametrize("kind", ["meta", "google"])
def test_the_running_objects_become_a_preview(cli, kind, server):
    first, second, *_, off = server.ads.values()
    first.name, second.name, off.active = 'a."b"\nlive = true', "fans ", False
    printed = cli(init(server)) + cli("check")
    channel, campaign = written()["channels"][kind], written()["campaigns"][kind]
    assert (channel["live"], campaign["approve_changes"], campaign["unit"]) == (False, True, "USD")
    assert list(channel["options"])[:2] == ['a."b" live = true', "fans"]
    assert {*channel["options"].values()} == server.ads.keys() - {off.id}
    assert off.id in printed
    assert f"channel {kind}: {kind}, preview" in printed
    everything = printed + Path("allocator.toml").read_text("utf-8")
    assert [each for each in server.secrets() if each in everything] == []


def test_objects_are_picked_by_name_or_id(cli, server):
    first, second, *_ = server.ads.values()
    with pytest.raises(InputError, match="'nothing' is not one of"):
        cli(f"{init(server)} --option nothing")
    cli(f"{init(server)} --option {second.id} --option", first.name.upper())
    assert written()["channels"]["meta"]["options"] == {
        first.name: first.id,
        second.name: second.id,
    }


def test_what_is_missing_or_refused_is_named_and_nothing_is_written(cli, server, monkeypatch):
    with pytest.raises(InputError, match="--conversion: is required"):
        cli(init(server, conversion=None))
    monkeypatch.setenv("META_ACCESS_TOKEN", "a-wrong-token")
    with pytest.raises(ChannelError, match="access_token") as refusal:
        cli(init(server))
    assert "a-wrong-token" not in str(refusal.value)
    monkeypatch.delenv("META_ACCESS_TOKEN")
    with pytest.raises(InputError, match="META_ACCESS_TOKEN"):
        cli(init(server))
    assert not Path("allocator.toml").exists()


def test_a_terminal_picks_from_a_list_and_never_shows_the_token(server, tmp_path, monkeypatch):
    monkeypatch.delenv("META_ACCESS_TOKEN")
    dialogue = [
        ("meta or google", "meta"),
        ("account's id", server.settings()["account"]),
        ("access token", server.token),
        ("Which should share", "1,99"),
        ("must be numbers from 1", "2-3"),
        ("Which is a conversion", ""),
        ("each month", "week"),
        ("The budget each week, in USD", "700"),
    ]
    code, shown = converse(["init", "--base-url", server.url], dialogue, tmp_path)
    assert (code, server.token in shown) == (0, False), shown
    channel = tomllib.loads((tmp_path / "allocator.toml").read_text("utf-8"))["channels"]["meta"]
    assert list(channel["options"].values()) == list(server.ads)[1:3]
    assert (channel["access_token"], channel["action_type"]) == (server.token, "purchase")


def test_going_live_needs_a_yes_and_changes_only_its_switches(cli, server):
    cli(init(server))
    config = Path("allocator.toml")
    before = config.read_text("utf-8")
    config.write_text(before.replace("approve_changes = true", "approve_changes = false"), "utf-8")
    with pytest.raises(InputError, match="confirm with --yes"):
        cli("go-live meta")
    assert written()["channels"]["meta"]["live"] is False

    assert "REAL money, with a budget of 3,000.00 USD a month" in cli("go-live meta --yes")
    assert config.read_text("utf-8") == before.replace("live = false", "live = true")
    assert config.stat().st_mode & 0o777 == 0o600
    assert "already" in cli("go-live meta")
    assert "without asking" in cli("go-live meta --no-approval --yes")
    assert written()["campaigns"]["meta"]["approve_changes"] is False


def test_a_rehearsal_cannot_go_live(cli):
    cli(f"init {MONTHLY}")
    with pytest.raises(InputError, match="not on Meta or Google Ads"):
        cli("go-live rehearsal --yes")
