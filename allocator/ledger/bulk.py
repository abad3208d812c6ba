"""The two statements that every commit of conversions makes, written for the driver.

Each takes one trip however many rows it has. With `executemany`, SQLite's thread would wait for
the interpreter lock once a row, and SQLAlchemy would build a dictionary a row.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Dialect, Table

# Well inside SQLite's 32,766 parameters a statement.
_ROWS_PER_STATEMENT = 2000


def insert_rows(connection: Connection, table: Table, rows: Sequence[Sequence[Any]]) -> None:
    """Each row has every column, in the table's order, as the driver takes them."""
    into = f"INSERT INTO {table.name} ({_columns(table)})"
    for page in _pages(rows):
        if connection.dialect.name == "sqlite":
            one, given = _without_empty_columns(page)
            connection.exec_driver_sql(f"{into} VALUES {','.join([one] * len(page))}", given)
        else:
            columns = tuple(zip(*page, strict=True))
            arrays = _array_parameters(table, connection.dialect)
            connection.exec_driver_sql(f"{into} SELECT * FROM unnest({arrays})", [columns])


def select_rows(
    connection: Connection, table: Table, ids: Sequence[str]
) -> Iterator[Sequence[Any]]:
    """The rows whose `id` is one of these."""
    query = f"SELECT {_columns(table)} FROM {table.name} WHERE id"
    for page in _pages(ids):
        if connection.dialect.name == "sqlite":
            marks = ",".join("?" * len(page))
            yield from connection.exec_driver_sql(f"{query} IN ({marks})", tuple(page))
        else:
            yield from connection.exec_driver_sql(f"{query} = ANY($1)", [(page,)])


def _without_empty_columns(rows: Sequence[Sequence[Any]]) -> tuple[str, tuple[Any, ...]]:
    """A row's placeholders, and all the values for them. SQLite's driver is slow to bind None."""
    values = list(chain.from_iterable(rows))
    width = len(rows[0])
    marks = ["?"] * width
    for column in reversed(range(width)):
        if values[column] is None and values[column::width].count(None) == len(rows):
            del values[column::width]
            marks[column] = "NULL"
            width -= 1
    return f"({','.join(marks)})", tuple(values)


def _pages(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    for start in range(0, len(items), _ROWS_PER_STATEMENT):
        yield items[start : start + _ROWS_PER_STATEMENT]


@cache
def _columns(table: Table) -> str:
    return ", ".join(f'"{column.name}"' for column in table.c)


@cache
def _array_parameters(table: Table, dialect: Dialect) -> str:
    return ", ".join(f"${n}::{c.type.compile(dialect)}[]" for n, c in enumerate(table.c, 1))
