"""Works out what leaving a stretch of the past out of learning takes from each option.

It goes through the campaign's events once, a few at a time if need be. The result is recorded in
the `Excluded` event, so that folding the ledger never has to look ahead.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from allocator.core import events
from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros
from allocator.core.state import State


@dataclass(slots=True)
class _Tally:
    spend: Micros = 0
    conversions: Micros = 0
    spend_before: Micros = 0
    conversions_before: Micros = 0
    stash: Micros = 0
    peak_stash: Micros = 0


class Exclusion:
    def __init__(self, books: State, start: float, end: float, now: float) -> None:
        if not start < min(end, now):
            raise InputError("must be in the past, and before the end", "start")
        self._start, self._end = start, min(end, now)
        self._earlier = list(books.exclusions)
        self._state: State | None = None
        self._tallies: dict[str, _Tally] = {}

    @property
    def version(self) -> int:
        """How many events it has read."""
        return self._state.version if self._state else 0

    def read(self, stream: Iterable[events.Event]) -> None:
        for event in stream:
            if self._state is not None:
                self._enter(self._state, event)
            elif isinstance(event, events.Configured):
                self._state = State.opened_by(event)

    def event(self, by: str, now: float) -> events.Excluded:
        """Call once it has read every event."""
        if self._state and self._state.exclusions != self._earlier:
            raise InputError("another period was excluded meanwhile; try again", "start")
        options = {name: events.Omission(**asdict(each)) for name, each in self._tallies.items()}
        return events.Excluded(now, by, self._start, self._end, options)

    def _enter(self, state: State, event: events.Event) -> None:
        spent, conversions = state.spent, state.conversions
        option = state.apply(event)
        spend, count = state.spent - spent, state.conversions - conversions
        if option is None or not (spend or count):
            return
        tally = self._tallies.setdefault(option.name, _Tally())
        # A conversion that is taken back leaves the stretch that it was counted in.
        at = event.dated or event.at if isinstance(event, events.Retracted) else event.at
        if any(start <= at < end for start, end in self._earlier):
            return
        if self._start <= at < self._end:
            tally.spend = max(0, tally.spend + spend)
            tally.conversions = max(0, tally.conversions + count)
            return
        if at < self._start:
            tally.spend_before += spend
            tally.conversions_before += count
        tally.stash = max(0, tally.stash + spend)
        if option.conversions // ONE > (option.conversions - count) // ONE:
            tally.stash = min(tally.stash, option.spent - option.spent_at_conversion)
        tally.peak_stash = max(tally.peak_stash, tally.stash)
