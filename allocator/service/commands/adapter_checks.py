"""Checks all that adapters hand over, as Python enforces none of the ports' types.

An adapter's slip must fail its own call. In the ledger it would fail the commit that it shares
with others or, worse, be stored where it could never be read back.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeAlias, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields

from allocator.core.errors import InputError
from allocator.core.messages import Report
from allocator.core.money import LARGEST, ONE
from allocator.core.news import Alias, Conversion, News, Refund, Unattributed
from allocator.fields import LATEST_TIME, MAX_COUNT, MAX_NAME_LENGTH

_Check: TypeAlias = Callable[[Any, str], None]

_LONGEST_TEXT = 10_000


def storable(text: str) -> str:
    """The text, with what a database cannot hold replaced."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def check_storable(news: Sequence[News], delivery: str | None = None) -> None:
    if delivery not in (None, ""):
        _check_id(delivery, "delivery")
    if not isinstance(news, Sequence):
        raise InputError("must be a list", "news")
    for each in news:
        if not isinstance(each, News):
            raise InputError(f"must not hold a {type(each).__name__}", "news")
        _checker(type(each))(each, "")
        _check_meaning(each)


def check_report(report: Report) -> None:
    _checker(Report)(report, "report")
    for each in report.conversions:
        _check_meaning(each)


def check_text(text: object, field: str) -> None:
    if not isinstance(text, str):
        raise InputError("must be text", field)
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"must have at most {_LONGEST_TEXT:,} characters", field)
    if text != storable(text):
        raise InputError("holds a NUL or half of a surrogate pair", field)


def _check_meaning(news: News) -> None:
    """What the types alone do not say."""
    _check_id(news.id, "id")
    if isinstance(news, Alias):
        _check_id(news.same_as, "same_as")
    if isinstance(news, Conversion | Unattributed):
        least = 1 if isinstance(news, Conversion) else 0
        if not least <= news.count <= MAX_COUNT * ONE:
            raise InputError(f"must be more than zero and at most {MAX_COUNT:,}", "count")
    if isinstance(news, Conversion | Unattributed | Refund):
        code = news.currency
        if code is not None and not (code.isascii() and code.isupper() and len(code) <= 12):
            raise InputError('must be a code in capitals, such as "EUR"', "currency")


def _check_id(key: object, field: str) -> None:
    check_text(key, field)
    if not 0 < len(str(key)) <= MAX_NAME_LENGTH:
        raise InputError(f"must have from 1 to {MAX_NAME_LENGTH} characters", field)


def _check_millionths(value: object, field: str) -> None:
    if type(value) is not int:
        raise InputError("must be whole millionths", field)
    if not 0 <= value <= LARGEST * ONE:
        raise InputError(f"must be from 0 to {LARGEST:,}", field)


def _check_time(value: object, field: str) -> None:
    if not (type(value) is float or type(value) is int):
        raise InputError("must be Unix seconds", field)
    if not 0 <= value <= LATEST_TIME:
        raise InputError("must be between the years 1970 and 2200", field)


# At the ports every int is millionths, and every float a time.
_SCALARS: dict[Any, _Check] = {int: _check_millionths, float: _check_time, str: check_text}


@cache
def _checker(kind: Any) -> _Check:
    """Built from the declared type, so that a new field is checked without being named here."""
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin is UnionType:
        (present,) = (_checker(part) for part in parts if part is not NoneType)
        return lambda value, field: None if value is None else present(value, field)
    if kind in _SCALARS:
        return _SCALARS[kind]
    inner = [_checker(part) for part in parts if part is not Ellipsis]
    named = [(f.name, _checker(f.type)) for f in fields(kind)] if issubclass(origin, Struct) else []

    def check(value: Any, field: str) -> None:
        # A list serves as well as a tuple, but a datetime would not be read back as a date.
        fits = isinstance(value, tuple | list) if origin is tuple else isinstance(value, origin)
        if not fits or (origin is date and type(value) is not date):
            raise InputError(f"must be a {origin.__name__}, not {type(value).__name__}", field)
        for name, check_field in named:
            check_field(getattr(value, name), name)
        if origin is dict:
            for key, item in value.items():
                inner[0](key, field)
                inner[1](item, field)
        elif origin is tuple:
            if Ellipsis not in parts and len(value) != len(parts):
                raise InputError(f"must have {len(parts)} items", field)
            for index, item in enumerate(value):
                inner[index % len(inner)](item, field)

    return check
