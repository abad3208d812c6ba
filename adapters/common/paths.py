"""Paths into another program's JSON: `data.order.id`, or `landing_site?utm_content` for a
parameter of the URL that a field holds."""

import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode

from pydantic import AfterValidator

from adapters.common.lists import ONE_OR_MORE
from allocator.ports import InputError

_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,500}")


def _well_formed(path: str) -> str:
    if not re.fullmatch(r"[^.?]+(\.[^.?]+)*(\?[^?]+)?", path):
        raise InputError('must be a path such as "data.option" or "landing_site?utm_content"')
    return path


Paths = Annotated[tuple[Annotated[str, AfterValidator(_well_formed)], ...], ONE_OR_MORE]


def is_one_line(text: str) -> bool:
    """Whether the ledger would take it as a name or an id."""
    return bool(_ONE_LINE.fullmatch(text))


def values(document: Any, paths: Iterable[str]) -> Iterator[Any]:
    """What each path leads to, leaving out the absent and the empty."""
    for path in paths:
        keys, _, parameter = path.partition("?")
        value = document
        for key in keys.split("."):
            if (value := _child(value, key)) is None:
                break
        if parameter:
            value = _url_parameter(value, parameter)
        if value is not None and value != "":
            yield value


def first_value(document: Any, *paths: str) -> Any:
    return next(values(document, paths), None)


def first_text(document: Any, *paths: str) -> str | None:
    """The first value that can serve as a name or an id. Whole numbers keep every digit."""
    for value in values(document, paths):
        text = str(value) if type(value) is int else value
        if isinstance(text, str) and is_one_line(text):
            return text
    return None


def place(document: dict[str, Any], path: str, text: str) -> None:
    """Write `text` where `path` will find it."""
    keys, _, parameter = path.partition("?")
    *parents, last = keys.split(".")
    for key in parents:
        if not isinstance(document.get(key), dict):
            document[key] = {}
        document = document[key]
    if parameter:
        url = f"{document[last]}&" if last in document else "/?"
        text = url + urlencode({parameter: text})
    document[last] = text


def _child(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return value.get(key)
    if not isinstance(value, list):
        return None
    if key.isdecimal():
        return value[int(key)] if int(key) < len(value) else None
    # Shops write a table as a list of {"name", "value"} pairs.
    pairs = (item for item in value if isinstance(item, dict))
    return next((pair.get("value") for pair in pairs if pair.get("name") == key), None)


def _url_parameter(url: Any, name: str) -> str | None:
    if not isinstance(url, str):
        return None
    query = url.partition("?")[2].partition("#")[0]
    return next((value for key, value in parse_qsl(query) if key.lower() == name.lower()), None)
