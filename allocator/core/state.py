"""A campaign's state: a fold of its events, and nothing else."""

from typing import Self, assert_never

from msgspec import Struct, field

from allocator.core import events
from allocator.core.events import Phase
from allocator.core.learning import fold
from allocator.core.learning.lessons import Lessons
from allocator.core.learning.trail import Trail
from allocator.core.money import ONE, Micros
from allocator.core.terms import OptionTerms, Terms


def usable(room: Micros, overdelivered: Micros) -> Micros:
    """The room under a cap, or none if it is a sliver beside what was overdelivered.

    An overdelivery swallows increments until they have caught up with it, which frees the same
    room again. A millionth of room would otherwise take a tick for every millionth of it.
    """
    return room if room > overdelivered // 100 else 0


class Option(Struct):
    name: str
    terms: OptionTerms
    authorized_total: Micros = 0
    spent: Micros = 0
    overdelivered: Micros = 0
    spent_before_today: Micros = 0
    spent_at_conversion: Micros = 0
    conversions: Micros = 0
    reported_conversions: Micros = 0
    paused_by: str | None = None
    set_aside: str | None = None
    exhausted: bool = False
    undelivered: list[events.Authorized] = field(default_factory=list)
    last_number: int = 0
    stopped_number: int = 0
    peak_stash: Micros = 0
    trail: Trail = field(default_factory=Trail)

    @property
    def authorized(self) -> Micros:
        """What was authorized, less what an exhausted option has handed back."""
        if self.exhausted:
            return min(self.authorized_total, self.spent)
        return self.authorized_total

    @property
    def unspent(self) -> Micros:
        return 0 if self.exhausted else max(0, self.authorized_total - self.spent)

    @property
    def committed(self) -> Micros:
        """The most that the option may cost as things stand. Every cap counts this."""
        return self.spent if self.exhausted else self.authorized_total + self.overdelivered

    @property
    def stash(self) -> Micros:
        """Money since the last conversion, spent or not."""
        return self.committed - self.spent_at_conversion

    @property
    def used_today(self) -> Micros:
        """Includes what earlier days left unspent, since the channel may spend that today."""
        return self.committed - self.spent_before_today

    @property
    def capped(self) -> bool:
        cap = self.terms.cap
        return cap is not None and not usable(cap - self.committed, self.overdelivered)

    def apply(self, event: events.OptionEvent) -> None:
        match event:
            case events.Converted():
                self._count(event.count, event.at_spend)
            case events.Authorized():
                self.authorized_total = event.authorized_total
                self.last_number = event.number
                self.undelivered.append(event)
            case events.Delivered(stop=True):
                self.stopped_number = event.number
            case events.Delivered():
                self.undelivered = [e for e in self.undelivered if e.number > event.number]
            case events.Reported():
                self._take_report(event)
            case events.Retracted():
                self.conversions -= event.count
            case events.OptionPaused():
                self.paused_by = event.by
            case events.OptionResumed():
                self.paused_by, self.exhausted = None, False
            case events.SetAside():
                self.set_aside = event.reason
            case _:
                assert_never(event)

    def _take_report(self, report: events.Reported) -> None:
        self.spent = report.spent_total
        self.overdelivered = max(0, self.spent - self.authorized_total)
        if self.spent < self.spent_at_conversion:
            self.spent_at_conversion = self.spent
        if self.spent < self.spent_before_today:
            self.spent_before_today = self.spent
        if report.exhausted:
            self.exhausted = True
            self.undelivered = []
        if report.conversions_total is not None:
            change = report.conversions_total - self.reported_conversions
            self.reported_conversions = report.conversions_total
            self._count(change, report.converted_at_spend)

    def _count(self, count: Micros, at_spend: Micros | None) -> None:
        before = self.conversions
        self.conversions += count
        # Fractions drain the stash only once they add up to a whole conversion. Otherwise an
        # option that reports in tenths would look ten times as cheap.
        if self.conversions // ONE > before // ONE:
            fell_at = self.spent if at_spend is None else min(at_spend, self.spent)
            self.spent_at_conversion = max(self.spent_at_conversion, fell_at)


class State(Struct):
    """The sums over options are kept up to date, so that no decision walks every option."""

    configured: events.Configured
    options: dict[str, Option] = field(default_factory=dict)
    version: int = 0
    phase: Phase = Phase.RUNNING
    phase_by: str | None = None
    day_ends_at: float = 0.0
    increments: int = 0
    last_increment: events.Authorized | None = None
    water_level: Micros = 0
    committed: Micros = 0
    overdelivered: Micros = 0
    spent: Micros = 0
    spent_before_today: Micros = 0
    conversions: Micros = 0
    undelivered: int = 0
    open_options: int = 0
    lessons: Lessons = field(default_factory=Lessons)

    @classmethod
    def opened_by(cls, event: events.Configured) -> Self:
        state = cls(event)
        state.apply(event)
        return state

    @property
    def terms(self) -> Terms:
        return self.configured.terms

    @property
    def used_today(self) -> Micros:
        return self.committed - self.spent_before_today

    @property
    def budget_left(self) -> Micros:
        return usable(self.terms.budget - self.committed, self.overdelivered)

    def apply(self, event: events.Event) -> Option | None:
        """Fold one event in. Returns the option that it concerns, if it concerns just one."""
        self.version += 1
        if isinstance(event, events.Converted):
            return self._convert(event)
        if isinstance(event, events.PhaseChanged):
            self.phase, self.phase_by = event.phase, event.by
        elif isinstance(event, events.Configured):
            self._configure(event)
        elif isinstance(event, events.DayStarted):
            self._start_day(event)
        else:
            return self._apply_to_option(event)
        return None

    def _convert(self, event: events.Converted) -> Option:
        """The commonest event moves no money, so it is spared the sums."""
        option = self.options[event.option]
        option.apply(event)
        self.conversions += event.count
        if event.clicked_at is not None:
            self.lessons.note_click(event.clicked_at, event.at, self.terms.expected_delay_seconds)
        fold.hear(self, option, event.at, 0, event.count)
        return option

    def _apply_to_option(self, event: events.OptionEvent) -> Option:
        option = self.options[event.option]
        spent, conversions = option.spent, option.conversions
        self._sum(option, -1)
        option.apply(event)
        self._sum(option, +1)
        if isinstance(event, events.Authorized):
            self.increments = event.number
            if event.amount:
                self.last_increment = event
                self.water_level = max(self.water_level, event.level)
                option.peak_stash = max(option.peak_stash, option.stash - event.amount)
                fold.fund(self, event)
        elif option.spent != spent or option.conversions != conversions:
            fold.hear(
                self, option, event.at, option.spent - spent, option.conversions - conversions
            )
        return option

    def _configure(self, event: events.Configured) -> None:
        self.lessons.take_terms(self.terms, event.terms)
        self.configured = event
        for name, terms in event.terms.options.items():
            if option := self.options.get(name):
                self._sum(option, -1)
                option.terms = terms
            else:
                option = self.options[name] = Option(name, terms)
            self._sum(option, +1)
        self.lessons.bearings = fold.bearings(self, event.at)

    def _start_day(self, event: events.DayStarted) -> None:
        self.day_ends_at = event.ends_at
        self.spent_before_today = self.spent
        for option in self.options.values():
            option.spent_before_today = option.spent

    def _sum(self, option: Option, sign: int) -> None:
        self.committed += sign * option.committed
        self.overdelivered += sign * option.overdelivered
        self.spent += sign * option.spent
        self.spent_before_today += sign * option.spent_before_today
        self.conversions += sign * option.conversions
        self.undelivered += sign * len(option.undelivered)
        if not (option.exhausted or option.capped):
            self.open_options += sign
