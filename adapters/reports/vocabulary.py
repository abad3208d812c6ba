"""Looks headers and labels up in vocabulary.toml and languages.toml."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from contextlib import suppress
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

_NOT_SPELLING = re.compile(r"[^\w%]|_")
_LATIN_ACCENTS = re.compile("[\u0300-\u036f]")
_LAST_WORD = re.compile(r"(.+?)(?:[\s_(\[]+(?:in|en|em))?[\s_(\[,]+([^\s_()\[\]]+)[)\]]?", re.I)
_CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
_MICROS = re.compile("(in)?micros?(dollars?|currency)?$")
_DASHES = " -‐‑‒–—―−－"
_LONGEST_HEADER = 120


class Meaning(NamedTuple):
    """What a header says: its roles, each with a rank (lower is better), and its unit."""

    ranks: dict[str, int]
    currency: str | None = None
    in_micros: bool = False


@cache
def _data(name: str = "vocabulary.toml") -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text("utf-8"))


@cache
def _ranks() -> dict[str, dict[str, int]]:
    ranks: dict[str, dict[str, int]] = defaultdict(dict)
    languages = _data("languages.toml").values()
    for role, headers in _data()["headers"].items():
        further = (header for language in languages for header in language.get(role, ()))
        for rank, header in enumerate([*headers, *further]):
            ranks[spelling(header)].setdefault(role, rank)
    return dict(ranks)


@cache
def words(kind: str) -> tuple[str, ...]:
    return tuple(map(fold, _data()["words"][kind]))


def fold(text: str) -> str:
    """Without case, Latin accents or full-width forms."""
    if text.isascii():
        return text.lower()
    bare = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold().replace("ı", "i").replace("ł", "l")


def spelling(text: str) -> str:
    """The letters and digits by which two ways of writing a header are the same."""
    return _NOT_SPELLING.sub("", fold(text))


@cache
def spellings(kind: str) -> frozenset[str]:
    return frozenset(map(spelling, words(kind)))


def is_blank(cell: str) -> bool:
    return not cell.strip(_DASHES)


def is_missing(cell: str) -> bool:
    """Blank, or a word for it. Not for names: "NA" may be North America."""
    return is_blank(cell) or cell.lower() in words("missing")


@lru_cache(maxsize=256)
def currency_of(text: str) -> str | None:
    """The code that a sign or code stands for; "" for a shared sign; None for anything else."""
    sign = unicodedata.normalize("NFKC", text).upper().replace(" ", "").strip(".")
    signs: dict[str, str] = _data()["currency_signs"]
    if sign in signs:
        return signs[sign]
    code = "".join(c for c in sign if unicodedata.category(c) != "Sc")
    if len(code) == 3 and code.isalpha() and text.strip() not in ("all", "All"):
        from babel.numbers import is_currency

        return code if is_currency(code) else None
    return "" if code != sign and len(sign) <= 3 and not any(map(str.isdigit, sign)) else None


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    if len(header) > _LONGEST_HEADER:
        return Meaning({})
    with suppress(UnicodeError):  # UTF-8 that was once opened as cp1252
        header = header.encode("cp1252").decode()
    header = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", header).strip())
    name, currency = header, None
    if found := _LAST_WORD.fullmatch(header):
        rest, last = found.groups()
        # Only the currency list is slow to load, so it is not asked about every header.
        money = _look_up(rest).keys() & {"spend", "value"}
        if (money or "(" in header) and currency_of(last) is not None:
            name, currency = rest, currency_of(last) or None
    ranks = _look_up(header) or _look_up(name)
    if not ranks and (found := re.fullmatch(r"(.+?) ?\(.*\)", header)):
        # Only a time zone follows the word for an hour, whereas "Cost (per click)" is no cost.
        ranks = {role: rank for role, rank in _look_up(found[1]).items() if role == "hour"}
    return Meaning(ranks, currency, bool(_MICROS.search(spelling(name))))


def _look_up(header: str) -> dict[str, int]:
    spelt = _MICROS.sub("", spelling(header))
    bare = (spelt.removeprefix(spelling(prefix)) for prefix in ("", *words("header_prefixes")))
    return next(filter(None, map(_ranks().get, bare)), {})
