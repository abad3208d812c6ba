"""Turns another program's event into news, by rules that a source's settings can change."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import Annotated, Any, ClassVar

import structlog
from pydantic import StringConstraints, TypeAdapter, ValidationError

from adapters.common.amounts import Units, decimals, read_amount, read_currency
from adapters.common.lists import ONE_OR_MORE
from adapters.common.paths import Paths, first_text, first_value, values
from adapters.common.tags import TagSettings
from allocator.ports import (
    ONE,
    Conversion,
    Count,
    InputError,
    Micros,
    Name,
    News,
    Refund,
    Retraction,
    Tags,
    Timestamp,
    Unattributed,
    describe_invalid,
)

Kinds = Annotated[tuple[Name, ...], ONE_OR_MORE]

TAKEN_BACK = (
    *("refund", "refunded", "cancelled", "canceled", "cancellation", "rejected", "reversed"),
    *("retraction", "retracted", "voided", "chargeback"),
)

_Currency = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{3}$", to_upper=True)]
_COUNT = TypeAdapter[Micros](Count)
_TIMESTAMP = TypeAdapter[float](Timestamp)

log = structlog.get_logger()


class Verdict(Enum):
    COUNT = auto()
    RETRACT = auto()
    # Money went back: its sum is weighed against the sale's, and with no sum it is all of it.
    REFUND = auto()
    PARTIAL_REFUND = auto()
    IGNORE = auto()
    # Perhaps a conversion: an operator decides.
    KEEP = auto()


def is_among(kind: str, names: Iterable[str]) -> bool:
    return any(kind.casefold() == name.casefold() for name in names)


class Rules(TagSettings):
    """Where one sender's events say what. Each sender's subclass supplies the defaults."""

    id_from: Paths
    count_from: Paths = ()
    value_from: Paths = ()
    currency_from: Paths = ()
    default_currency: _Currency | None = None
    value_units: Units = "major"
    refund_from: Paths = ()
    refund_id_from: Paths = ()
    refunded_total_from: Paths = ()
    convert_on: Kinds = ()
    retract_on: Kinds = ()

    kind_from: ClassVar[tuple[str, ...]]
    occurred_from: ClassVar[tuple[str, ...]] = ()
    clicked_from: ClassVar[tuple[str, ...]] = ()
    # What the running total of refunds is a part of.
    price_from: ClassVar[tuple[str, ...]] = ()

    def kind_paths(self) -> tuple[str, ...]:
        return self.kind_from

    def kind(self, event: Any) -> str:
        return first_text(event, *self.kind_paths()) or ""

    def judge(self, event: Any) -> Verdict:
        kind = self.kind(event)
        if is_among(kind, self.retract_on):
            return Verdict.RETRACT
        return Verdict.COUNT if is_among(kind, self.convert_on) else Verdict.IGNORE

    def order(self, event: Any) -> str | None:
        return first_text(event, *self.id_from)

    def occurred_at(self, event: Any) -> float | None:
        return read_time(event, self.occurred_from)

    def read(self, event: Any, prefix: str = "", spare_id: str | None = None) -> list[News]:
        """The event's news. Its id is `prefix` and the order's, or else `spare_id`."""
        if not isinstance(event, dict):
            raise InputError("must be a JSON object or a list of them", "body")
        verdict = self.judge(event)
        if verdict is Verdict.IGNORE:
            return []
        order = self.order(event)
        key = prefix + order if order else spare_id
        if key is None:
            raise InputError(f"none was found at {', '.join(self.id_from)}", "id")
        if verdict in (Verdict.COUNT, Verdict.KEEP):
            sale, refunds = self.sale(event, key, verdict), self.refunds_so_far(event, key)
            # What states the price must be known before an earlier refund is weighed.
            return [*refunds, sale] if sale.value is None else [sale, *refunds]
        if not order:
            return [Unattributed(key, f"{self.kind(event)!r} names no order to take back", count=0)]
        partial = verdict is Verdict.PARTIAL_REFUND
        if verdict is not Verdict.RETRACT:
            told = self.refunds_so_far(event, key, partial) or self._refund(event, key, partial)
            if told or partial:
                return [*told]
        return [Retraction(key)]

    def sale(
        self, event: Any, key: str, verdict: Verdict = Verdict.COUNT
    ) -> Conversion | Unattributed:
        tags = self.tags(event)
        campaign, option = tags.pairs[0] if tags.pairs else (self.default_campaign or "", "")
        common: dict[str, Any] = {
            "count": self._count(event),
            "occurred_at": self.occurred_at(event),
            "clicked_at": read_time(event, self.clicked_from),
            **self._value(event),
        }
        if verdict is Verdict.KEEP:
            common["unknown_status"] = self.kind(event)
            reason = f"{self.kind(event)!r} is in neither convert_on nor retract_on"
        elif not campaign:
            reason = f"no campaign at {', '.join(self.campaign_from)}"
        elif not option:
            reason = f"no option at {', '.join(self.option_from)}"
        else:
            more = None if tags == Tags(((campaign, option),)) else tags
            return Conversion(key, campaign, option, tags=more, **common)
        # Nothing else of the event is kept: the rest is about the customer.
        found = {"event": self.kind(event), "campaign": campaign, "option": option}
        hints = {name: value for name, value in found.items() if value}
        return Unattributed(key, reason, hints=hints, tags=tags, **common)

    def currency(self, event: Any) -> str | None:
        return read_currency(first_value(event, *self.currency_from)) or self.default_currency

    def decimals(self, currency: str | None) -> int:
        return decimals(self.value_units, currency)

    def amount(
        self, event: Any, paths: Iterable[str], *, either_sign: bool = False
    ) -> Micros | None:
        """The first sum that the paths lead to, in the currency's main unit."""
        for value in values(event, paths):
            if (amount := read_amount(value, either_sign=either_sign)) is not None:
                return int(amount // 10 ** self.decimals(self.currency(event)))
        return None

    def refunds_so_far(self, event: Any, key: str, partial: bool = False) -> list[Refund]:
        """What an event that describes the whole order says has gone back."""
        if not (total := self.amount(event, self.refunded_total_from, either_sign=True)):
            return []
        price = self.amount(event, self.price_from)
        return [Refund(key, total, None, self.currency(event), price, partial)]

    def refunded(self, event: Any) -> Micros | None:
        """The sum of the one refund that the event tells of."""
        return self.amount(event, self.refund_from, either_sign=True)

    def _refund(self, event: Any, key: str, partial: bool) -> list[Refund]:
        if not (amount := self.refunded(event)):
            return []
        own_id = first_text(event, *self.refund_id_from)
        if own_id in (None, self.order(event)):
            # A repeat is the same event, and another refund differs at least in its time.
            own_id = hashlib.sha256(json.dumps(event, sort_keys=True).encode()).hexdigest()[:16]
        return [Refund(key, amount, own_id, self.currency(event), partial=partial)]

    def _value(self, event: Any) -> dict[str, Any]:
        """A value that cannot be read is no reason to lose the conversion."""
        value, code = self.amount(event, self.value_from), first_value(event, *self.currency_from)
        if value is not None and (code is None or read_currency(code)):
            return {"value": value, "currency": self.currency(event)}
        if first_value(event, *self.value_from) is not None:
            paths = self.value_from if value is None else self.currency_from
            log.warning("a sale counts without its value, which is unreadable", at=paths)
        return {}

    def _count(self, event: Any) -> Micros:
        for value in values(event, self.count_from):
            try:
                return _COUNT.validate_python(value)
            except ValidationError as error:
                raise describe_invalid(error, "count") from None
        return ONE


def read_time(event: Any, paths: Iterable[str]) -> float | None:
    """A time that cannot be read is no reason to lose the conversion."""
    for value in values(event, paths):
        with suppress(ValidationError):
            return _TIMESTAMP.validate_python(value)
    return None
