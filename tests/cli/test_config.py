from pathlib import Path

import pytest

from allocator.cli.config import check_config, load_config
from allocator.cli.daemon import build_runner
from allocator.core.errors import InputError
from allocator.plugins import find_channel
from tests.support.virtual import MemoryDatabase, make_runner

GOOD = """
[channels.market]
type = "mock"
[campaigns.spring]
target = 5
budget = "10"
increment = 0.1
options = ["Café", "b"]
"""


@pytest.fixture
def load(tmp_path):
    def load(toml, encoding="utf-8"):
        (tmp_path / "allocator.toml").write_bytes(toml.encode(encoding))
        return load_config(tmp_path / "allocator.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_loads(load, tmp_path, encoding):
    config = load(GOOD.replace("\n", "\r\n"), encoding)
    spring = config.settings.campaigns["spring"]
    assert (list(spring.options), spring.increment) == (["Café", "b"], 100_000)
    assert config.url == "http://127.0.0.1:8080"
    assert config.database.database == str(tmp_path / "allocator.db")


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="line 8 is not UTF-8"):
        load(GOOD, "cp1252")


def test_secrets_come_from_the_environment_or_a_file(load, tmp_path, monkeypatch):
    monkeypatch.setenv("SOME_TOKEN", "s3cret")
    (tmp_path / "token").write_text("\ufeffs3cret\r\n", "utf-8")
    for written in ("s3cret", "env:SOME_TOKEN", "file:token"):
        config = load(f'api_token = "{written}"')
        assert config.settings.api_token.get_secret_value() == "s3cret"
        assert "s3cret" not in repr(config)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("\n[channels", 'lisen = "x"\n[channels', "^lisen: unknown key"),
        ("\n[channels", 'listen = "8080"\n[channels', "^listen: must be a host and a port"),
        ("\n[channels", 'listen = "0.0.0.0:80"\n[channels', "^api_token: is required"),
        ("\n[channels", 'api_token = "env:NOT_SET_HERE"\n[channels', "NOT_SET_HERE is not set"),
        ("\n[channels", 'api_token = "file:nowhere"\n[channels', "^api_token: cannot read"),
        ("\n[channels", 'api_token = "file:~no-such-user/x"\n[channels', "names a home folder"),
        ("\n[channels", 'api_token = ""\n[channels', "^api_token: must not be empty"),
        ("\n[channels", 'database = "mysql://u:pw@h/d"\n[channels', "^database: must be like"),
        ("\n[channels", 'database = "sqlite://"\n[channels', "^database: must name a file"),
        ('"mock"', '"mok"', "^channels.market.type: 'mok' is not one of .*mock"),
        ('"mock"', '"mock"\nsede = 1', "^channels.market.sede: unknown key"),
        ('budget = "10"', "", "^campaigns.spring.budget: is required"),
        ('"10"', '"-1"', "budget: must not be negative"),
        ('"10"', "nan", "budget: must be a finite number"),
        ('"10"', '"1,000"', "budget: must be a decimal number"),
        ("0.1", "0", "increment: must be more than zero"),
        ("0.1", '0.1\ntick = "soon"', "tick: must be a duration"),
        ("0.1", "0.1\ntick = nan", "tick: must be"),
        ("0.1", "0.1\ntick_budget = 0.05", "tick_budget: must be at least one increment"),
        ("0.1", '0.1\ntimezone = "Mars/Base"', "timezone: must be an IANA"),
        ("0.1", '0.1\nchannel = "other"', "^campaigns.spring.channel: there is no channel 'other'"),
        ("target = 5", "target = 2.5", "^campaigns.spring.target: "),
        ('"b"', '"Café"', "options: names an option twice"),
        ('["Café", "b"]', "[]", "options: must name from 1"),
        ("campaigns.spring", 'campaigns."a/b"', "cannot hold a slash"),
    ],
)
def test_a_fault_names_its_key(old, new, fault):
    with pytest.raises(InputError, match=fault):
        assert make_runner(MemoryDatabase(), GOOD.replace(old, new)).filed


def test_only_a_daemon_puts_up_with_an_adapter_that_cannot_be_built(monkeypatch):
    monkeypatch.setattr(find_channel("mock"), "__init__", lambda *_: 1 / 0)
    config = check_config({"channels": {"ads": {"type": "mock"}}}, Path())
    with pytest.raises(InputError, match=r"channels\.ads: setting it up raised ZeroDivisionError"):
        build_runner(config, MemoryDatabase())
