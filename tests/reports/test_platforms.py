"""Every file in data/ tells the same story, in the shape of one platform's export."""

import csv
import gzip
import io
import json
import zipfile

import pytest

from adapters.reports import read_history
from allocator.ports import InputError
from tests.reports.support import DATA, costs, sums, workbook

STORY = {"Runners": [30.5, 560.125, 560.125], "Walkers": [20, 20, 20]}
DAYS = [
    ("2026-02-14", "Runners", 1100.25, 2),
    ("2026-01-30", "Runners", 30.5, 1),
    ("2026-02-01", "Runners", 20, 0),
    ("2026-01-30", "Walkers", 60, 3),
    ("2026-02-01", "Walkers", 40, 0),
]
# The unit, and whether the file states its own total.
FILES = {
    "amazon.csv": ("USD", False),
    "google_api.csv": ("GBP", False),
    "google_de.csv": ("EUR", True),
    "google_fr.csv": ("CAD", True),
    "linkedin.tsv": ("AUD", False),
    "meta_en_daily.csv": ("USD", True),
    "meta_es_hourly.csv": ("MXN", False),
    "meta_ja.csv": ("USD", True),
    "meta_pt_pivot.csv": ("BRL", True),
    "microsoft_hourly.csv": ("USD", True),
    "tiktok.csv": ("USD", True),
}


def cells_of(name):
    separator = {"google_fr.csv": ";", "linkedin.tsv": "\t"}.get(name, ",")
    return list(csv.reader((DATA / name).read_text("utf-8").splitlines(), delimiter=separator))


def written(rows, separator=",", end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("report.csv", text)
    return file.getvalue()


def in_legacy_code_page(rows):
    text = written(rows)
    return text.encode("cp932" if "日" in text else "cp1252")


def padded(rows):
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


RESAVES = {
    "byte-order mark": lambda rows: written(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: written(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: written(rows).encode("utf-16-be"),
    "legacy code page": in_legacy_code_page,
    "semicolons and old Mac line ends": lambda rows: written(rows, ";", "\r"),
    "bars, all quoted": lambda rows: written(rows, "|", quoting=csv.QUOTE_ALL),
    "declared separator": lambda rows: "sep=!\n" + written(rows, "!"),
    "whole lines quoted": lambda rows: written([line] for line in written(rows).splitlines()),
    "capitals": lambda rows: written(
        [cell if cell in STORY else cell.upper() for cell in row] for row in rows
    ),
    "reversed columns": lambda rows: written(row[::-1] for row in padded(rows)),
    "title, gaps and footer": lambda rows: written(
        [["Cost report"], [], *rows[:-1], ["", ""], rows[-1], ["Exported by", "Finance"]]
    ),
    "workbook": lambda rows: workbook(Notes=[["Read me"]], Report=[[None, *row] for row in rows]),
    "lines in a workbook": lambda rows: workbook(A=[[line] for line in written(rows).splitlines()]),
    "zip": lambda rows: zipped(written(rows)),
    "gzip": lambda rows: gzip.compress(written(rows).encode()),
}


@pytest.mark.parametrize("name", FILES)
def test_an_export_reads_with_no_flags(name):
    history = read_history(DATA / name)
    assert costs(history) == STORY
    assert sums(history) == (1250.75, 6)
    assert (history.unit, history.matches_total) == FILES[name]


@pytest.mark.parametrize("resave", RESAVES)
@pytest.mark.parametrize("name", FILES)
def test_saving_an_export_another_way_changes_nothing(read, name, resave):
    history = read(RESAVES[resave](cells_of(name)))
    assert (costs(history), sums(history), history.unit) == (STORY, (1250.75, 6), FILES[name][0])


def test_it_says_which_columns_it_chose_and_what_it_left_out():
    history = read_history(DATA / "microsoft_hourly.csv")
    assert history.columns == {
        "option": "AdGroupName",
        "time": "TimePeriod",
        "spend": "Spend",
        "conversions": "Conversions",
        "currency": "CurrencyCode",
    }
    assert history.warnings == [
        'Left out 4 rows above the header, starting with "Report Name: Hourly".',
        "Left out 1 row with no figures (line 14), "
        'starting with "©2026 Microsoft Corporation. All rights reserved.".',
        'Left out 1 row of totals (line 12): "Total".',
    ]


def google_row(day, name, spend, count):
    metrics = {"costMicros": str(int(spend * 1e6)), "conversions": count}
    return {"adGroup": {"name": name}, "metrics": metrics, "segments": {"date": day}}


def meta_row(day, name, spend, count):
    actions = [{"action_type": "lead", "value": str(count)}] if count else []
    return {"adset_name": name, "spend": str(spend), "actions": actions, "date_start": day}


def tiktok_row(day, name, spend, count):
    metrics = {"adgroup_name": name, "spend": str(spend), "conversion": str(count)}
    return {"dimensions": {"stat_time_day": f"{day} 00:00:00"}, "metrics": metrics}


def linkedin_row(day, name, spend, count):
    start = dict(zip(("year", "month", "day"), map(int, day.split("-")), strict=True))
    figures = {"costInLocalCurrency": str(spend), "externalWebsiteConversions": count}
    return {"dateRange": {"start": start}, "pivotValues": [name], **figures}


def amazon_row(day, name, spend, count):
    return {"date": day, "campaignName": name, "cost": spend, "purchases7d": count}


@pytest.mark.parametrize(
    ("row", "dump"),
    [
        (google_row, lambda rows: json.dumps([{"results": rows[:2]}, {"results": rows[2:]}])),
        (google_row, lambda rows: "\n".join(map(json.dumps, rows))),
        (meta_row, lambda rows: json.dumps({"data": rows, "paging": {}})),
        (meta_row, lambda rows: written([rows[0], *(row.values() for row in rows)])),
        (tiktok_row, lambda rows: json.dumps({"code": 0, "data": {"list": rows}})),
        (linkedin_row, lambda rows: json.dumps({"elements": rows})),
        (amazon_row, json.dumps),
    ],
)
def test_an_api_dump_reads_with_no_flags(read, row, dump):
    assert costs(read(dump([row(*day) for day in DAYS]))) == STORY


def test_a_dump_of_several_actions_needs_the_one_to_count(read):
    rows = [meta_row(*day) for day in DAYS]
    rows[0]["actions"].append({"action_type": "link_click", "value": "70"})
    with pytest.raises(InputError, match=r'"link_click" \(70\), "lead" \(6\).*--result-type'):
        read(json.dumps(rows))
    assert costs(read(json.dumps(rows), result_type="lead")) == STORY
