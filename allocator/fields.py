"""Checked forms of what people and other programs write, shared by settings, API and adapters."""

import json
import os
import re
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SecretStr,
    StringConstraints,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros, format_count, format_money, to_micros

MAX_NESTING = 32
MAX_COUNT = 1_000_000
MAX_NAME_LENGTH = 500
LATEST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_LONGEST_DURATION = 366 * 86400
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")


class Settings(BaseModel):
    """A table of settings or a request body. A misspelt key is an error, not a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


def _money(value: object) -> Micros:
    if amount := to_micros(value, exact=True):
        return amount
    raise InputError("must be more than zero")


def _count(value: object) -> Micros:
    count = to_micros(value)
    if not 0 < count <= MAX_COUNT * ONE:
        raise InputError(f"must be more than zero and at most {MAX_COUNT:,}")
    return count


def _seconds(value: object) -> float:
    found = isinstance(value, str) and re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d)", value, re.A)
    if found:
        value = float(found[1]) * _SECONDS[found[2]]
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise InputError('must be a duration such as "250ms", "1s", "5m", "2h" or "7d"')
    if value != value or not 0 <= value <= _LONGEST_DURATION:  # a decimal NaN cannot be ordered
        raise InputError("must be from zero to 366 days")
    return float(value)


def _timestamp(value: object) -> float:
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
            value = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            value = None
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise InputError('must be a time such as "2026-03-01T12:00:00Z", or Unix seconds')
    if value != value or not 0 <= value <= LATEST_TIME:
        raise InputError("must be between the years 1970 and 2200")
    return float(value)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise InputError("holds a NUL, which no path can")
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise InputError("names a home folder that does not exist") from None


def _reveal(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    scheme, _, where = value.partition(":")
    if scheme == "env":
        if where not in os.environ:
            raise InputError(f"the environment variable {where} is not set")
        value = os.environ[where].strip()
    elif scheme == "file":
        path = _beside_config(Path(where), info)
        try:
            value = path.read_text("utf-8-sig").strip()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except UnicodeError:
            raise InputError(f"{path} is not UTF-8 text") from None
    if not value:
        raise InputError("must not be empty")
    return value


def _schema(*kinds: dict[str, Any], example: object) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": list(kinds), "examples": [example]})


_DECIMAL = {"type": "string", "pattern": r"^[0-9]{1,12}(\.[0-9]{1,6})?$"}
_NUMBER = {"type": "number", "minimum": 0}

# A positive sum that an operator chose: never rounded.
Money = Annotated[
    Micros,
    PlainValidator(_money),
    PlainSerializer(format_money),
    _schema(_DECIMAL, _NUMBER, example="12.50"),
]
# A sum that a program measured: may be zero, and is rounded to a millionth.
Amount = Annotated[
    Micros,
    PlainValidator(lambda value: to_micros(value)),
    PlainSerializer(format_money),
    _schema(_DECIMAL, _NUMBER, example="12.50"),
]
Count = Annotated[
    Micros,
    PlainValidator(_count),
    PlainSerializer(format_count),
    _schema({**_NUMBER, "maximum": MAX_COUNT}, _DECIMAL, example=1),
]
# Seconds.
Duration = Annotated[
    float,
    PlainValidator(_seconds),
    _schema({"type": "string", "pattern": "^[0-9]+(ms|s|m|h|d)$"}, _NUMBER, example="1s"),
]
# Unix seconds. A time with no offset is UTC.
Timestamp = Annotated[
    float,
    PlainValidator(_timestamp),
    _schema({"type": "string", "format": "date-time"}, _NUMBER, example="2026-03-01T12:00:00Z"),
]
# Any one line of text.
Name = Annotated[
    str,
    StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f]+$"),
]
# Relative to the config file.
FilePath = Annotated[Path, AfterValidator(_beside_config)]
# A literal, env:NAME or file:PATH.
Secret = Annotated[SecretStr, BeforeValidator(_reveal)]


def within(error: InputError, *tables: str) -> InputError:
    """The same fault, its field named from further out."""
    return InputError(error.message, ".".join(filter(None, [*tables, error.field])))


def describe_invalid(error: ValidationError, *tables: str | int) -> InputError:
    """One fault as one line that names its field. It never repeats the value, a possible secret."""
    faults = error.errors(include_url=False, include_input=False)
    # A misspelt key is also a missing one, and the spelling is the thing to fix.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    message = {
        "extra_forbidden": "unknown key",
        "missing": "is required",
        "model_type": "must be a table of keys and values",
        "string_pattern_mismatch": "holds a character that is not allowed",
    }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    path: list[str | int] = [*tables, *fault["loc"]]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError) and cause.field:
        path.append(cause.field)
        message = cause.message
    return InputError(message, ".".join(map(str, path)) or None)


def parse_json(body: bytes) -> Any:
    """JSON from outside, refused at once if it nests past `MAX_NESTING`."""
    if body.count(b"[") + body.count(b"{") > MAX_NESTING and _nests_too_deep(body):
        raise InputError(f"is not JSON nested at most {MAX_NESTING} deep", "body")
    try:
        return json.loads(body.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}", "body") from None


def _nests_too_deep(body: bytes) -> bool:
    # Whole-string operations only: a loop over a megabyte would hold up every other request.
    marks = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    brackets = b"".join(marks.split(b'"')[::2]).translate(_ONE_KIND_OF_BRACKET)
    for _ in range(MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)
