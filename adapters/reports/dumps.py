"""JSON as the platforms' APIs return it: records, nested in pages and envelopes."""

import json
from collections.abc import Iterator
from typing import Any

from adapters.reports.limits import check_shape
from adapters.reports.table import Table, cell_text
from allocator.ports import InputError

# Meta and TikTok use `data` and `list`, Google `results`, LinkedIn `elements`, Apple
# `reportingDataResponse` and `row`, Snapchat `timeseries_stats` and `total_stats`.
_ENVELOPES = (
    "data", "list", "results", "elements", "rows", "records", "reportingDataResponse", "row",
    "timeseries_stats", "timeseries_stat", "total_stats", "total_stat",
)  # fmt: skip
# Apple and Snapchat describe an option once, and list its days under one of these.
_SERIES = ("granularity", "timeseries")
_LONGEST_PATH = 100


def read_dump(documents: list[Any]) -> Table:
    records = [dict(_flatten(record)) for record in _records(documents)]
    header = tuple({key: None for record in records for key in record})
    if not header:
        raise InputError('is JSON with neither an "options" table nor a list of report rows')
    check_shape(len(records), len(records) * len(header))
    rows = [tuple(record.get(key, "") for key in header) for record in records]
    return Table(header, rows, list(range(1, len(rows) + 1)), place="record")


def _records(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, list):
        for item in value:
            yield from _records(item)
    elif isinstance(value, dict):
        inner = next((key for key in _ENVELOPES if isinstance(value.get(key), list | dict)), None)
        # A row of Meta's may have `results` of its own.
        if inner and "spend" not in value:
            yield from _records(value[inner])
        elif value.keys() <= {"metrics", "metrics_updated_at"} and "metrics" in value:
            yield from _records(value["metrics"])  # Reddit
        else:
            yield from _periods(value)


def _periods(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record for each period of a record that lists several."""
    if "id" in record and record.get("type") in ("CAMPAIGN", "AD_SQUAD", "AD"):
        record = {f"{record['type'].lower()}_id": record["id"], **record}
    series = next((key for key in _SERIES if isinstance(record.get(key), list)), None)
    if series is None:
        yield record
        return
    shared = {key: value for key, value in record.items() if key not in (series, "total")}
    for period in record[series]:
        if isinstance(period, dict):
            yield shared | period


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and value.keys() == {"year", "month", "day"}:
            yield prefix + key, "{year}-{month}-{day}".format_map(value)
        elif isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}."[-_LONGEST_PATH:])
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            yield prefix + key, " ".join(value)
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list) else cell_text(value)
