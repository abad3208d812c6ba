"""One source in front of a real ledger, in this process."""

import json
import time
from itertools import permutations
from typing import NamedTuple

from sqlalchemy import StaticPool, create_engine

from allocator.ledger.audit import audit
from allocator.ledger.conversions.ids import list_waiting
from allocator.ledger.conversions.tags import count_untagged
from allocator.ports import ONE
from tests.connect.senders import SECRET
from tests.support.virtual import MemoryDatabase, run_virtually, service

CAMPAIGNS = """
[channels.idle]
type = "mock"
distribution = "constant"
options = { fans.intercept = 9999, lookalikes.intercept = 9999 }
[campaigns.spring]
target = 1000000
budget = "10"
unit = "USD"
increment = "1"
tick = "1d"
exchange_rates = { EUR = "1.25" }
"""
# One engine serves most plays, as compiling its statements again would take most of their time.
_EMPTY, _SCRATCH = MemoryDatabase(), MemoryDatabase()


class Books(NamedTuple):
    """Options with no conversion are left out, and `waiting` is the tag of each kept event."""

    counts: dict
    value: float = 0
    waiting: tuple = ()
    untagged: int = 0
    other_values: tuple = ()


def new_database():
    """Copied, as migrating takes longer than most of these tests."""
    database = object.__new__(MemoryDatabase)
    database.engine = create_engine("sqlite://", poolclass=StaticPool)
    return _emptied(database)


def _emptied(database):
    with _EMPTY.engine.connect() as empty, database.engine.connect() as new:
        empty.connection.driver_connection.backup(new.connection.driver_connection)
    return database


def source_table(kind, **settings):
    keys = {"type": kind, "secret": SECRET, **settings}
    return "[sources.shop]\n" + "".join(f"{key} = {_toml(v)}\n" for key, v in keys.items())


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


async def books(runner):
    assert await runner.ledger.read(audit) == []
    waiting = await runner.ledger.read(lambda connection: list_waiting(connection, 999))
    untagged = await runner.ledger.read(count_untagged)
    state = (await runner.ledger.campaign("spring")).state
    return Books(
        {name: o.conversions / ONE for name, o in state.options.items() if o.conversions},
        state.value / ONE,
        tuple(sorted(entry.tag for entry in waiting)),
        sum(untagged.values()),
        tuple((code, value / ONE) for code, value in state.other_values.items() if value),
    )


def play(kind, *steps, database=None, campaigns=CAMPAIGNS, factories=None, **settings):
    """The books after each step in turn: a webhook, or a coroutine function of the commands."""

    async def scenario():
        toml = campaigns + source_table(kind, **settings)
        async with service(database or _emptied(_SCRATCH), toml, factories=factories) as runner:
            for step in steps:
                await (
                    step(runner.commands)
                    if callable(step)
                    else runner.sources["shop"].receive(step)
                )
            return await books(runner)

    return run_virtually(scenario(), epoch=time.time())


def in_any_order(kind, *webhooks, **settings):
    """The books, which must be the same for every order, also when all is then sent again."""
    first, *others = (play(kind, *order, *order, **settings) for order in permutations(webhooks))
    assert others == [first] * len(others)
    return first
