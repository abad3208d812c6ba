"""Short cuts to a campaign's fold: one snapshot of its books, and one of each model.

Each is stored with its format, and one in any other format is ignored. So changing a model costs
that model one fold from the first event, and never touches the books or the other models.
"""

import sys
from collections.abc import Collection
from functools import cache
from hashlib import sha256
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import inspect
from sqlalchemy import Connection, delete, insert, select

from allocator.core.campaign import Campaign
from allocator.core.models.learned import MODELS, Learned, Model
from allocator.core.state import State
from allocator.ledger import streams, tables

T = TypeVar("T")

# Raise this when the same events would fold to other books. New fields are noticed unaided.
_BOOKS_VERSION = 3

_encode = msgspec.json.Encoder().encode


class Loaded(NamedTuple):
    """`snapshot_version` is how far the stored snapshots reach: zero if any had to be rebuilt."""

    state: State
    learned: Learned
    snapshot_version: int


def load(connection: Connection, campaign: str) -> Loaded:
    """The books and the models, folded to the campaign's latest event."""
    state = read_books(connection, campaign)
    models = _read_models(connection, campaign, state.version) if state else {}
    missing = {name: kind() for name, kind in MODELS.items() if name not in models}
    reach, learned = state.version if state and not missing else 0, Learned(missing)
    if state is None or missing:
        stream = streams.read_events(connection, campaign)
        refolded = learned.open(streams.first_event(stream, campaign))
        for event in islice(stream, state.version - 1 if state else 0):
            learned.fold(refolded, event)
        state = state or refolded
    learned.models |= models
    for event in streams.read_events(connection, campaign, state.version):
        learned.fold(state, event)
    return Loaded(state, learned, reach)


def read_books(connection: Connection, campaign: str) -> State | None:
    table = tables.snapshots
    query = select(table.c.state).where(table.c.campaign == campaign)
    return _decode(connection.scalar(query.where(table.c.format == books_format())), State)


def write(connection: Connection, campaigns: Collection[Campaign]) -> None:
    names = [campaign.name for campaign in campaigns]
    books = [
        {"campaign": each.name, "format": books_format(), "state": _encode(each.state).decode()}
        for each in campaigns
    ]
    models = [
        {
            "campaign": each.name,
            "model": name,
            "format": model_format(name),
            "version": each.state.version,
            "state": _encode(model).decode(),
        }
        for each in campaigns
        for name, model in each.learned.models.items()
    ]
    for table, rows in ((tables.snapshots, books), (tables.model_snapshots, models)):
        connection.execute(delete(table).where(table.c.campaign.in_(names)))
        if rows:
            connection.execute(insert(table), rows)


@cache
def books_format() -> str:
    return _format(_BOOKS_VERSION, _layout(inspect.type_info(State), set()))


def model_format(name: str) -> str:
    """Tuning a constant in the modules that declare a model changes its format too."""
    layout, modules = _model_layout(MODELS[name])
    constants = [
        (key, value)
        for module in modules
        for key, value in vars(sys.modules[module]).items()
        if key.isupper() and isinstance(value, int | float | tuple | list)
    ]
    return _format(MODELS[name].VERSION, [layout, repr(constants)])


def _read_models(connection: Connection, campaign: str, version: int) -> dict[str, Model]:
    table, found = tables.model_snapshots, {}
    query = select(table).where(table.c.campaign == campaign, table.c.version == version)
    for row in connection.execute(query):
        if row.model in MODELS and row.format == model_format(row.model):
            found[row.model] = _decode(row.state, MODELS[row.model])
    return {name: model for name, model in found.items() if model is not None}


def _decode(stored: str | None, kind: type[T]) -> T | None:
    try:
        return msgspec.json.decode(stored, type=kind) if stored else None
    except msgspec.DecodeError:
        return None


def _format(version: int, layout: object) -> str:
    return f"{version}-{sha256(_encode(layout)).hexdigest()[:16]}"


@cache
def _model_layout(kind: type[Model]) -> tuple[object, list[str]]:
    structs: set[type] = set()
    layout = _layout(inspect.type_info(kind), structs)
    modules = {base.__module__ for struct in structs for base in struct.__mro__}
    return layout, sorted(name for name in modules if name.startswith("allocator.core.models"))


def _layout(kind: Any, structs: set[type]) -> object:
    """Field names, defaults and types, without the docstrings that a JSON schema would hold."""
    if isinstance(kind, inspect.StructType):
        structs.add(kind.cls)
        return [
            (
                f.name,
                None if f.default is msgspec.NODEFAULT else repr(f.default),
                _layout(f.type, structs),
            )
            for f in kind.fields
        ]
    single = [getattr(kind, key, None) for key in ("item_type", "key_type", "value_type")]
    parts = [*filter(None, single), *getattr(kind, "types", ()), *getattr(kind, "item_types", ())]
    return [type(kind).__name__, *(_layout(part, structs) for part in parts)]
