"""Turns another program's event into news, by rules that a source's settings can change."""

import re
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import Annotated, Any, ClassVar

from pydantic import Field, TypeAdapter, ValidationError

from adapters.common.lists import ONE_OR_MORE
from adapters.common.paths import Paths, first_text, place, values
from allocator.ports import (
    ONE,
    Conversion,
    Count,
    InputError,
    Micros,
    Name,
    News,
    Retraction,
    Settings,
    Timestamp,
    Unattributed,
    describe_invalid,
)

Kinds = Annotated[tuple[Name, ...], ONE_OR_MORE]

CAMPAIGN_KEYS = ("campaign", "utm_campaign")
OPTION_KEYS = ("option", "utm_content", "utm_term")
TAKEN_BACK = (
    *("refund", "refunded", "cancelled", "canceled", "cancellation", "rejected", "reversed"),
    *("retraction", "retracted", "voided", "chargeback"),
)

_NO_SALE = (
    *("pending", "unpaid", "failed", "declined", "expired", "abandoned", "requested"),
    *("started", "viewed", "opened", "clicked", "deleted", "ping", "test"),
)
_COUNT = TypeAdapter[Micros](Count)
_TIMESTAMP = TypeAdapter[float](Timestamp)


class Verdict(Enum):
    COUNT = auto()
    RETRACT = auto()
    IGNORE = auto()
    # Perhaps a conversion: an operator decides.
    KEEP = auto()


def under(prefixes: Iterable[str], keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(prefix + key for prefix in prefixes for key in keys)


def is_among(kind: str, names: Iterable[str]) -> bool:
    return any(kind.casefold() == name.casefold() for name in names)


class Rules(Settings):
    """Where one sender's events say what. Each sender's subclass supplies the defaults."""

    id_from: Paths
    campaign_from: Paths
    option_from: Paths
    count_from: Paths = ()
    default_campaign: Name | None = None
    campaign_names: dict[str, Name] = Field(default_factory=dict)
    option_names: dict[str, Name] = Field(default_factory=dict)
    convert_on: Kinds = ()
    retract_on: Kinds = ()

    kind_from: ClassVar[tuple[str, ...]]
    occurred_from: ClassVar[tuple[str, ...]] = ()
    clicked_from: ClassVar[tuple[str, ...]] = ()

    def kind(self, event: Any) -> str:
        return first_text(event, *self.kind_from) or ""

    def judge(self, event: Any) -> Verdict:
        kind = self.kind(event)
        if is_among(kind, self.retract_on):
            return Verdict.RETRACT
        return Verdict.COUNT if is_among(kind, self.convert_on) else Verdict.IGNORE

    def order(self, event: Any) -> str | None:
        return first_text(event, *self.id_from)

    def read(self, event: Any, prefix: str = "", spare_id: str | None = None) -> News | None:
        """The event's news, if any. Its id is `prefix` and the order's, or else `spare_id`."""
        if not isinstance(event, dict):
            raise InputError("must be a JSON object or a list of them", "body")
        verdict = self.judge(event)
        if verdict is Verdict.IGNORE:
            return None
        order = self.order(event)
        key = prefix + order if order else spare_id
        if key is None:
            raise InputError(f"none was found at {', '.join(self.id_from)}", "id")
        if verdict is not Verdict.RETRACT:
            return self._conversion(event, key, verdict)
        if order:
            return Retraction(key)
        return Unattributed(key, f"{self.kind(event)!r} names no order to take back", count=0)

    def write(self, order: str, campaign: str, option: str) -> dict[str, Any]:
        """An event that `read` counts."""
        event: dict[str, Any] = {}
        if self.convert_on and self.kind_from:
            place(event, self.kind_from[0], self.convert_on[0])
        place(event, self.id_from[0], order)
        place(event, self.campaign_from[0], campaign)
        place(event, self.option_from[0], option)
        return event

    def _conversion(self, event: Any, key: str, verdict: Verdict) -> Conversion | Unattributed:
        campaign = _renamed(first_text(event, *self.campaign_from), self.campaign_names)
        campaign = campaign or self.default_campaign
        option = _renamed(first_text(event, *self.option_from), self.option_names)
        count, occurred_at = self._count(event), _time(event, self.occurred_from)
        if verdict is Verdict.KEEP:
            reason = f"{self.kind(event)!r} is in neither convert_on nor retract_on"
        elif not campaign:
            reason = f"no campaign at {', '.join(self.campaign_from)}"
        elif not option:
            reason = f"no option at {', '.join(self.option_from)}"
        else:
            clicked_at = _time(event, self.clicked_from)
            return Conversion(key, campaign, option, count, occurred_at, clicked_at)
        # Nothing else of the event is kept: the rest is about the customer.
        found = {"event": self.kind(event), "campaign": campaign, "option": option}
        hints = {name: value for name, value in found.items() if value}
        return Unattributed(key, reason, count, occurred_at, hints)

    def _count(self, event: Any) -> Micros:
        for value in values(event, self.count_from):
            try:
                return _COUNT.validate_python(value)
            except ValidationError as error:
                raise describe_invalid(error, "count") from None
        return ONE


class PlainRules(Rules):
    """The API's own conversion, bare or inside a `{"type", "timestamp", "data"}` envelope."""

    id_from: Paths = ("data.order_id", "data.id", "order_id", "id")
    campaign_from: Paths = under(("data.", "data.metadata.", ""), CAMPAIGN_KEYS)
    option_from: Paths = under(("data.", "data.metadata.", ""), OPTION_KEYS)
    count_from: Paths = ("data.count", "count")
    retract_on: Kinds = (*TAKEN_BACK, "refund.created", "refund.succeeded")

    kind_from = ("type",)
    occurred_from = ("data.occurred_at", "occurred_at", "timestamp")
    clicked_from = ("data.clicked_at", "clicked_at")

    def judge(self, event: Any) -> Verdict:
        kind, status = self.kind(event), first_text(event, "data.status", "status") or ""
        if _says(kind, self.retract_on) or _says(status, self.retract_on):
            return Verdict.RETRACT
        if _says(status, _NO_SALE):
            return Verdict.IGNORE
        if self.convert_on:
            is_sale = _says(kind, self.convert_on)
        elif _says(kind, ("updated",)):
            is_sale = is_among(status, ("paid", "approved", "completed"))
        else:
            # Senders name their own types, so any counts unless it is plainly not a sale.
            is_sale = not _says(kind, _NO_SALE) and "refund" not in kind.casefold()
        return Verdict.COUNT if is_sale else Verdict.IGNORE


def _says(kind: str, names: tuple[str, ...]) -> bool:
    """Whether a type is named in full or, as "order.refunded" by "refunded", by its last word."""
    if not kind:
        return False
    *rest, last = re.split(r"[\W_]", kind.casefold())
    # A partial refund, or a refund that is cancelled, leaves the sale standing.
    qualified = any(word.startswith(("partial", "refund")) for word in rest)
    return is_among(kind, names) or (not qualified and is_among(last, names))


def _renamed(name: str | None, names: dict[str, str]) -> str | None:
    return name and names.get(name, name)


def _time(event: Any, paths: tuple[str, ...]) -> float | None:
    """A time that cannot be read is no reason to lose the conversion."""
    for value in values(event, paths):
        with suppress(ValidationError):
            return _TIMESTAMP.validate_python(value)
    return None
