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
from allocator.ledger.conversions.ids import read_uncounted
from allocator.ledger.streams import read_events, read_heads

COLUMNS = (
    *("campaign", "version", "at", "kind", "option", "amount", "authorized_total", "spent_total"),
    *("id", "count", "conversions_total", "source", "by", "details"),
)

_MONEY = {"amount", "authorized_total", "spent_total", "level", "at_spend", "converted_at_spend"}
_COUNTS = {"count", "conversions_total"}
_TIMES = {"at", "ends_at", "began_at", "occurred_at", "clicked_at", "received_at"}
_RENAMED = {"phase": "state", "received_at": "at", "standing": "kind"}
# Both repeat `settings`, in forms that only the daemon needs.
_INTERNAL = {"terms", "filed"}

Record = dict[str, Any]


def records(connection: Connection, campaign: str | None = None) -> Iterator[Record]:
    """Each campaign's events in order, then the conversions that belong to no campaign."""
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
            yield {"campaign": name, "version": version, "kind": kind, **_plain(event)}
    if campaign is None:
        yield from map(_plain, read_uncounted(connection))


def write_json_lines(rows: Iterable[Record], out: TextIO) -> None:
    out.writelines(f"{json.dumps(row)}\n" for row in rows)


def write_csv(rows: Iterable[Record], out: TextIO) -> None:
    writer = csv.DictWriter(out, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {key: _as_text(row.pop(key)) for key in COLUMNS if key in row}
        writer.writerow(cells | {"details": json.dumps(row, ensure_ascii=False) if row else ""})


def _plain(stored: Struct) -> Record:
    return {
        _RENAMED.get(key, key): _outside_form(key, value)
        for key, value in asdict(stored).items()
        if value is not None and key not in _INTERNAL
    }


def _outside_form(key: str, value: Any) -> Any:
    if key in _TIMES:
        return datetime.fromtimestamp(value, UTC).isoformat()
    if key in _MONEY:
        return format_money(value)
    return format_count(value) if key in _COUNTS else to_builtins(value)


def _as_text(cell: object) -> object:
    return for_spreadsheet(cell) if isinstance(cell, str) else cell
