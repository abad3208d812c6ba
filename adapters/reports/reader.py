"""From a file to a history, by what the file holds and not by its name."""

import gzip
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import replace
from lzma import LZMAError
from pathlib import Path
from typing import Any

from adapters.reports.delimited import read_delimited
from adapters.reports.dumps import read_dump
from adapters.reports.hints import Hints
from adapters.reports.history import History
from adapters.reports.instances import read_instance
from adapters.reports.limits import MAX_BYTES, check_shape, check_size
from adapters.reports.markup import is_markup, read_markup
from adapters.reports.report import read_report
from adapters.reports.table import Table
from adapters.reports.text import decode
from adapters.reports.wording import listing, quote
from adapters.reports.workbook import choose_sheets, read_xls, read_xlsx
from allocator.ports import ONE, InputError

_JSON_START = re.compile(r'\s*(\{|\[\s*[\[{\]"])')
_SPACE = re.compile(r"\s*")
_DAMAGE = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError, RuntimeError, ValueError)


def read_history(path: Path, hints: Hints | None = None) -> History:
    """Read a report or an instance file. What is wrong or ambiguous raises `InputError`."""
    try:
        return _read(_load(Path(path)), hints or Hints())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _load(path: Path) -> bytes:
    try:
        check_size(path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    check_size(len(data), MAX_BYTES)
    return data


def _read(data: bytes, hints: Hints) -> History:
    content = _unpack(data, hints)
    if isinstance(content, dict):
        return _read_workbook(content, hints)
    warnings: list[str] = []
    text = decode(content, hints, warnings)
    if is_markup(text):
        history = _read_workbook(choose_sheets(read_markup(text), hints), hints)
    elif not _JSON_START.match(text):
        history = read_report(read_delimited(text, hints), hints)
    else:
        try:
            history = _read_json(_documents(text), hints)
        except RecursionError:
            raise InputError("is JSON nested too deeply") from None
    return replace(history, warnings=[*warnings, *history.warnings])


def _unpack(data: bytes, hints: Hints) -> bytes | dict[str, Table]:
    """A workbook's sheets, or else the file's bytes. Microsoft zips reports and Amazon gzips."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
            if "xl/workbook.xml" in names:
                return read_xlsx(data, archive, hints)
            if len(names) != 1:
                raise InputError("is neither an xlsx workbook nor an archive of one report")
            data = archive.open(names[0]).read(MAX_BYTES + 1)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("is a damaged workbook or archive; export it again") from None
    check_size(len(data), MAX_BYTES, "unpacks to a size")
    return read_xls(data, hints) if data.startswith(b"\xd0\xcf\x11\xe0") else data


def _read_workbook(sheets: dict[str, Table], hints: Hints) -> History:
    """Several sheets need no choice if they are views of the same figures."""
    if len(sheets) == 1:
        return read_report(next(iter(sheets.values())), hints)
    choose = InputError(
        f"has reports on the sheets {listing(map(quote, sheets), 20)}; "
        f"choose one with {hints.spell('sheet')}"
    )
    try:
        views = {name: read_report(table, hints) for name, table in sheets.items()}
    except InputError:
        raise choose from None
    name = max(views, key=lambda each: sum(map(len, views[each].periods.values())))
    finest = views[name]
    for view in views.values():
        if abs(view.spend - finest.spend) >= ONE or view.conversions != finest.conversions:
            raise choose
    chosen = (
        f"Read the sheet {quote(name)}; the other reports in the workbook have the same totals."
    )
    return replace(finest, warnings=[chosen, *finest.warnings])


def _read_json(documents: list[Any], hints: Hints) -> History:
    if len(documents) == 1 and isinstance(documents[0], dict) and "options" in documents[0]:
        return read_instance(documents[0])
    return read_report(read_dump(documents), hints)


def _documents(text: str) -> list[Any]:
    """One JSON value, or several in a row, as in JSON Lines or pages saved one after another."""
    # A list or an object takes the memory of several cells.
    check_shape(0, text.count(",") + 3 * (text.count("[") + text.count("{")))
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    documents, at = [], 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except ValueError as error:
            raise InputError(f"is not valid JSON: {error}") from None
        documents.append(document)
    return documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {quote(key)} appears twice")
    return table
