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
_ASIDE_MARKS = re.compile(r"[,()\[\]]")
# Yandex Direct has a column for each goal and attribution model: Conversions_12345_LSC.
_GOAL = re.compile(r"(?<=[a-z])_\d{4,}_[A-Z]{2,6}$")
_DASHES = " -‐‑‒–—―−－"
_LONGEST_HEADER = 120
_LAST_RANK = 1000
_COUNTS = {"conversions", "results", "purchases", "outcome"}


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
    header = _CAMEL_HUMP.sub(" ", _GOAL.sub("", unicodedata.normalize("NFKC", header).strip()))
    name, currency = _name_and_currency(header)
    ranks = _look_up(header) or _look_up(name)
    if (currency is None or not ranks) and (bare := _without_asides(header)):
        # Beside a plain "Cost", the one with an aside is the second choice.
        ranks = ranks or {role: at + _LAST_RANK for role, at in _look_up(bare[0]).items()}
        currency = bare[1]
    if currency not in (None, "ALL") and ranks.keys() & _COUNTS:
        ranks = {"value": _LAST_RANK}  # "Purchases ($)" is money
    if not ranks and (found := re.fullmatch(r"(.+?) ?\(.*\)", header)):
        # A time zone follows an hour and a gloss follows ROAS, but "Cost (per click)" is no cost.
        text = fold(header)
        glossed = ("roas" in text or "%" in text) and not any(
            stem in text for stem in words("aim_stems")
        )
        kept = "roas" if glossed else "hour"
        ranks = {role: rank for role, rank in _look_up(found[1]).items() if role == kept}
    return Meaning(ranks, currency or None, bool(_MICROS.search(spelling(name))))


def _name_and_currency(header: str) -> tuple[str, str | None]:
    if found := _LAST_WORD.fullmatch(header):
        rest, last = found.groups()
        # Only the currency list is slow to load, so it is not asked about every header.
        money = _look_up(rest).keys() & {"spend", "value"}
        if (money or "(" in header) and (currency := currency_of(last)) is not None:
            return rest, currency
    return header, None


def goal_of(header: str) -> str:
    return found[0] if (found := _GOAL.search(header)) else ""


def _without_asides(header: str) -> tuple[str, str | None] | None:
    """The name and currency in "Cost (incl. VAT, EUR)"; None if the rest could change its sense."""
    name, *asides = _ASIDE_MARKS.split(header)
    if not (asides and _look_up(name)):
        return None
    unknown = [each for each in asides if spelling(each) not in spellings("header_asides")]
    codes = [currency_of(each) for each in unknown]
    # A sign such as ₽ has no letters, so its spelling cannot tell it from a gap.
    signs = [currency_of(each) for each in asides if each.strip() and not spelling(each)]
    return None if None in codes else (name, next(filter(None, codes + signs), None))


def _look_up(header: str) -> dict[str, int]:
    spelt = _MICROS.sub("", spelling(header))
    bare = (spelt.removeprefix(spelling(prefix)) for prefix in ("", *words("header_prefixes")))
    return next(filter(None, map(_ranks().get, bare)), {})
