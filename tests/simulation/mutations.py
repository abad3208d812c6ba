"""Safeguards taken out, one at a time, to show that the simulation would miss none of them."""

from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

from allocator.core import outbox, rules
from allocator.core.campaign import Campaign
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from tests.simulation.storage import FaultyDatabase


class Mutation(NamedTuple):
    apply: Callable
    breaks: str  # the promise that it should be seen to break


def _after(owner, method, extra):
    original = getattr(owner, method)

    def mutated(self, *arguments):
        result = original(self, *arguments)
        extra(self, result)
        return result

    return patch.object(owner, method, mutated)


def _send_before_commit():
    return _after(Ledger, "_run_jobs", Ledger._announce)


def _drop_the_unique_key():
    """The daemon still looks an id up before it counts, so only a race can show the loss."""
    script = """
        ALTER TABLE conversions RENAME TO keyed;
        CREATE TABLE conversions AS SELECT * FROM keyed;
    """
    return _after(FaultyDatabase, "__init__", lambda self, _: self.sqlite.executescript(script))


def _ignore_the_fence():
    return patch.object(Transaction, "driven", lambda self, name, fence: self.campaign(name))


def _trust_a_failed_commit():
    return patch.object(Ledger, "_doubt", lambda self: None)


def _ignore_the_daily_cap():
    return patch.object(rules, "campaign_room", lambda state: state.terms.budget - state.committed)


def _never_stop_channels():
    return patch.object(outbox, "must_stop", lambda state, option: False)


def _forget_retractions():
    return patch.object(Campaign, "retract", lambda *_: None)


MUTATIONS = {
    "commit before send": Mutation(_send_before_commit, "only what is committed is sent"),
    "unique key": Mutation(_drop_the_unique_key, "each conversion counts once"),
    "fence": Mutation(_ignore_the_fence, "only the owner authorizes"),
    "reload after a failed commit": Mutation(_trust_a_failed_commit, "versions have no gaps"),
    "daily cap": Mutation(_ignore_the_daily_cap, "within the daily cap"),
    "stops": Mutation(_never_stop_channels, "stops reach the channels"),
    "retractions": Mutation(_forget_retractions, "each conversion counts once"),
}
