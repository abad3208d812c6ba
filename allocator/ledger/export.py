"""The ledger as plain records, in the forms that the API uses for money, counts and time."""

import csv
import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, TextIO

from msgspec import Struct, to_builtins
from msgspec.structs import asdict
from sqlalchemy import Connection

from allocator.core.errors import NotFoundError
from allocator.core.events import Configured, Edited
from allocator.core.money import format_count, format_money
from allocator.core.text import for_spreadsheet
from allocator.ledger.conversions.entry import Entry, Standing
from allocator.ledger.conversions.ids import read_uncounted
from allocator.ledger.conversions.tags import TagRules, count_untagged
from allocator.ledger.streams import read_events, read_heads

COLUMNS = (
    *("campaign", "version", "at", "kind", "option", "amount", "authorized_total", "spent_total"),
    *("id", "count", "conversions_total", "source", "by", "details"),
    *("value", "currency", "worth", "value_total"),
)

# Any other whole number is money, and any other float a time.
_COUNTS = {"count", "conversions", "conversions_total", "conversions_before"}
PLAIN_NUMBERS = {"number", "days", "whole_days", "joined_days", "days_left"}
_RENAMED = {"phase": "state", "received_at": "at", "standing": "kind"}
# Both repeat `settings`, in forms that only the daemon needs.
_INTERNAL = {"terms", "filed"}
_ESTIMATE = ("value", "low", "high")

Record = dict[str, Any]


def records(connection: Connection, campaign: str | None = None) -> Iterator[Record]:
    """Each campaign's events in order, then what belongs to no campaign."""
    names = sorted(read_heads(connection))
    if campaign is not None and campaign not in names:
        raise NotFoundError(f"there is no campaign {campaign!r}", "--campaign")
    for name in names if campaign is None else [campaign]:
        configured = None
        for version, event in enumerate(read_events(connection, name), 1):
            # An edit is stored as what changed, and given as the whole of the new settings.
            if isinstance(event, Edited) and configured:
                event = event.applied_to(configured)
            configured = event if isinstance(event, Configured) else configured
            kind = event.__struct_config__.tag
            yield {"campaign": name, "version": version, "kind": kind, **outside_form(event)}
    if campaign is None:
        yield from map(_uncounted, read_uncounted(connection))
        for rule in TagRules(connection).all():
            yield {"kind": "tag_rule", **_fields(rule._asdict())}
        for source, sales in count_untagged(connection).items():
            yield {"kind": "untagged", "source": source, "sales": sales}


def write_json_lines(rows: Iterable[Record], out: TextIO) -> None:
    out.writelines(f"{json.dumps(row)}\n" for row in rows)


def write_csv(rows: Iterable[Record], out: TextIO) -> None:
    writer = csv.DictWriter(out, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {key: _as_text(row.pop(key)) for key in COLUMNS if key in row}
        writer.writerow(cells | {"details": json.dumps(row, ensure_ascii=False) if row else ""})


def _uncounted(entry: Entry) -> Record:
    record = outside_form(entry)
    record |= {key: value for key, value in record.pop("details").items() if value != []}
    if entry.standing == Standing.DISMISSED:
        record |= {"kind": Standing.RETRACTED.value, "dismissed": True}
    return record


def outside_form(stored: Struct) -> Record:
    return _fields(asdict(stored))


def _fields(stored: dict[str, Any]) -> Record:
    return {
        _RENAMED.get(key, key): _field_form(key, value)
        for key, value in stored.items()
        if value is not None and key not in _INTERNAL
    }


def _field_form(key: str, value: Any) -> Any:
    match value:
        case Struct():
            return outside_form(value)
        case bool():
            return value
        case int() | float() if key == "at" or key.endswith("_at") or isinstance(value, float):
            return datetime.fromtimestamp(value, UTC).isoformat()
        case int() if key not in PLAIN_NUMBERS:
            return format_count(value) if key in _COUNTS else format_money(value)
        case (int(), int(), int()):
            return {name: _field_form(key, v) for name, v in zip(_ESTIMATE, value, strict=True)}
        case tuple():
            return [_field_form(key, each) for each in value]
        case dict() if key != "settings":
            return {name: _field_form(key, each) for name, each in value.items()}
    return to_builtins(value)


def _as_text(cell: object) -> object:
    return for_spreadsheet(cell) if isinstance(cell, str) else cell
