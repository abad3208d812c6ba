"""The reference pages against the code."""

import re
import shlex
import tomllib
from base64 import b64encode
from decimal import Decimal
from importlib.util import find_spec
from typing import get_args

import pytest
import typer

from adapters.mock import MockSettings
from adapters.webhooks.custom import CustomSettings, recipes
from adapters.webhooks.source import LINK_TEMPLATES
from allocator.cli import build_app
from allocator.cli.config import check_config
from allocator.cli.config_file import FiledCampaign, FileSettings, TokenSettings
from allocator.core.events import Event, Phase
from allocator.plugins import find_channel, find_source, installed
from allocator.service.config.settings import OptionSettings
from allocator.service.http.api.access import Access
from allocator.service.http.api.app import create_app
from allocator.service.views.forecast import Forecast
from allocator.service.views.pacing import Pacing, Plan
from allocator.service.views.status import CampaignStatus, OptionStatus
from tests.docs.pages import PAGES, blocks, code_words, prose, read, table_keys
from tests.support.processes import ROOT
from tests.support.virtual import MemoryDatabase, make_runner

COMMANDS = typer.main.get_command(build_app()).commands
ADAPTER_PAGES = {
    "meta": ["platforms.md"],
    "google": ["platforms.md"],
    "http": ["channels.md"],
    "mqtt": ["channels.md", "webhooks.md"],
    "mock": ["configuration.md"],
    "replay": ["configuration.md", "reports.md"],
}
FIGURE = r"\d+(?:[.,]\d+)*"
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
        ("api.md", "Pacing", Pacing),
        ("api.md", "Plan", Plan),
        ("api.md", "Forecast", Forecast),
        ("api.md", "Options", OptionStatus),
    ],
)
def test_a_table_lists_exactly_the_fields_of_its_model(page, heading, model):
    assert table_keys(read(page), heading) == set(model.model_fields)


@pytest.mark.parametrize(
    ("name", "adapter"),
    [
        *((name, find_channel(name)) for name in installed("channels")),
        *((name, find_source(name)) for name in installed("sources")),
    ],
)
def test_every_adapter_setting_is_on_its_own_page(name, adapter):
    pages = ADAPTER_PAGES.get(name, ["webhooks.md"])
    words = code_words("\n".join(map(read, pages)))
    flags = {word[2:].replace("-", "_") for word in words if word.startswith("--")}
    known = words | flags if name == "replay" else words
    assert {name, *adapter.settings_model.model_fields} - known == set()


def test_a_key_is_not_vouched_for_by_a_longer_one():
    assert code_words("`value_from`, `--value-column` and value") == {
        "value_from",
        "--value-column",
    }


def test_the_recipes_and_link_templates_are_the_products():
    page = read("webhooks.md")
    listed = table_keys(page, "Paddle, Lemon Squeezy, Calendly, Typeform and Zapier")
    assert set(recipes()) <= listed <= {*recipes(), "recipe", *CustomSettings.model_fields}
    assert all(f"`{line.partition(': ')[2]}`" in page for line in LINK_TEMPLATES)


def test_every_route_state_and_command_is_documented():
    paths = create_app(make_runner(MemoryDatabase(), ""), Access([])).openapi()["paths"]
    routes = {
        f"{method.upper()} {path}": operation.get("x-scope", "none")
        for path, methods in paths.items()
        for method, operation in methods.items()
    }
    assert dict(re.findall(r"^\| `([A-Z]+ /\S+)` \| `?(\w+)", read("api.md"), re.M)) == routes
    assert table_keys(read("api.md"), "States") == set(Phase)
    assert table_keys(read("commands.md"), "Commands") == set(COMMANDS)


def flags_of(command):
    return {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}


def test_every_command_line_in_the_docs_has_real_flags():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", "")
    lines = re.findall(r"(?:^|^\$ |`|bin/|-- )allocator ([a-z]+\b[^`\n#|&>]*)", manual, re.M)
    assert len(lines) > 30
    for line in lines:
        name, *words = shlex.split(line)
        command = COMMANDS[name]
        if words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words[0]]
        assert {word for word in words if word.startswith("--")} <= flags_of(command), line


@pytest.mark.parametrize(
    ("page", "commands"),
    [
        ("backtest.md", ["backtest", "plan"]),
        ("reports.md", ["import"]),
        ("commands.md", COMMANDS),
    ],
)
def test_a_flag_named_alone_belongs_to_the_pages_commands(page, commands):
    real = {"--help"}.union(*(flags_of(COMMANDS[name]) for name in commands))
    assert {word for word in code_words(read(page)) if re.match(r"--\w", word)} <= real


def test_every_flag_for_studying_a_report_is_explained():
    words = code_words(read("backtest.md") + read("reports.md"))
    assert (flags_of(COMMANDS["backtest"]) | flags_of(COMMANDS["plan"])) - words == {
        "files",
        "report",
    }


def test_every_benchmark_that_is_named_exists():
    named = re.findall(r"python -m (tests[\w.]*\w)", read("measurements.md") + read("promises.md"))
    assert len(named) > 10
    assert [name for name in named if not find_spec(name)] == []


def test_the_export_table_has_every_kind_of_event():
    kinds = {event.__struct_config__.tag for event in get_args(Event)}
    # The export shows an edit as the whole settings that resulted.
    assert table_keys(read("ledger.md"), "Export") - {"kind"} == kinds - {"edited"}


def test_the_readmes_results_are_on_the_page_of_measurements():
    results = PAGES[0].read_text("utf-8").partition("## Results")[2].partition("## ")[0]
    figures, measured = (set(re.findall(FIGURE, t)) for t in (results, read("measurements.md")))
    assert figures
    assert figures <= measured


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/(\w+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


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
