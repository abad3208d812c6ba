"""What is new in the ledger leaves it in outside forms, and what is old is brought up to date."""

import inspect
import json
import re
from datetime import date

from alembic import command
from sqlalchemy import create_engine, text

from allocator.core import events
from allocator.core.terms import DayTotals
from allocator.ledger import export, migrations
from allocator.ledger.conversions.ids import list_waiting
from allocator.ports import ONE
from tests.connect.senders import CREDIT, standard
from tests.connect.shop import new_database, play

DAY, NOON, AT_NOON = date(2026, 3, 1), 1772366400.0, "2026-03-01T12:00:00+00:00"


def test_nested_money_counts_and_times_are_in_outside_forms():
    plan = events.PlannedBudget(5 * ONE, "why", marginal_cpa=(2 * ONE, ONE, 3 * ONE))
    planned = events.Planned(
        NOON, DAY, {"at": plan}, ONE, ONE, ONE, 9, conversions=(ONE // 2, 0, ONE)
    )
    found = export.outside_form(planned)
    assert (found["day"], found["days_left"], found["pace"]) == ("2026-03-01", 9, "1.00")
    assert found["options"]["at"]["marginal_cpa"] == {
        "value": "2.00",
        "low": "1.00",
        "high": "3.00",
    }
    assert found["conversions"] == {"value": 0.5, "low": 0, "high": 1}

    reported = events.Reported(NOON, "a", ONE, value_total=ONE, days=(DayTotals(DAY, ONE, ONE),))
    found = export.outside_form(reported)
    assert found["days"] == [{"day": "2026-03-01", "spend": "1.00", "conversions": 1}]
    assert (found["value_total"], found["exhausted"]) == ("1.00", False)

    omitted = {"a": events.Omission(spend=ONE, conversions=2 * ONE)}
    found = export.outside_form(events.Excluded(NOON, "me", NOON, NOON, omitted))
    assert (found["start"], found["options"]["a"]["conversions"]) == (AT_NOON, 2)


def test_no_plain_number_in_an_event_would_be_taken_for_money():
    declared = re.findall(r"^    (\w+): int\b", inspect.getsource(events), re.MULTILINE)
    assert set(declared) == export.PLAIN_NUMBERS


def test_values_refunds_rules_and_the_tally_are_exported():
    database = new_database()
    sales = [
        {"id": "1", "value": 8, "currency": "EUR", **CREDIT},
        {"type": "refund", "order_id": "1", "value": 2},
        {"id": "2", "value": 3, "campaign": "spring", "option": "x"},
        {"id": "3"},
    ]
    play("standard", standard(sales), lambda c: c.settle_tag("a/*", None, "me"), database=database)
    with database.engine.connect() as connection:
        found = {
            each["kind"]: each for each in json.loads(json.dumps([*export.records(connection)]))
        }
    money = [(found[kind]["value"], found[kind]["worth"]) for kind in ("converted", "retracted")]
    assert money == [("8.00", "10.00"), ("2.00", "2.50")]
    assert (found["unattributed"]["value"], found["unattributed"]["tag"]) == ("3.00", "spring/x")
    assert (found["tag_rule"]["tag"], found["untagged"]["sales"]) == ("a/*", 1)


def test_what_waited_in_format_0001_is_given_its_tag():
    rows = [
        ("1", "unattributed", "no such option", {"campaign": "spring", "option": "fnas"}),
        ("2", "unattributed", "no campaign at x", {"event": "paid"}),
        ("3", "unattributed", "'new' is in neither convert_on nor retract_on", {"event": "new"}),
        ("4", "unreadable", "not JSON", {}),
        ("clash:5", "unattributed", "its id is already counted", CREDIT),
    ]
    with create_engine("sqlite://").begin() as connection:
        config = migrations._config()
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        into = "conversions (id, standing, source, received_at, count, reason, hints)"
        connection.execute(
            text(f"INSERT INTO {into} VALUES (:i, :s, 'shop', 0, 1, :r, :h)"),
            [{"i": i, "s": s, "r": r, "h": json.dumps(h)} for i, s, r, h in rows],
        )
        migrations.migrate(connection)
        tags = [entry.tag for entry in list_waiting(connection, 9)]
    assert tags == ["spring/fnas", "(no tag)", "(status new)", "(unreadable)", "(id clash)"]
