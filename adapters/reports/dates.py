"""When each row's period starts."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import TypeAlias

from adapters.reports.vocabulary import fold

# A date under each order of day, month and year in which it is valid.
Readings: TypeAlias = Mapping[str, datetime]

ORDERS = ("dmy", "mdy", "ymd")
EPOCH = datetime.fromisoformat("1970-01-01")

_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_YEARS = range(1970, 2200)
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?|(?= ?[ap]\.? ?m\b)|[h時](\d\d)?)"
    r" ?(?:([ap])\.? ?m\b\.?)?",
    re.A,
)
_NUMERIC = re.compile(r"\b\d\d?[/. -]+\d\d?[/. -]+(\d\d|\d{4})\b", re.A)
_RANGE = re.compile(r" [-–—] | ?[~〜–—至] ?| (?:to|bis|au) |(?<=[./]\d{4})-(?=\d\d?[./])")
_WORD = re.compile("[a-zа-я]+")
_LANGUAGES = ("tr", "pl", "nl", "it", "ru", "en", "es", "pt", "de", "fr")
_LINKING_WORDS = (
    "de", "del", "of", "st", "nd", "rd", "th", "er", "to", "bis", "au", "am", "pm", "t", "z", "q",
    "r", "h", "utc", "gmt", "г",
)  # fmt: skip
_LONGEST_DATE = 80


def read_date(cell: str) -> Readings:
    """Every way to read a cell as a date; none if it is not one. A range gives its start."""
    if len(cell) <= _LONGEST_DATE:
        text = " ".join(fold(cell).split())
        first = _sides(text)[0]
        # A range's two days would otherwise pass for a day and a month.
        for candidate in (text, first) if text.startswith(first) else (first,):
            with suppress(ValueError, OverflowError):
                if found := {o: d for o, d in _read(candidate).items() if d.year in _YEARS}:
                    return found
    return {}


def read_range_end(cell: str) -> Readings:
    """Every way to read the last day of a range; none if the cell is no range of dates."""
    parts = _sides(" ".join(fold(cell[:_LONGEST_DATE]).split()))
    return read_date(parts[1]) if len(parts) == 2 else {}


def is_only_a_date(cell: str) -> bool:
    """Unlike a name such as "Sale from 1 May 2026", which `read_date` would take."""
    text = re.sub("[年月日時分秒년월일]|午[前後]", " ", fold(cell))
    return bool(read_date(cell)) and _date_words().issuperset(re.findall(r"[^\W\d_]+", text))


def read_month(cell: str) -> int | None:
    """A month with no year, by its name or number."""
    text = fold(cell).strip(". ")
    if number := re.fullmatch(r"(\d\d?)(?:\.0| ?[月월])?", text):
        return int(number[1]) if 1 <= int(number[1]) <= 12 else None
    return _months().get(text)


def read_hour(cell: str) -> timedelta | None:
    """A time of day: 13, 1 PM, 13:00 or "13:00:00 - 13:59:59"."""
    text = fold(cell[:_LONGEST_DATE])
    if whole := re.fullmatch(r"(\d{1,2})(?:\.0+| ?[-–] ?\d{1,2})?", text, re.A):
        return timedelta(hours=int(whole[1])) if int(whole[1]) <= 24 else None
    clock = _CLOCK.match(text)
    return _time_of_day(clock) if clock else None


def orders_that_fit(cells: Iterable[str]) -> set[str]:
    """The orders under which all the dates among `cells` are valid."""
    return set(ORDERS).intersection(*filter(None, map(read_date, cells)))


def _sides(text: str) -> list[str]:
    """A range's ends, each with the month and year that "Mar 8 - 14, 2026" writes only once."""
    sides = _RANGE.split(text)
    if len(sides) != 2 or not (year := re.search(r"\b\d{4}\b", sides[1])):
        return sides
    days = [re.findall(r"\d+", side.replace(year[0], "")) for side in sides]
    first, last = (_month_named(side) for side in sides)
    start, end = first or last, last or first
    if not (start and end) or list(map(len, days)) != [1, 1] or year[0] in sides[0]:
        return sides
    began = int(year[0]) - (start > end)
    return [f"{began}/{start}/{days[0][0]}", f"{year[0]}/{end}/{days[1][0]}"]


def _month_named(text: str) -> int | None:
    names = [word for word in _WORD.findall(text) if word in _months()]
    # "mar." is also a Tuesday in Spanish, French and Italian.
    return _months()[max(reversed(names), key="mar".__ne__)] if names else None


def _read(text: str) -> Readings:
    if re.fullmatch(r"\d+(\.\d+)?", text, re.A) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return dict.fromkeys(ORDERS, _from_number(text))
    with suppress(ValueError):
        moment = datetime.fromisoformat(text.upper())
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return dict.fromkeys(ORDERS, moment)
    text, _, hour = text.partition("|")  # Microsoft's hourly reports
    clock = _CLOCK.search(text)
    time = read_hour(hour) if hour else _time_of_day(clock) if clock else timedelta()
    if time is None:
        return {}
    if clock and "午後" in text and time < timedelta(hours=12):
        time += timedelta(hours=12)
    if clock:  # what follows is a zone or the end of the hour, but for the year in C's asctime
        text = text[: clock.start()] + "".join(re.findall(r" \d{4}$", text[clock.end() - 1 :]))
    readings = {}
    for order, (year, month, day) in _calendar_days(text).items():
        with suppress(ValueError):
            readings[order] = EPOCH.replace(year + 2000 * (year < 100), month, day) + time
    return readings


def _from_number(text: str) -> datetime:
    digits = text.partition(".")[0]
    if len(digits) == 5:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text) * 86_400))
    if len(digits) in (10, 13) and digits[0] == "1":
        return EPOCH + timedelta(seconds=int(digits[:10]))
    if len(digits) in (6, 8, 10):
        return datetime.fromisoformat(f"{(digits + '01')[:8]}T{digits[8:] or '00'}")
    raise ValueError(text)


def _time_of_day(clock: re.Match[str]) -> timedelta | None:
    hour, minute, second = int(clock[1]), int(clock[2] or clock[4] or 0), int(clock[3] or 0)
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5] == "p")
    if hour > 24 or max(minute, second) > 59:
        return None
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _calendar_days(text: str) -> dict[str, tuple[int, int, int]]:
    """(year, month, day) under each order that the spelling allows."""
    parts = re.findall(r"\d+", text, re.A)
    letters = _WORD.findall(text)
    numbers = list(map(int, parts))
    year_first = bool(parts) and (len(parts[0]) == 4 or "年" in text)
    month = _month_named(text)
    match numbers if year_first else numbers[::-1], month:
        case [year], int(month) if year > 99:
            fixed = year, month, 1
        case [year, day], int(month):
            fixed = year, month, day
        case [year, quarter], None if year > 99 and letters in (["q"], ["t"]):
            fixed = year, quarter * 3 - 2, 1
        case [year, month], None if year > 99 and not letters:
            fixed = year, month, 1
        case [year, month, day], None if year_first:
            fixed = year, month, day
        case [last, middle, first], _ if _NUMERIC.search(text):
            days = {"dmy": (last, middle, first), "mdy": (last, first, middle)}
            return days if len(parts[2]) == 4 else {**days, "ymd": (first, middle, last)}
        case _:
            return {}
    return dict.fromkeys(ORDERS, fixed)


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    names = {
        fold(name).rstrip("."): number
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }
    return {**names, "mrz": 3, "sep": 9, "сен": 9, "ноя": 11, "фев": 2}


@cache
def _date_words() -> set[str]:
    from babel.dates import get_day_names

    weekdays = {
        word
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
        for word in _WORD.findall(fold(name))
    }
    return {*_months(), *weekdays, *_LINKING_WORDS}
