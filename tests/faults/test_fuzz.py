"""One rule for the parsers written here: any input is read, or refused with an `InputError`."""

import json
import tomllib
from copy import deepcopy
from datetime import date, datetime
from decimal import Decimal
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocator.cli.config import check_config, load_config, parse_database_url
from allocator.cli.daemon import build_runner
from allocator.core.errors import InputError
from allocator.fields import MAX_NESTING, parse_json
from allocator.ledger.database import place_of

SECRET = "hunter2-must-not-show"
CONFIG = f"""
listen = "127.0.0.1:8080"
database = "postgresql://me:{SECRET}@127.0.0.1/ledger"
replica = "one"
api_token = "{SECRET}"
log_level = "info"
tokens.shop = {{secret = "{SECRET}-too", scopes = ["read"]}}
sources.shop = {{type = "postback", secret = "{SECRET}"}}
channels.bidder = {{type = "http", url = "http://127.0.0.1:9/{SECRET}", timeout = "1s"}}
channels.market = {{type = "mock", seed = 1, delay = "1s", options.a = {{intercept = "1"}}}}

[campaigns.spring]
target = 5
budget = "10"
increment = 0.5
unit = "BRL"
policy = "balgreedy"
tick = "1s"
tick_budget = "1"
daily_cap = "5"
timezone = "UTC"
expected_delay = "1h"
seed = 1
channel = "market"
options.a = {{cap = "5", prior = {{spend = "1", conversions = 1}}}}
options.b = {{channel = "bidder"}}
"""
DOCUMENT = tomllib.loads(CONFIG, parse_float=Decimal)

# Everything that TOML can hold, and the texts that mean something to one setting or another.
AWKWARD = [
    *(
        "",
        " ",
        "\0",
        "a\nb",
        "é名🎉",
        "9" * 5000,
        "1e999999999",
        "-0",
        "NaN",
        "9" * 400 + "d",
        "../..",
    ),
    *("env:", "env:\0", "file:", "file:\0", "file:~nobody-at-all/x", "file:" + "x" * 5000, "[::1"),
    *(True, 0, -1, 2**63, 10**400, date(2026, 1, 1), datetime.fromisoformat("2026-01-01T00:00Z")),
    *map(Decimal, ("nan", "inf", "-inf", "1e400", "1e-400", "0.1")),
    *([], [[]], [1], ["a", "a"], [{}], {}, {"": {}}, {"a\nb": 1}, {"type": "mock"}),
]


def paths(table):
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *rest) for rest in paths(value))


def is_accepted(load):
    try:
        config = load()
        config.access()
        return bool(config.url)
    except InputError as refusal:
        assert SECRET not in str(refusal)
        return False


@pytest.mark.parametrize("path", list(paths(DOCUMENT)), ids=".".join)
def test_any_value_for_any_setting_is_taken_or_refused(path, tmp_path):
    def load(value):
        table = document = deepcopy(DOCUMENT)
        for key in path[:-1]:
            table = table[key]
        table[path[-1]] = table[path[-1]] if value is None else value
        config = check_config(document, tmp_path)
        if path[0] == "campaigns" or path[:2] == ("channels", "market"):
            stand_in = config.channels["market"]  # the real one loads certificates, slowly
            config.channels.update(bidder=stand_in)
            build_runner(config, None)
        return config

    assert is_accepted(lambda: load(None))
    assert sum(is_accepted(lambda v=value: load(v)) for value in AWKWARD) < len(AWKWARD)


@settings(max_examples=200)
@given(data=st.data(), encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_a_damaged_config_file_is_read_or_refused(tmp_path, data, encoding):
    starter = files("allocator.cli").joinpath("starter.toml").read_text("utf-8")
    content = data.draw(st.sampled_from([CONFIG, starter])).encode(encoding, "replace")
    scraps = st.binary(max_size=6) | st.sampled_from([b'"', b"[", b"\n", b"e9999", b"[" * 5000])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(scraps) + content[at + data.draw(st.integers(0, 9)) :]
    (tmp_path / "allocator.toml").write_bytes(content)
    is_accepted(lambda: load_config(tmp_path / "allocator.toml"))


def test_a_number_too_large_for_a_decimal_is_refused(tmp_path):
    (tmp_path / "allocator.toml").write_text("listen = 1e99999999999999999999999")
    with pytest.raises(InputError, match="far too large"):
        load_config(tmp_path / "allocator.toml")


@settings(max_examples=200)
@given(st.sampled_from(["sqlite:", "postgresql:"]), st.text("/:@?&=,%[]0a\0é", max_size=12))
def test_any_database_url_is_read_or_refused(tmp_path, scheme, rest):
    try:
        place = place_of(parse_database_url(f"{scheme}//{rest}", tmp_path))
    except InputError as refusal:
        assert refusal.field == "database"
    else:
        assert "\0" not in place


def depth_of(value):
    inside = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth_of, inside), default=0) if isinstance(value, dict | list) else 0


TRICKY_TEXT = st.text('[]{}"\\é', max_size=40)
JSON = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | TRICKY_TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TRICKY_TEXT, inner, max_size=3),
    max_leaves=8,
)


@given(JSON, st.integers(0, MAX_NESTING + 2), TRICKY_TEXT)
def test_json_is_refused_exactly_when_it_nests_too_deep(value, layers, text):
    for layer in range(layers):
        value = [text, value] if layer % 2 else {text: value}
    body = json.dumps(value, ensure_ascii=False).encode()
    if depth_of(value) <= MAX_NESTING:
        assert parse_json(body) == value
    else:
        with pytest.raises(InputError, match="nested at most"):
            parse_json(body)


PIECES = [b"[", b"]", b"{", b"}", b'"', b"\\", b":", b",", b"1e999", b"\\ud800", b"\xff", b"NaN"]


@settings(max_examples=150)
@given(st.lists(st.tuples(st.sampled_from(PIECES) | st.binary(), st.sampled_from([1, 40, 5000]))))
def test_any_bytes_are_json_or_are_refused(runs):
    try:
        value = parse_json(b"".join(piece * times for piece, times in runs))
    except InputError as refusal:
        assert refusal.field == "body"
    else:
        assert depth_of(value) <= MAX_NESTING
