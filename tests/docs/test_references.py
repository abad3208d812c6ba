"""The reference pages against the code."""

import re
import shlex
import tomllib
from base64 import b64encode
from decimal import Decimal

import pytest
import typer

from adapters.mock import MockSettings
from allocator.cli import build_app
from allocator.cli.config import check_config
from allocator.cli.config_file import FiledCampaign, FileSettings, TokenSettings
from allocator.core.events import Phase
from allocator.plugins import find_channel, find_source, installed
from allocator.service.config.settings import OptionSettings
from allocator.service.http.api.access import Access
from allocator.service.http.api.app import create_app
from allocator.service.views.status import CampaignStatus
from tests.docs.pages import PAGES, blocks, prose, read, table_keys
from tests.support.processes import ROOT
from tests.support.virtual import MemoryDatabase, make_runner

COMMANDS = typer.main.get_command(build_app()).commands
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    ("page", "heading", "model"),
    [
        ("configuration.md", "Top level", FileSettings),
        ("configuration.md", "Tokens", TokenSettings),
        ("configuration.md", "Campaigns", FiledCampaign),
        ("configuration.md", "Options", OptionSettings),
        ("configuration.md", "The mock channel", MockSettings),
        ("api.md", "Status", CampaignStatus),
    ],
)
def test_a_table_lists_exactly_the_fields_of_its_model(page, heading, model):
    assert table_keys(read(page), heading) == set(model.model_fields)


def test_every_adapter_setting_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    adapters = [*map(find_channel, installed("channels")), *map(find_source, installed("sources"))]
    keys = {key for adapter in adapters for key in adapter.settings_model.model_fields}
    assert [
        k for k in keys if f"`{k}" not in manual and f"`--{k.replace('_', '-')}" not in manual
    ] == []


def test_every_route_state_and_command_is_documented():
    paths = create_app(make_runner(MemoryDatabase(), ""), Access([])).openapi()["paths"]
    routes = {
        f"{method.upper()} {path}": operation.get("x-scope", "none")
        for path, methods in paths.items()
        for method, operation in methods.items()
    }
    assert dict(re.findall(r"^\| `([A-Z]+ /\S+)` \| `?(\w+)", read("api.md"), re.M)) == routes
    assert all(f"| `{phase}` |" in read("api.md") for phase in Phase)
    assert table_keys(read("operations.md"), "Commands") == {f"allocator {c}" for c in COMMANDS}


def test_every_command_line_in_the_docs_has_real_flags():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    lines = re.findall(r"(?:^|^\$ |`)allocator ([a-z]+\b[^`\n#|&>]*)", manual, re.M)
    assert len(lines) > 30
    for line in lines:
        name, *words = shlex.split(line.rstrip("\\"))
        flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


@pytest.mark.parametrize(
    "toml",
    [
        pytest.param(toml, id=f"{page.name}-{number}")
        for page in PAGES
        for number, toml in enumerate(blocks(page.read_text("utf-8"), "toml"))
    ],
)
def test_a_config_in_the_docs_loads(toml, monkeypatch):
    for name in re.findall(r"env:(\w+)", toml):
        secret = f"whsec_{b64encode(name.ljust(32).encode()).decode()}"
        monkeypatch.setenv(name, "postgresql://user@host/db" if "DATABASE" in name else secret)
    folder = ROOT / "docs" / "examples"
    document = tomllib.loads(toml, parse_float=Decimal)
    assert document
    check_config(document, folder)
    make_runner(MemoryDatabase(), toml, folder=folder)


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page.read_text("utf-8"))):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", prose(path.read_text("utf-8")), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_promise_names_tests_that_exist():
    named = re.findall(r"\[`(test_\w+)`\]\(\.\./(\S+?)\)", read("promises.md"))
    assert len(named) > 15
    for test, path in named:
        assert f"def {test}(" in (ROOT / path).read_text("utf-8"), test
