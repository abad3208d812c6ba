"""What the ledger knows of one conversion id, and what refunds leave of its value."""

from enum import StrEnum
from fractions import Fraction
from operator import attrgetter
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import replace

from allocator.core.money import Micros
from allocator.core.news import Particulars, Refund

_PARTICULARS = Particulars.__struct_fields__
_read_particulars = attrgetter(*_PARTICULARS)
_NO_PARTICULARS = _read_particulars(Particulars())


class Standing(StrEnum):
    """Only `counted` and `retracted` are safe from a later event that names an option."""

    COUNTED = "counted"
    RETRACTED = "retracted"
    UNATTRIBUTED = "unattributed"
    UNREADABLE = "unreadable"
    UNTAGGED = "untagged"
    DISMISSED = "dismissed"
    EARLY_REFUND = "early_refund"  # its sale has yet to arrive
    ALIAS = "alias"


def particulars(sale: Particulars) -> dict[str, Any]:
    """Those that it has, by name."""
    values = _read_particulars(sale)
    if values == _NO_PARTICULARS:
        return {}
    return {name: v for name, v in zip(_PARTICULARS, values, strict=True) if v is not None}


class Details(Particulars, frozen=True, kw_only=True, omit_defaults=True):
    """Stored as JSON, so that a new field needs no migration.

    `value` is before refunds. `booked` is what the campaign's books hold of it now, and `worth`
    is that in the campaign's unit. Whatever is told of an id goes to its `same_as`, if it has one.
    """

    refunds: tuple[Refund, ...] = ()
    booked: Micros | None = None
    worth: Micros | None = None
    same_as: str | None = None

    def with_refunds(self, *told: Refund) -> Self:
        """Each refund once, and of the running totals the highest."""
        kept = {each.refund_id: each for each in self.refunds}
        for each in told:
            if each.refund_id not in kept or each.amount > kept[each.refund_id].amount:
                kept[each.refund_id] = replace(each, id="")
        return replace(self, refunds=tuple(kept.values()))

    @property
    def net_value(self) -> Micros | None:
        if not (self.value and self.refunds):
            return self.value
        return round(self.value * max(Fraction(), 1 - self._refunded_share()))

    @property
    def is_refunded(self) -> bool:
        """Whether refunds have undone the sale."""
        unweighed = (each for each in self.refunds if self._share(each) is None)
        return any(not each.partial for each in unweighed) or self._refunded_share() >= 1

    def _refunded_share(self) -> Fraction:
        """A sender may tell of the same money both ways, singly and as a running total."""
        shares = {each.refund_id: self._share(each) or Fraction() for each in self.refunds}
        running = shares.pop(None, Fraction())
        return max(running, sum(shares.values(), Fraction()))

    def _share(self, refund: Refund) -> Fraction | None:
        """None if it cannot be weighed, or is called partial and yet would be the whole."""
        alike = None in (refund.currency, self.currency) or refund.currency == self.currency
        stated = next((each.out_of for each in self.refunds if each.out_of), None)
        price = refund.out_of or ((self.value or stated) if alike else None)
        if not price or (refund.partial and refund.amount >= price):
            return None
        return Fraction(refund.amount, price)


NO_DETAILS = Details()


class Entry(Struct, frozen=True):
    """A row of `conversions`. It has a `reason` while it waits for an operator.

    `campaign` and `option` are set once it has counted, and `tag` while it is kept or dismissed.
    """

    id: str
    standing: str
    source: str
    received_at: float
    count: Micros = 0
    campaign: str | None = None
    option: str | None = None
    occurred_at: float | None = None
    clicked_at: float | None = None
    reason: str | None = None
    hints: dict[str, str] | None = None
    tag: str | None = None
    details: Details = NO_DETAILS
