"""An adapter's slip must fail its own call, not the commit that it shares with others."""

from collections.abc import Sequence

from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.core.news import Conversion, News, Retraction
from allocator.fields import LATEST_TIME, MAX_COUNT, MAX_NAME_LENGTH


def storable(text: str) -> str:
    """The text, with what a database cannot hold replaced."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def check_storable(news: Sequence[News], delivery: str | None = None) -> None:
    if delivery:
        _check_id(delivery)
    for each in news:
        _check_id(each.id)
        if isinstance(each, Retraction):
            continue
        if isinstance(each, Conversion):
            least, texts = 1, [each.campaign, each.option]
            _check_time(each.clicked_at, "clicked_at")
            check_totals(each.at_spend)
        else:
            least, texts = 0, [each.reason, *each.hints, *each.hints.values()]
        _check_time(each.occurred_at, "occurred_at")
        _check_text("".join(texts), "body")
        if not (isinstance(each.count, int) and least <= each.count <= MAX_COUNT * ONE):
            raise InputError(f"must be more than zero and at most {MAX_COUNT:,}", "count")


def _check_id(key: str) -> None:
    if not 0 < len(key) <= MAX_NAME_LENGTH:
        raise InputError(f"must have from 1 to {MAX_NAME_LENGTH} characters", "id")
    _check_text(key, "id")


def _check_text(text: str, field: str) -> None:
    if text != storable(text):
        raise InputError("holds a NUL or half of a surrogate pair", field)


def _check_time(time: float | None, field: str) -> None:
    if time is not None and not 0 <= time <= LATEST_TIME:
        raise InputError("must be between the years 1970 and 2200", field)


def check_totals(*totals: object) -> None:
    """A float would be written, and the ledger could then never be read again."""
    if not all(total is None or (isinstance(total, int) and total < 2**63) for total in totals):
        raise InputError("must be whole millionths", "spent_total")
