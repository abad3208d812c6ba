"""A campaign's past, folded from the ledger a little at a time into a series of bounded size."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from pydantic import BaseModel
from sqlalchemy import Connection

from allocator.core import events
from allocator.core.calendar import rollover
from allocator.core.calendar.dates import local_date
from allocator.core.events import Phase
from allocator.core.money import ONE, Micros, format_count, format_money
from allocator.core.state import State
from allocator.core.terms import Terms
from allocator.ledger.streams import read_events
from allocator.ledger.writer import Ledger

MAX_POINTS = 240
MAX_ACTIONS = 20

_FINEST_SECONDS = 0.125
_EVENTS_PER_READ = 5000
_CAMPAIGNS_KEPT = 50
_READS_PER_REQUEST = 4
_PHASES = {
    Phase.RUNNING: "Resumed",
    Phase.PAUSED: "Paused",
    Phase.DONE: "Reached its target",
    Phase.OUT_OF_BUDGET: "Ran out of budget",
    Phase.EXHAUSTED: "Ran out of audience",
    Phase.SCHEDULED: "Scheduled",
    Phase.ENDED: "Ended",
}
# What people call the terms.
_TERMS = {
    "daily_cap": "daily cap",
    "stop_loss": "stop-loss",
    "policy": "policy",
    "timezone": "time zone",
    "tick_seconds": "time between payments",
    "expected_delay_seconds": "conversion delay",
    "exchange_rates": "exchange rates",
}
_CALENDAR_TERMS = {
    "start": "start date",
    "end": "end date",
    "weekdays": "spending days",
    "objective": "goal",
    "max_cpa": "highest CPA",
    "min_roas": "lowest ROAS",
    "max_change": "largest daily change",
    "approve_changes": "approval of changes",
}
_NAMES_LISTED = 3


class Point(NamedTuple):
    """Running totals, for a chart: floats are exact enough."""

    at: float
    spent: float
    conversions: float


class Action(BaseModel):
    number: int
    at: float
    what: str
    by: str | None


class Past(BaseModel):
    points: list[Point]
    actions: list[Action]
    share_read: float


class SpendSeries:
    """Keeps the last totals of each span of time, and doubles the span when there are too many."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.actions: deque[Action] = deque(maxlen=MAX_ACTIONS)
        self._state: State | None = None
        self._span = _FINEST_SECONDS
        self._totals: tuple[Micros, Micros] = 0, 0

    @property
    def version(self) -> int:
        return self._state.version if self._state else 0

    def read(self, page: Iterable[events.Event]) -> None:
        for event in page:
            self.apply(event)

    def apply(self, event: events.Event) -> None:
        if (state := self._state) is None:
            if isinstance(event, events.Configured):
                self._state = State.opened_by(event)
                self._note(event, "Created")
            return
        before = state.terms
        state.apply(event)
        if what := _describe(event, before, state):
            self._note(event, what)
        if (totals := (state.spent, state.conversions)) != self._totals:
            self._totals = totals
            self._mark(event.at, *totals)

    def _note(self, event: events.Event, what: str) -> None:
        by = getattr(event, "by", None)
        self.actions.appendleft(Action(number=self.version, at=event.at, what=what, by=by))

    def _mark(self, at: float, spent: Micros, conversions: Micros) -> None:
        points = self.points
        if points:
            at = max(at, points[-1].at)  # a clock can be set back, and replicas' clocks differ
            if at // self._span == points[-1].at // self._span:
                points.pop()
        points.append(Point(at, spent / ONE, conversions / ONE))
        while len(self.points) > MAX_POINTS:
            self._span *= 2
            self.points = list({each.at // self._span: each for each in self.points}.values())


class Histories:
    """Only a campaign that someone looks at is folded, and each of its events only once."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._histories: dict[str, SpendSeries] = {}
        self._folding = asyncio.Lock()

    async def past(self, name: str) -> Past:
        """A long ledger takes several calls, so that none of them keeps the page waiting."""
        latest = (await self._ledger.campaign(name)).state.version
        # The one that was looked at longest ago comes first, and is the first to go.
        history = self._histories.pop(name, SpendSeries())
        self._histories[name] = history
        if len(self._histories) > _CAMPAIGNS_KEPT:
            del self._histories[next(iter(self._histories))]
        return await asyncio.shield(self._fold(name, history, latest))

    async def _fold(self, name: str, history: SpendSeries, latest: int) -> Past:
        async with self._folding:
            for _ in range(_READS_PER_REQUEST):
                if history.version < latest:
                    page = await self._ledger.read(partial(_page, name, history.version))
                    await asyncio.to_thread(history.read, page)
            share = min(1, history.version / latest)
            return Past(points=history.points, actions=list(history.actions), share_read=share)


def _page(name: str, after: int, connection: Connection) -> list[events.Event]:
    return list(islice(read_events(connection, name, after), _EVENTS_PER_READ))


def _describe(event: events.Event, before: Terms, state: State) -> str | None:
    match event:
        case events.OptionPaused():
            return f"Option {event.option} paused"
        case events.OptionResumed():
            return f"Option {event.option} resumed"
        case events.PhaseChanged() if event.by in (rollover.START, rollover.RENEWAL):
            return "Scheduled" if event.phase is Phase.SCHEDULED else "Started"
        case events.PhaseChanged() if event.by or event.phase is not Phase.RUNNING:
            return _PHASES.get(event.phase)
        case events.Configured() | events.Edited():
            return f"Changed {', '.join(_changes(before, state.terms)) or 'its settings'}"
        case events.Approved():
            return "Approved the day's changes"
        case events.Archived():
            return "Restored" if event.restored else "Archived"
        case events.Excluded():
            zone = state.terms.timezone
            first, last = (local_date(each, zone) for each in (event.start, event.end - 1))
            return f"Excluded {first} to {last} from learning"
        case events.Reported() if event.by:
            return f"Corrected the spend of {event.option} to {format_money(event.spent_total)}"
    return None


def _changes(old: Terms, new: Terms) -> Iterator[str]:
    if new.target != old.target:
        was, now = (format_count(each.target) if each.has_target else "none" for each in (old, new))
        yield f"target from {was} to {now}"
    if new.budget != old.budget:
        yield f"budget from {format_money(old.budget)} to {format_money(new.budget)} {new.unit}"
    for words, one, other in ((_TERMS, old, new), (_CALENDAR_TERMS, old.calendar, new.calendar)):
        yield from (w for key, w in words.items() if getattr(one, key, 0) != getattr(other, key, 0))
    touched = [name for name, own in new.options.items() if old.options.get(name) != own]
    if len(touched) > _NAMES_LISTED:
        yield f"{len(touched):,} options"
    else:
        yield from (f"option {name}{'' if name in old.options else ' (new)'}" for name in touched)
