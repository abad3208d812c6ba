"""Safeguards taken out, one at a time, to show that the simulation would miss none of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple
from unittest.mock import patch

from msgspec.structs import replace

from allocator.core import outbox, rules
from allocator.core.calendar import level, pacing, planning, rollover
from allocator.core.campaign import Campaign
from allocator.core.state import Option, State
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from allocator.service.commands import edits
from allocator.service.engine.campaign_loop import CampaignLoop
from allocator.service.engine.dispatcher import Dispatcher
from allocator.service.engine.runner import Runner
from allocator.service.engine.sender import Sender
from tests.simulation.scenario import has_dates
from tests.simulation.storage import FaultyDatabase

_DATED = [seed for seed in range(1500) if has_dates(seed)]


class Mutation(NamedTuple):
    apply: Callable
    breaks: str  # the promise that it should be seen to break
    seeds: Sequence[int] = range(1500)


def _replaced(owner, name, substitute):
    return lambda: patch.object(owner, name, substitute)


def _after(owner, method, extra):
    original = getattr(owner, method)

    def mutated(self, *arguments):
        result = original(self, *arguments)
        extra(self, result)
        return result

    return _replaced(owner, method, mutated)


def _drop_the_unique_key(database, _):
    """The daemon still looks an id up before it counts, so only a race can show the loss."""
    database.sqlite.executescript("""
        ALTER TABLE conversions RENAME TO keyed;
        CREATE TABLE conversions AS SELECT * FROM keyed;
    """)


def _nothing(*_, **__):
    return None


async def _nothing_awaited(*_):
    return None


def _halt_every_campaign(runner, names, why, halt=Runner._halt):
    halt(runner, list(runner.loops), why)


def _forget_if_it_cannot_be_written(ledger, work, submit=Ledger.submit_until_committed):
    return submit(ledger, _nothing if ledger.failure else work)


def _plan_at_every_start(campaign, *arguments, start=Campaign.__init__):
    start(campaign, *arguments)
    campaign.state.plan_outdated = True


def _plan_without_approval(state, draft, *rest, conclude=planning.conclude):
    draft.standing.clear()
    return conclude(state, draft, *rest)


def _renew_whenever_the_period_changes(state, now, next_period=rollover.next_period):
    new = next_period(state, now)
    return replace(new, fresh=True) if new and state.period and new.key > state.period.key else new


MUTATIONS = {
    # The books
    "commit before send": Mutation(
        _after(Ledger, "_run_jobs", Ledger._announce), "only what is committed is sent"
    ),
    "unique key": Mutation(
        _after(FaultyDatabase, "__init__", _drop_the_unique_key), "each conversion counts once"
    ),
    "fence": Mutation(
        _replaced(Transaction, "driven", lambda self, name, fence: self.campaign(name)),
        "only the owner authorizes",
    ),
    "reload after a failed commit": Mutation(
        _replaced(Ledger, "_doubt", _nothing), "versions have no gaps"
    ),
    "daily cap": Mutation(
        _replaced(rules, "campaign_room", lambda state: state.budget - state.budget_used),
        "within the daily cap",
    ),
    "retractions": Mutation(
        _replaced(Campaign, "retract", _nothing), "each conversion counts once"
    ),
    "stop-loss": Mutation(
        _replaced(Campaign, "_check_stop_loss", _nothing), "within the stop-loss"
    ),
    # The calendar
    "period's share": Mutation(
        _replaced(State, "share_of", lambda state, whole: whole), "no burst", _DATED
    ),
    "one budget a period": Mutation(
        _replaced(rollover, "next_period", _renew_whenever_the_period_changes),
        "a period has one budget",
        _DATED,
    ),
    "dates": Mutation(
        _replaced(rollover, "outside_dates", _nothing), "nothing outside the dates", _DATED
    ),
    "days off": Mutation(_replaced(State, "is_day_off", False), "nothing on a day off", _DATED),
    "pacing": Mutation(
        _replaced(pacing, "due", lambda state, daily, given, *_: daily - given),
        "a day's money is spread over it",
        _DATED,
    ),
    "stored plan": Mutation(
        _replaced(Campaign, "__init__", _plan_at_every_start),
        "a restart keeps the day's plan",
        _DATED,
    ),
    "approval": Mutation(
        _replaced(planning, "conclude", _plan_without_approval), "changes wait for approval", _DATED
    ),
    "yesterday's budgets": Mutation(
        _replaced(level, "previous_budgets", lambda state: dict.fromkeys(state.options)),
        "within max_change",
        _DATED,
    ),
    # Stopping
    "stops": Mutation(
        _replaced(outbox, "must_stop", lambda state, option: False), "stops reach the channels"
    ),
    "stops with no database": Mutation(
        _replaced(Dispatcher, "force_stops", _nothing), "stops reach the channels"
    ),
    "pause that outlasts failed commits": Mutation(
        _replaced(Ledger, "submit_until_committed", _forget_if_it_cannot_be_written),
        "a pause holds",
    ),
    "no increment without a channel": Mutation(
        _replaced(Option, "is_unserved", False), "nothing is started that no channel could stop"
    ),
    "halt": Mutation(
        _replaced(CampaignLoop, "halt", _nothing_awaited), "a fault halts its campaign"
    ),
    "one fault": Mutation(
        _replaced(Runner, "_halt", _halt_every_campaign), "one fault stays one fault"
    ),
    "channel kept until stopped": Mutation(
        _replaced(edits, "_stranded", _nothing), "stops reach the channels"
    ),
    "look after waking": Mutation(
        _replaced(Sender, "_confirm_ownership", _nothing_awaited),
        "a replica that wakes restarts nothing",
    ),
    "repeated stop": Mutation(
        _replaced(Dispatcher, "_repeat_stops", _nothing_awaited),
        "a stop that may have been undone is repeated",
    ),
    "stop at the budget": Mutation(
        _replaced(State, "_has_nothing_to_run_on", _nothing),
        "an ad with nothing to run on is stopped",
        _DATED,
    ),
    "warning": Mutation(
        _replaced(outbox, "unconfirmed_stops", lambda state: {}), "an unconfirmed stop is shown"
    ),
}

# Tried first, to save a long search. A change to the daemon can shift a seed's story, which only
# makes the search slow again.
CAUGHT_BY = {
    "unique key": 118,
    "fence": 38,
    "no increment without a channel": 102,
    "channel kept until stopped": 33,
    "repeated stop": 197,
    "stop at the budget": 90,
}
