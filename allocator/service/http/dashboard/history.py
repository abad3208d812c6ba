"""A campaign's past, folded from the ledger a little at a time into a series of bounded size."""

import asyncio
from collections import defaultdict, deque
from itertools import islice
from typing import NamedTuple

from pydantic import BaseModel

from allocator.core import events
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
_EVENTS_PER_TURN = 200
_READS_PER_REQUEST = 4
_PHASES = {
    Phase.RUNNING: "Resumed",
    Phase.PAUSED: "Paused",
    Phase.DONE: "Reached its target",
    Phase.OUT_OF_BUDGET: "Ran out of budget",
    Phase.EXHAUSTED: "Ran out of audience",
}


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


class History:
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

    def apply(self, event: events.Event) -> None:
        if (state := self._state) is None:
            if isinstance(event, events.Configured):
                self._state = State.opened_by(event)
                self._note(event, "Created")
            return
        what = _describe(event, state)
        state.apply(event)
        if what:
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
        self._histories: defaultdict[str, History] = defaultdict(History)
        self._folding = asyncio.Lock()

    async def past(self, name: str) -> Past:
        """A long ledger takes several calls, so that none of them keeps the page waiting."""
        latest = (await self._ledger.campaign(name)).state.version
        history = self._histories[name]
        for _ in range(_READS_PER_REQUEST):
            async with self._folding:
                if history.version < latest:
                    await self._fold_more(name, history)
        share = min(1, history.version / latest)
        return Past(points=history.points, actions=list(history.actions), share_read=share)

    async def _fold_more(self, name: str, history: History) -> None:
        after = history.version
        page = await self._ledger.read(
            lambda connection: list(islice(read_events(connection, name, after), _EVENTS_PER_READ))
        )
        for index, event in enumerate(page):
            if index % _EVENTS_PER_TURN == 0:
                await asyncio.sleep(0)
            history.apply(event)


def _describe(event: events.Event, before: State) -> str | None:
    match event:
        case events.OptionPaused():
            return f"Option {event.option} paused"
        case events.OptionResumed():
            return f"Option {event.option} resumed"
        case events.PhaseChanged() if event.by or event.phase is not Phase.RUNNING:
            return _PHASES.get(event.phase)
        case events.Configured():
            return _changes(before.terms, event.terms)
        case events.Edited():
            return _changes(before.terms, event.applied_to(before.configured).terms)
    return None


def _changes(old: Terms, new: Terms) -> str:
    changes = []
    if new.target != old.target:
        changes.append(f"target from {format_count(old.target)} to {format_count(new.target)}")
    if new.budget != old.budget:
        changes.append(
            f"budget from {format_money(old.budget)} to {format_money(new.budget)} {new.unit}"
        )
    others = [
        name
        for name in Terms.__struct_fields__
        if name not in ("target", "budget") and getattr(old, name) != getattr(new, name)
    ]
    return f"Changed {', '.join([*changes, *others]) or 'its settings'}"
