"""What is learned can change or fail, and the books never notice."""

import asyncio

import msgspec
import pytest
from sqlalchemy import select

from allocator.core import outbox
from allocator.core.messages import Stop
from allocator.core.models.learned import ModelError
from allocator.core.models.lifetime import history
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.money import ONE
from allocator.core.state import State
from allocator.ledger import snapshots, tables
from allocator.ledger.audit import audit
from tests.support.campaigns import change, from_events, open_campaign, spend
from tests.support.virtual import MemoryDatabase, run_virtually, service

TOML = """
[channels.market]
type = "mock"
[campaigns.spring]
target = 60
budget = "5000"
increment = "1"
options = ["a", "b"]
"""


def serve(database, seconds):
    async def run():
        async with service(database, TOML):
            await asyncio.sleep(seconds)

    run_virtually(run())


def read(database, work):
    return run_virtually(database.read(work))


def test_a_changed_model_is_rebuilt_once_while_the_books_snapshot_and_audit_stand(monkeypatch):
    database = MemoryDatabase()
    serve(database, 5000)
    first = read(database, lambda c: snapshots.load(c, "spring"))
    assert first.state.phase == "done"
    assert first.snapshot_version > first.state.version - 100 > 0
    assert len(first.learned.lifetime.history.checkpoints) > 4

    monkeypatch.setattr(history, "MAX_CHECKPOINTS", 4)
    assert read(database, audit) == []
    assert read(database, lambda c: snapshots.read_books(c, "spring"))
    rebuilt = read(database, lambda c: snapshots.load(c, "spring"))
    assert (rebuilt.state, rebuilt.snapshot_version) == (first.state, 0)
    assert len(rebuilt.learned.lifetime.history.checkpoints) == 4

    serve(database, 1)
    assert read(database, lambda c: snapshots.load(c, "spring")).snapshot_version
    assert len(read(database, lambda c: c.execute(select(tables.model_snapshots)).all())) == 2


def test_a_docstring_is_no_part_of_a_snapshots_format(monkeypatch):
    before = snapshots.books_format()
    monkeypatch.setattr(State, "__doc__", "Reworded.")
    assert snapshots.books_format.__wrapped__() == before


def test_a_model_that_fails_stops_decisions_but_not_the_books_or_a_stop(monkeypatch):
    campaign = open_campaign("a")
    monkeypatch.setattr(LifetimeCosts, "hear", lambda *_: 1 / 0)
    spend(campaign)
    assert campaign.state.spent == ONE
    with pytest.raises(ModelError):
        campaign.tick(0)
    campaign.pause("a test", 0)
    assert isinstance(outbox.pending(campaign, campaign.option("a"))[0].message, Stop)


def test_an_edit_stores_only_what_changed():
    campaign = open_campaign([f"option {n}" for n in range(2000)])
    change(campaign, budget=2000)
    assert len(msgspec.json.encode(campaign.unsaved[-1])) < 100
    assert from_events(campaign).state.terms.budget == 2000 * ONE
