"""What is left of a Shopify order after its edits and refunds, in whatever order they are told.

A refund does not say how much of its order it covers, and an edit that moves no money is also
called a refund. So both sides' sums are kept in notes, and weighed afresh at each event.
"""

from fractions import Fraction
from typing import Any, Self

from msgspec import Struct, convert

from adapters.common.amounts import read_amount
from adapters.common.paths import first_text, first_value, values
from adapters.common.rules import read_time
from allocator.ports import Micros

_AFTER_A_FEE = Fraction(7, 10)


class Order(Struct, frozen=True, omit_defaults=True):
    """Refunds are in the buyer's currency, as are `price` (of the goods), `total` and `shipping`.

    `value` is the conversion's before any refund, and `current` the part of it that Shopify says
    is still on the order. Older notes have only `id` and `price`.
    """

    id: str
    price: Micros
    total: Micros | None = None
    shipping: Micros = 0
    value: Micros | None = None
    current: Micros | None = None
    updated_at: float = 0
    revised: bool = False

    @classmethod
    def read(cls, order: dict[str, Any], conversion_id: str, value: Micros | None) -> Self:
        goods, total = _in_shops(order, "subtotal_price"), _in_shops(order, "total_price")
        buyers_goods = _money(order, "subtotal_price_set.presentment_money.amount")
        buyers_total = _money(order, "total_price_set.presentment_money.amount")
        if buyers_total is None and total is not None:
            buyers_total = total * buyers_goods // goods if goods and buyers_goods else total
        current = _in_shops(order, "current_total_price")
        is_edited = value and total and current is not None and current != total
        return cls(
            conversion_id,
            buyers_goods or goods or buyers_total or 0,
            buyers_total,
            _money(order, "total_shipping_price_set.presentment_money.amount") or 0,
            value,
            (value or 0) * (current or 0) // (total or 1) if is_edited else None,
            read_time(order, ["updated_at"]) or 0,
        )

    @property
    def age(self) -> tuple[float, Micros, Micros]:
        """Later states sort higher. An edit only adds to the total, and takes from `current`."""
        value = self.value or 0
        return self.updated_at, value, 0 if self.current is None else value - self.current


class Refunded(Struct, frozen=True, omit_defaults=True):
    """One refund: its `money`, the price of the `goods` that came back for it, and the part of the
    money that is not itemized."""

    money: Micros = 0
    goods: Micros = 0
    loose: Micros = 0
    whole: bool = False

    @classmethod
    def read(cls, refund: dict[str, Any]) -> Self:
        if not {"transactions", "refund_line_items", "refund_shipping_lines"} & refund.keys():
            return cls(whole=True)  # a subscription can leave every sum out of the payload
        money = sum(
            _money(each, "amount") or 0
            for each in items(refund, "transactions")
            if first_value(each, "status") not in ("failure", "error")
            and first_value(each, "kind") in (None, "refund", "void")
        )
        lines = items(refund, "refund_line_items")
        goods = sum(
            _money(n, "subtotal_set.presentment_money.amount", "subtotal") or 0 for n in lines
        )
        kinds = [first_text(each, "kind") for each in items(refund, "order_adjustments")]
        is_itemized = lines or items(refund, "refund_shipping_lines") or "shipping_refund" in kinds
        # Goods that bring back less than a return fee would leave were swapped, not returned.
        return cls(
            money, goods if money >= _AFTER_A_FEE * goods else 0, 0 if is_itemized else money
        )

    @classmethod
    def recalled(cls, note: Any) -> Self:
        """An older note is a bare sum, or None for a refund that stated none."""
        if isinstance(note, dict):
            return convert(note, cls)
        return cls(whole=True) if note is None else cls(note, loose=note)


def is_undone(order: Order, refunds: list[Refunded]) -> bool:
    """Whether all the goods, or all the money, have gone back."""
    money, goods = sum(each.money for each in refunds), sum(each.goods for each in refunds)
    loose = sum(each.loose for each in refunds)
    if any(each.whole for each in refunds) or (goods and goods >= order.price):
        return True
    if order.total is None:
        return bool(loose) and goods + loose >= order.price
    # Money with no items may hold tax, so passing the goods' price proves nothing.
    all_but_shipping = goods + loose == order.price or loose >= order.total - order.shipping
    return bool(money) and (money >= order.total or (bool(loose) and all_but_shipping))


def value_left(order: Order, refunds: list[Refunded]) -> Micros | None:
    """`current` follows edits and returned items, but not money that went back without any."""
    if order.value is None:
        return None
    refunded = Fraction(sum(each.money for each in refunds), order.total) if order.total else 0
    paid = max(0, round(order.value * (1 - refunded)))
    return paid if order.current is None else min(paid, order.current)


def has_no_goods_left(order: dict[str, Any]) -> bool:
    """All was returned, and a fee or the shipping kept."""
    had_goods = bool(_in_shops(order, "subtotal_price"))
    is_empty = had_goods and _in_shops(order, "current_subtotal_price") == 0
    return is_empty and order.get("financial_status") == "partially_refunded"


def items(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = document.get(key)
    return [each for each in found if isinstance(each, dict)] if isinstance(found, list) else []


def _in_shops(order: dict[str, Any], key: str) -> Micros | None:
    return _money(order, f"{key}_set.shop_money.amount", key)


def _money(document: Any, *paths: str) -> Micros | None:
    amounts = map(read_amount, values(document, paths))
    return next((amount for amount in amounts if amount is not None), None)
