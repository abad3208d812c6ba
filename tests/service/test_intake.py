"""News from a source, which cannot be told no."""

from datetime import UTC, date, datetime
from itertools import permutations

import pytest

from allocator.ledger.conversions.ids import list_waiting
from allocator.ledger.export import records
from allocator.ports import (
    ONE,
    Alias,
    Conversion,
    DayTotals,
    InputError,
    Refund,
    Report,
    Retraction,
    Tags,
    Unattributed,
)
from tests.connect.shop import new_database
from tests.support.virtual import run_virtually, service, status

CONFIG = """
[channels.market]
type = "mock"
[campaigns.spring]
target = 9
budget = 1
increment = 0.000001
options = ["a", "b"]
"""
ORDER = Conversion("order", "spring", "a")


def outcome(*deliveries, then=None):
    """The count, and the reasons of what waits, after each (news, delivery id) in turn."""

    async def scenario():
        async with service(new_database(), CONFIG) as runner:
            for news, delivery in deliveries:
                await runner.commands.record([news], "channel:market", delivery)
            if then:
                await then(runner.commands)
            waiting = await runner.ledger.read(lambda connection: list_waiting(connection, 9))
            return (await status(runner, "spring"))["conversions"], [e.reason for e in waiting]

    return run_virtually(scenario())


@pytest.mark.parametrize(
    "order", list(permutations([ORDER, Retraction("order"), Unattributed("order", "no UTM")]))
)
def test_a_retraction_wins_in_any_order(order):
    assert outcome(*((news, None) for news in order)) == (0, [])


@pytest.mark.parametrize("order", list(permutations([ORDER, Unattributed("order", "no UTM")])))
def test_attribution_wins_in_any_order(order):
    assert outcome(*((news, None) for news in order)) == (1, [])


def test_a_repeated_delivery_does_nothing():
    assert outcome((ORDER, "d1"), (Conversion("other", "spring", "a"), "d1")) == (1, [])


def test_an_unknown_option_is_kept_and_can_be_assigned_once():
    stray = (Conversion("order", "spring", "z", 2 * ONE), None)
    assert outcome(stray) == (0, ["campaign 'spring' has no option 'z'"])

    async def assign_twice(commands):
        for _ in range(2):
            await commands.assign("order", "spring", "b", "a test")

    assert outcome(stray, then=assign_twice) == (2, [])


def test_an_id_used_for_two_options_loses_neither():
    clash = (Conversion("order", "spring", "b"), None)
    assert outcome((ORDER, None), clash, clash) == (
        1,
        ["its id 'order' is already counted for option 'a'"],
    )


@pytest.mark.parametrize(
    "news",
    [
        Retraction("\0"),
        Retraction("x" * 3000),
        Unattributed("id", "\ud800"),
        Conversion("id", "spring", "a", -ONE),
        Conversion("id", "spring", "a", 10**30),
        Conversion("id", "spring", "a", occurred_at=float("nan")),
        Conversion("id", "spring", "a", clicked_at=1e300),
        Conversion(7, "spring", "a"),
        Conversion("id", "spring", None),
        Conversion("id", "spring", "a", True),
        Conversion("id", "spring", "a", occurred_at="1772366400"),
        Conversion("id", "spring", "a", value=1.5),
        Conversion("id", "spring", "a", value=ONE, currency="€"),
        Conversion("id", "spring", "a", tags=Tags((("spring",),))),
        Unattributed("id", "why", hints={"option": 7}),
        Unattributed("id", "why", hints=None),
        Refund("order", -ONE),
        Alias("order", ""),
        {"id": "id"},
    ],
)
def test_what_no_database_could_hold_fails_only_its_own_call(news):
    async def slip(commands):
        with pytest.raises(InputError):
            await commands.record([news], "channel:market", None)

    assert outcome((ORDER, None), then=slip) == (1, [])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("exhausted", None),
        ("restated", 1),
        ("spent_total", True),
        ("spent_total", None),
        ("conversions_total", 1.0),
        ("converted_at_spend", -(2**70)),
        ("value_total", "5"),
        ("daily_budget", 2**63),
        ("conversions", None),
        ("conversions", (Retraction("order"),)),
        ("days", ((date(2026, 3, 1), 0),)),
        ("days", (DayTotals(datetime(2026, 3, 1, tzinfo=UTC), 0),)),
        ("days", (DayTotals(date(2026, 3, 1), 0, 0.5),)),
    ],
)
def test_a_report_with_a_field_of_the_wrong_type_fails_only_its_own_call(field, value):
    async def slip(commands):
        with pytest.raises(InputError):
            await commands.report("spring", "a", Report(**{"spent_total": 1, field: value}), "x")

    assert outcome((ORDER, None), then=slip) == (1, [])


def test_a_sale_finds_an_option_that_was_stored_with_a_space(monkeypatch):
    monkeypatch.setattr("allocator.service.config.channels.check_option_names", list)

    async def scenario():
        async with service(new_database(), CONFIG.replace('"a"', '"a "')) as runner:
            await runner.commands.record([ORDER], "channel:market", None)
            for _ in range(2):
                await runner.commands.count([Conversion("2", "spring", "a")], "channel:market")
            return (await status(runner, "spring"))["options"]["a "]["conversions"]

    assert run_virtually(scenario()) == 2


def test_the_export_says_who_dismissed_an_event():
    async def scenario():
        async with service(new_database(), CONFIG) as runner:
            await runner.commands.record([Unattributed("order", "no UTM")], "channel:market", None)
            await runner.commands.retract("order", "token ops")
            return await runner.ledger.read(lambda connection: list(records(connection))[-1])

    last = run_virtually(scenario())
    assert (last["kind"], last["hints"]["dismissed_by"]) == ("retracted", "token ops")
