import gzip
import io
import json
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from adapters.reports import read_history
from adapters.reports.limits import MAX_BYTES, MAX_ROWS, MAX_WORKBOOK_BYTES
from allocator.ports import ONE, InputError, Name
from tests.reports.support import DATA, workbook

HEADER = "Campaign,Cost,Conversions\n"
BOOK = workbook(Sheet=[["Campaign", "Cost", "Conversions"], ["A", 1, 1]])
SHEET = "xl/worksheets/sheet1.xml"
NAMES = TypeAdapter(list[Name])


def rewritten(**changes):
    """The workbook, with the named parts put through a function."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(file, "w", 8, True, 1) as new:
        for name in dict.fromkeys([*old.namelist(), *changes]):
            part = old.read(name) if name in old.namelist() else b""
            new.writestr(name, changes.get(name, bytes)(part))
    return file.getvalue()


def with_rows(rows):
    return lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "has no rows"),
        (HEADER + "Total,1,1", "has no rows"),
        (HEADER + "A,,1", 'the column "Cost" has no figures'),
        (HEADER + "A,1,1\nB,1,200.5,3\nC,1,1", "line 3 has 4 cells but the header has 3"),
        (HEADER + "A,1,1\nB,2", "line 3 has fewer cells"),
        (HEADER + 'A,1,1\n"B,2,2\nC,3,3', "line 3: a quotation mark is never closed"),
        (HEADER + "A,1,1\n\nAd group,Conversions,Cost\nB,1,9", "line 4 starts a second table"),
        ('{"options": {"A": [1, -2]}}', 'cost 2 of option "A" must not be negative'),
        ('{"options": {"A": [NaN]}}', "finite"),
        ('{"options": {"A": [1], "A": [2]}}', 'the key "A" appears twice'),
        ('{"options": []}', '"options" must map'),
        ('{"options": {"A": [1, 2', "is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
        (b"\x89PNG" + bytes(range(256)), "is not a report"),
        (BOOK[:-40], "damaged"),
        (HEADER.encode("utf-16")[:-1], "is cut off"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in tmp_path / "absent.csv", tmp_path:
        with pytest.raises(InputError, match="cannot be read"):
            read_history(path)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_history(tmp_path / "large.csv")


BOMBS = {
    "rows": lambda: HEADER + "A,1,1\n" * MAX_ROWS,
    "gzip": lambda: gzip.compress(bytes(MAX_BYTES + 1), 1),
    "inflating sheet": lambda: rewritten(**{SHEET: lambda xml: xml + bytes(MAX_WORKBOOK_BYTES)}),
    "far corner": lambda: rewritten(
        **{SHEET: with_rows(b'<row r="900000"><c r="XFD900000"><v>1</v></c></row>')}
    ),
    "far corner with no address": lambda: rewritten(
        **{SHEET: with_rows(b'<row r="900000"/><row><c r="XFC900001"/><c><v>1</v></c></row>')}
    ),
    "claimed texts": lambda: rewritten(
        **{"xl/sharedStrings.xml": lambda _: b'<sst uniqueCount="99999999999999"/>'}
    ),
    "one text used everywhere": lambda: rewritten(
        **{
            SHEET: with_rows(b'<row><c t="s"><v>0</v></c></row>' * 3000),
            "xl/sharedStrings.xml": lambda _: b"<sst><si><t>%s</t></si></sst>" % (b"x" * 100_000),
        }
    ),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_small_file_that_would_fill_memory_is_refused(read, bomb):
    with pytest.raises(InputError, match="larger than the limit"):
        read(BOMBS[bomb]())


def test_a_row_may_claim_a_trillion_conversions(read):
    costs = read(HEADER + "A,2000000000,1000000000000").instance["A"]
    assert (costs.available, costs.price_of(500)) == (10**12, ONE)


def reads_or_is_refused(read, content):
    try:
        history = read(content)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert NAMES.validate_python(list(history.instance))
        assert all(warning.isprintable() for warning in history.warnings)
        assert history.spend >= sum(costs.spends[-1] for costs in history.instance.values())


HEADERS = [
    "Day", "Hour", "Campaign", "Ad group", "Campaign ID", "Age", "Cost", "cost_micros", "Results",
    "Result type", "Currency", "Entity", "Clicks", "Start date", "?", "",
]  # fmt: skip
CELLS = st.text(max_size=4) | st.sampled_from([
    "", "--", "A", "All", "Total", "A Total", "Campaign", "0", "1", "2", "1,234", "1.5", "€3",
    "USD", "1e9", "2026-01-01", "1/2/26", "31.12.2026", "9:00", "46000", '"', "[{'value': 1}]",
])  # fmt: skip
JSON = st.recursive(
    st.none() | st.floats() | st.integers() | CELLS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*HEADERS, "options", "unit", "data"]), inner)
    ),
    max_leaves=12,
)


@settings(max_examples=200)
@given(st.lists(st.sampled_from(HEADERS), max_size=4), st.data())
def test_any_table_reads_or_is_refused(read, headers, data):
    header = [*headers, "Spend", "Conv."]
    figures = st.sampled_from(["1", "2", "3", "0"]) | CELLS
    row = st.tuples(*[CELLS] * len(headers), figures, figures)
    rows = data.draw(st.lists(row, max_size=5))
    reads_or_is_refused(read, "\n".join(map(";".join, [header, *rows])))


@settings(max_examples=120)
@given(st.sampled_from([BOOK, *map(Path.read_bytes, sorted(DATA.iterdir()))]), st.data())
def test_any_damage_to_a_file_reads_or_is_refused(read, content, data):
    start = data.draw(st.integers(0, len(content)))
    end = start + data.draw(st.integers(0, 8))
    reads_or_is_refused(read, content[:start] + data.draw(st.binary(max_size=8)) + content[end:])


@settings(max_examples=150)
@given(st.binary() | JSON.map(json.dumps))
def test_any_bytes_or_json_read_or_are_refused(read, content):
    reads_or_is_refused(read, content)
