"""Reads a whole table a page at a time, so that neither memory nor any one query grows with it."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import JSON, Connection, Row, Table, Text, cast, select, tuple_

_PAGE = 5000


def pages(connection: Connection, table: Table) -> Iterator[Sequence[Row[*tuple[Any, ...]]]]:
    """Every column in the table's order, with JSON left as text: what `insert_rows` takes."""
    key = list(table.primary_key)
    columns = [cast(c, Text).label(c.name) if isinstance(c.type, JSON) else c for c in table.c]
    query = everything = select(*columns).order_by(*key).limit(_PAGE)
    while page := connection.execute(query).all():
        yield page
        last = page[-1]._mapping
        query = everything.where(tuple_(*key) > tuple(last[column.name] for column in key))
