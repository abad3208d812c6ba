"""Campaigns for tests of the core, with amounts written as people would."""

import msgspec
from msgspec.structs import replace

from allocator.core.campaign import Campaign
from allocator.core.events import Configured, Event
from allocator.core.messages import Report
from allocator.core.models.learned import Learned
from allocator.core.money import to_micros
from allocator.core.terms import OptionTerms, Terms
from allocator.ledger.audit.books import Books
from allocator.plugins import find_policy

_AMOUNTS = {
    "target",
    "budget",
    "increment",
    "tick_budget",
    "max_unspent",
    "daily_cap",
    "cap",
    "stop_loss",
}


def _in_micros(values):
    return {key: to_micros(v) if key in _AMOUNTS and v else v for key, v in values.items()}


def option_terms(channel="market", **values):
    return OptionTerms(channel, **_in_micros(values))


def open_campaign(options="abc", now=0.0, **values):
    """`options` is names, or a dict from name to `option_terms`."""
    if not isinstance(options, dict):
        options = {name: option_terms() for name in options}
    increment = values.setdefault("increment", 1)
    defaults = {"target": 1000, "budget": 1000, "tick_budget": increment, "max_unspent": 10}
    terms = Terms(unit="USD", options=options, **_in_micros(defaults | values))
    return Campaign.open("spring", Configured(now, "uid", terms, "a test"), find_policy)


def change(campaign, now=0.0, **values):
    stored = campaign.state.configured
    campaign.configure(replace(stored, at=now, terms=replace(stored.terms, **_in_micros(values))))


def spend(campaign, ticks=1, now=0.0):
    """Ticks against a channel that spends at once and never converts. Returns who was funded."""
    funded = []
    for _ in range(ticks):
        for event in campaign.tick(now):
            campaign.report(event.option, Report(event.authorized_total), now)
            campaign.delivered(event.option, event.number, now)
            funded.append(event.option)
    return funded


def from_snapshots(campaign):
    """The campaign as a restart would find it."""

    def copy(struct):
        stored = msgspec.json.decode(msgspec.json.encode(struct), type=type(struct))
        assert stored == struct
        return stored

    learned = Learned({name: copy(model) for name, model in campaign.learned.models.items()})
    return Campaign(campaign.name, copy(campaign.state), learned, find_policy)


def from_events(campaign):
    """The campaign folded afresh from its events as they are stored."""
    first, *rest = msgspec.json.decode(msgspec.json.encode([*campaign.unsaved]), type=list[Event])
    learned = Learned()
    folded = Campaign(campaign.name, learned.open(first), learned, find_policy)
    for event in rest:
        folded.apply(event)
    assert folded.state == campaign.state
    assert folded.learned.models == campaign.learned.models
    return folded


def faults(campaign):
    """What the audit's own books make of the campaign's events."""
    first, *rest = campaign.unsaved
    books = Books(first)
    return [fault for event in rest for fault in books.enter(event)] + [
        *books.compare(campaign.state)
    ]
