"""Shopify's orders, edits and refunds, through to the books."""

import pytest
from sqlalchemy import insert

from allocator.ledger import tables
from allocator.ports import Conversion
from tests.connect.senders import shopify, shopify_order
from tests.connect.shop import Books, in_any_order, new_database, play

FANS = {"fans": 1}


def order(topic="orders/paid", goods="100.00", total="120.00", **changes):
    body = shopify_order(id=9, currency="USD", subtotal_price=goods, total_price=total, **changes)
    return shopify(body, topic=topic)


def updated(status="partially_refunded", **changes):
    return order("orders/updated", financial_status=status, **changes)


def refund_body(number, money=None, goods=None, status="success", **more):
    transactions = [{"kind": "refund", "status": status, "amount": money}] if money else []
    lines = [{"quantity": 1, "subtotal": goods}] if goods else []
    sums = {"transactions": transactions, "refund_line_items": lines}
    return {"id": number, "order_id": 9, **sums, **more}


def refund(*arguments, **keywords):
    return shopify(refund_body(*arguments, **keywords), topic="refunds/create")


SHIPPING = {"refund_shipping_lines": [{"subtotal_amount_set": {"shop_money": {"amount": "6"}}}]}
STANDING = {
    "a partial return whose tax passes the subtotal": ([refund(1, "102.00", 85), updated()], 18),
    "the same money with no items": ([refund(1, "102.00")], 18),
    "two partial refunds": ([refund(1, "12.00", 10), refund(2, "8.00")], 100),
    "shipping taken off with no money": ([refund(1, **SHIPPING)], 120),
    "shipping that is as dear as the goods": ([refund(1, "100.00", **SHIPPING)], 20),
    "a refund that failed": ([refund(1, "120.00", 100, status="failure")], 120),
    "a size swap": (
        [
            refund(1, goods=100),
            updated("paid", goods="200", total="240", current_total_price="120"),
        ],
        120,
    ),
    "a swap for something cheaper": (
        [refund(1, "60", 100), updated(goods="150", total="180", current_total_price="60")],
        60,
    ),
    "an item added later": ([updated("paid", goods="150", total="180")], 180),
    "a refund that only the order tells of": ([updated(refunds=[refund_body(1, "20", 15)])], 100),
    "a refund told of both ways": (
        [refund(1, "20", 15), updated(refunds=[refund_body(1, "20", 15)])],
        100,
    ),
}
UNDONE = {
    "all the money": [refund(1, "120.00")],
    "all but the shipping": [refund(1, "100.00")],
    "all the goods less a fee": [refund(1, "95.00", 100)],
    "all the goods in two parcels": [refund(1, "60", 60), refund(2, "40", 40)],
    "all the goods for store credit": [updated(current_subtotal_price="0.00")],
    "a refund with its sums left out": [shopify({"id": 1, "order_id": 9}, topic="refunds/create")],
}


@pytest.mark.parametrize(("events", "value"), STANDING.values(), ids=STANDING)
def test_the_sale_stands_after(events, value):
    assert in_any_order("shopify", order(), *events) == Books(FANS, value)


@pytest.mark.parametrize("events", UNDONE.values(), ids=UNDONE)
def test_the_sale_is_undone_by(events):
    assert in_any_order("shopify", order(), *events) == Books({})


def test_a_refund_in_the_buyers_currency_lowers_the_value_in_the_shops():
    def both(shops, buyers):
        shop_money = {"amount": shops, "currency_code": "EUR"}
        return {"shop_money": shop_money, "presentment_money": {"amount": buyers}}

    abroad = order(subtotal_price_set=both("100", "15000"), total_price_set=both("120", "18000"))
    assert in_any_order("shopify", abroad, refund(1, "4500")) == Books(FANS, 90 * 1.25)


@pytest.mark.parametrize(
    ("later", "expected"),
    [(order(), FANS), (refund(2, "10", 10), FANS), (refund(2, "84", 70), {})],
)
def test_an_order_and_its_notes_from_format_0001_still_match(later, expected):
    database = new_database()
    notes = {"order:9": {"id": "shop:9", "price": 100_000_000}, "refunds:9": {"1": 36_000_000}}
    with database.engine.begin() as connection:
        rows = [{"owner": "shop", "key": key, "value": value} for key, value in notes.items()]
        connection.execute(insert(tables.notes), rows)

    def stored(commands):
        return commands.record([Conversion("shop:9", "spring", "fans")], "shop", None)

    assert play("shopify", stored, later, database=database).counts == expected
