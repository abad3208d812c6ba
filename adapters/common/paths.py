"""Paths into another program's JSON: `data.order.id`, or `landing_site?utm_content` for a
parameter of the URL that a field holds."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Annotated, Any
from urllib.parse import parse_qsl

from pydantic import AfterValidator

from adapters.common.lists import ONE_OR_MORE
from allocator.ports import InputError

_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,500}")


def _well_formed(path: str) -> str:
    if not re.fullmatch(r"[^.?]+(\.[^.?]+)*(\?[^?]+)?", path):
        raise InputError('must be a path such as "data.option" or "landing_site?utm_content"')
    return path


Path = Annotated[str, AfterValidator(_well_formed)]
Paths = Annotated[tuple[Path, ...], ONE_OR_MORE]


def is_one_line(text: str) -> bool:
    """Whether the ledger would take it as a name or an id."""
    return bool(_ONE_LINE.fullmatch(text))


def under(prefixes: Iterable[str], keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(prefix + key for prefix in prefixes for key in keys)


def values(document: Any, paths: Iterable[str]) -> Iterator[Any]:
    """What each path leads to, leaving out the absent and the empty. A URL may repeat a name."""
    for path in paths:
        keys, _, parameter = path.partition("?")
        value = document
        for key in keys.split("."):
            if (value := _child(value, key)) is None:
                break
        if not parameter:
            if value is not None and value != "":
                yield value
        elif isinstance(value, str):
            yield from (text for name, text in _parameters(value) if name == parameter.lower())


def first_value(document: Any, *paths: str) -> Any:
    return next(values(document, paths), None)


def texts(document: Any, *paths: str) -> Iterator[str]:
    """The values that can serve as a name or an id. Whole numbers keep every digit."""
    for value in values(document, paths):
        text = str(value) if type(value) is int else value
        if isinstance(text, str) and is_one_line(text):
            yield text


def first_text(document: Any, *paths: str) -> str | None:
    return next(texts(document, *paths), None)


def _child(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return value.get(key)
    if not isinstance(value, list):
        return None
    if key.isdecimal():
        return value[int(key)] if int(key) < len(value) else None
    # Shops write a table as a list of {"name", "value"} or {"key", "value"} pairs.
    pairs = (item for item in value if isinstance(item, dict))
    return next((p.get("value") for p in pairs if key in (p.get("name"), p.get("key"))), None)


@lru_cache(maxsize=2)  # one event's URL is asked for many names
def _parameters(url: str) -> list[tuple[str, str]]:
    # A link that had a query already is sometimes given its tags after a second question mark.
    query = url.partition("?")[2].partition("#")[0].replace("?utm_", "&utm_")
    return [(name.lower(), text) for name, text in parse_qsl(query)]
