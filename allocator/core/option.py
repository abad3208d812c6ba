"""One option's books."""

from datetime import date
from itertools import pairwise
from typing import Self, assert_never

from msgspec import Struct, field
from msgspec.structs import replace

from allocator.core import events
from allocator.core.money import ONE, Micros
from allocator.core.terms import OptionTerms

# Why an option is set aside when no channel serves it. Ledgers hold these words.
UNSERVED = "it is gone from the config file, or no longer leads to the same place"

# Enough to undo a clock that ran ahead across a few renewals.
_PERIODS_KEPT = 4
_MOST_DAYS_LATE = 4


def usable(room: Micros, overdelivered: Micros) -> Micros:
    """The room under a cap, or none if it is a sliver beside what was overdelivered.

    An overdelivery swallows increments until they have caught up with it, which frees the same
    room again. A millionth of room would otherwise take a tick for every millionth of it.
    """
    return room if room > overdelivered // 100 else 0


class PeriodTotals(Struct, omit_defaults=True):
    """`base` is the money that belongs to earlier periods.

    It is negative where a takeover found money of this period already spent. `carried_base` is
    such a figure from another period, which a clock's jump brought along: it still counts against
    the budget, but earns no days of this one.
    """

    key: date | None = None
    base: Micros = 0
    authorized_before: Micros = 0
    carried_base: Micros = 0
    conversions: Micros = 0
    value: Micros = 0


class OptionCalendar(Struct, omit_defaults=True):
    """What only the options of a calendar campaign keep.

    `given` is what its last planned day authorized. `carried` is what it held unspent at the last
    midnight. `informed` says that its channel has had an increment
    since the plan was made and since it was last stopped. `read_through` is the latest day that
    its channel has given figures for.

    `midnights` has its `authorized_total` at the last few. A report of about such a total comes
    from a channel that spends everything and tells of it late, and shows by how many days. One
    that `is_prompt` has told of a day's money on that day, and has not missed a day since.
    """

    joined_at: float
    period: PeriodTotals = field(default_factory=PeriodTotals)
    earlier: list[PeriodTotals] = field(default_factory=list)
    authorized_before_today: Micros = 0
    given: Micros = 0
    carried: Micros = 0
    midnights: list[Micros] = field(default_factory=list)
    days_late: int = 1
    is_prompt: bool = False
    heard_today: bool = False
    informed: bool = False
    funded_at: float | None = None
    latest: events.Authorized | None = None
    account_budget: Micros | None = None
    read_through: date | None = None

    @property
    def unreported(self) -> Micros:
        """How much of earlier days' money a channel that spends it all would have yet to report."""
        marks = [0, *self.midnights]
        return marks[-1] - marks[max(0, len(marks) - 1 - self.days_late)]

    @property
    def slack(self) -> Micros:
        """How far a channel that spends all it is given may still be from the exact total."""
        marks = [0, *self.midnights][-_MOST_DAYS_LATE - 1 :]
        return max((b - a for a, b in pairwise(marks)), default=0) // 12

    def note_lateness(self, spent: Micros) -> None:
        recent, slack, self.heard_today = self.midnights[-_MOST_DAYS_LATE:], self.slack, True
        if not recent or spent > recent[-1] + slack:
            self.days_late, self.is_prompt = 1, True
        elif not self.is_prompt:
            matches = [n for n, mark in enumerate(recent) if mark and abs(mark - spent) <= slack]
            self.days_late = len(recent) - matches[0] if matches else self.days_late


class Option(Struct, omit_defaults=True):
    """`day_base` is the money that belongs to earlier days.

    One that `is_parked` began the day with a confirmed stop, and has had no increment since.
    """

    name: str
    terms: OptionTerms
    authorized_total: Micros = 0
    spent: Micros = 0
    overdelivered: Micros = 0
    spent_before_today: Micros = 0
    day_base: Micros = 0
    is_parked: bool = False
    spent_at_conversion: Micros = 0
    conversions: Micros = 0
    reported_conversions: Micros = 0
    value: Micros = 0
    reported_value: Micros = 0
    excluded_spend: Micros = 0
    excluded_conversions: Micros = 0
    paused_by: str | None = None
    set_aside: str | None = None
    exhausted: bool = False
    undelivered: list[events.Authorized] = field(default_factory=list)
    last_number: int = 0
    stopped_number: int = 0
    stop_due_at: float | None = None
    peak_stash: Micros = 0
    calendar: OptionCalendar | None = None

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
    def parked(self) -> Micros:
        """What it holds, if a stop keeps that out of today."""
        return self.unspent if self.is_parked else 0

    @property
    def is_unserved(self) -> bool:
        """Even an empty increment would leave it owing a stop that no channel could confirm."""
        return self.set_aside == UNSERVED

    @property
    def committed(self) -> Micros:
        """The most that the option may cost as things stand. Every cap counts this."""
        return self.spent if self.exhausted else self.authorized_total + self.overdelivered

    @property
    def stash(self) -> Micros:
        """Money since the last conversion, spent or not."""
        return self.committed - self.spent_at_conversion

    @property
    def included_spend(self) -> Micros:
        """The spend that policies may learn from: all but what an operator has excluded."""
        return self.spent - self.excluded_spend

    @property
    def included_conversions(self) -> Micros:
        return self.conversions - self.excluded_conversions

    @property
    def capped(self) -> bool:
        cap = self.terms.cap
        return cap is not None and not usable(cap - self.committed, self.overdelivered)

    @property
    def stop_confirmed(self) -> bool:
        """True also of an option that was never given anything to stop."""
        return self.stopped_number == self.last_number

    @property
    def used_today(self) -> Micros:
        """Includes what earlier days left unspent, since the channel may spend that today."""
        used = self.committed - self.day_base - self.parked
        if self.calendar is None:
            return used
        return self._at_least_authorized(used, self.calendar.authorized_before_today)

    @property
    def authorized_today(self) -> Micros:
        before = self.calendar.authorized_before_today if self.calendar else self.day_base
        return self.authorized_total - before

    @property
    def used_in_period(self) -> Micros:
        if self.calendar is None:
            return self.committed
        period = self.calendar.period
        # A daily budget that was not spent is gone, where a bidder's money waits for it.
        lapsed = self.parked if self.terms.paces_itself else 0
        used = self.committed - period.base - lapsed
        return self._at_least_authorized(used, period.authorized_before)

    @property
    def spent_in_period(self) -> Micros:
        return max(0, self.spent - self.calendar.period.base) if self.calendar else self.spent

    def copy(self) -> Self:
        """One that later increments leave as it is."""
        calendar = self.calendar and replace(self.calendar)
        return replace(self, undelivered=list(self.undelivered), calendar=calendar)

    def apply(self, event: events.OptionEvent) -> None:
        match event:
            case events.Converted():
                self._count(event.count, event.at_spend)
                self.value += event.worth or 0
            case events.Authorized():
                self._take_increment(event)
            case events.Delivered(stop=True):
                self.stopped_number = event.number
            case events.Delivered():
                self.undelivered = [e for e in self.undelivered if e.number > event.number]
            case events.Reported():
                self._take_report(event)
            case events.Retracted():
                self.conversions -= event.count
                self.value -= event.worth or 0
            case events.OptionPaused():
                self.paused_by = event.by
            case events.OptionResumed():
                self.paused_by, self.exhausted = None, False
            case events.SetAside():
                self.set_aside = event.reason
            case _:
                assert_never(event)

    def start_day(self, *, parked: bool, was_planned: bool) -> None:
        self.spent_before_today = self.day_base = self.spent
        self.is_parked = parked
        if (calendar := self.calendar) is None:
            return
        given = self.authorized_today
        calendar.midnights = [*calendar.midnights[-_MOST_DAYS_LATE:], self.authorized_total]
        if not (self.terms.paces_itself or parked):
            # Yesterday's money is most likely spent and not yet reported, so it stays yesterday's.
            self.day_base += min(self.unspent, calendar.unreported)
        if was_planned:
            calendar.given = given
        if given and not calendar.heard_today:
            calendar.is_prompt = False
        calendar.heard_today = False
        calendar.carried, calendar.authorized_before_today = self.unspent, self.authorized_total

    def start_period(self, key: date, *, fresh: bool) -> None:
        """A period that a clock's jump leads to, or back to, bears all that was used since."""
        if (calendar := self.calendar) is None or (last := calendar.period).key == key:
            return
        others = {each.key: each for each in (*calendar.earlier, last) if each.key}
        known = others.pop(key, None)
        if fresh:
            period = PeriodTotals(key, self.day_base, calendar.authorized_before_today)
        else:
            period = known or replace(last, key=key, carried_base=min(0, last.base))
        calendar.period, calendar.earlier = period, list(others.values())[-_PERIODS_KEPT:]

    def exclude(self, omission: events.Omission) -> None:
        self.excluded_spend = min(self.excluded_spend + omission.spend, self.spent)
        excluded = self.excluded_conversions + omission.conversions
        self.excluded_conversions = min(excluded, self.conversions)
        self.spent_at_conversion = max(0, self.spent - omission.stash)
        self.peak_stash = omission.peak_stash

    def _at_least_authorized(self, used: Micros, authorized_before: Micros) -> Micros:
        if self.terms.paces_itself:
            return max(0, used)
        return max(0, used, self.authorized - authorized_before)

    def _take_increment(self, event: events.Authorized) -> None:
        self.authorized_total = event.authorized_total
        self.overdelivered -= event.covers
        self.last_number = event.number
        self.undelivered.append(event)
        self.is_parked = False
        if self.calendar:
            self.calendar.latest, self.calendar.informed = event, True
            self.calendar.funded_at = event.at if event.amount else self.calendar.funded_at

    def _take_report(self, report: events.Reported) -> None:
        if report.spent_total < self.spent:
            self._restate_down(report.spent_total)
        elif self.calendar and report.spent_total > self.spent:
            self.calendar.note_lateness(report.spent_total)
        self.spent = report.spent_total
        self.overdelivered = max(0, self.spent - self.authorized_total)
        if report.exhausted:
            self._hand_back()
        if report.conversions_total is not None:
            change = report.conversions_total - self.reported_conversions
            self.reported_conversions = report.conversions_total
            self._count(change, report.converted_at_spend)
        if report.value_total is not None:
            self.value += report.value_total - self.reported_value
            self.reported_value = report.value_total
        if self.calendar and report.daily_budget is not None:
            self.calendar.account_budget = report.daily_budget
        if self.calendar and report.days:
            known = self.calendar.read_through or date.min
            self.calendar.read_through = max(known, *(each.day for each in report.days))
        if self.calendar and (dated := report.period):
            self.spent_before_today = self.day_base = self.spent - dated.spent_today
            self.calendar.period.base = self.spent - dated.spent

    def _hand_back(self) -> None:
        """Earlier days did not spend this money after all, so a reopening charges it to its own."""
        self.exhausted, self.undelivered = True, []
        self.day_base = min(self.day_base, self.spent)
        if calendar := self.calendar:
            for period in (calendar.period, *calendar.earlier):
                period.base = min(period.base, self.spent)

    def _restate_down(self, spent: Micros) -> None:
        """No mark may stay above a total that turned out to be too high."""
        self.spent_at_conversion = min(self.spent_at_conversion, spent)
        self.spent_before_today = min(self.spent_before_today, spent)
        self.excluded_spend = min(self.excluded_spend, spent)
        self.day_base = min(self.day_base, spent)
        if calendar := self.calendar:
            period = calendar.period
            period.base = min(period.base, max(spent, period.authorized_before))

    def _count(self, count: Micros, at_spend: Micros | None) -> None:
        before = self.conversions
        self.conversions += count
        # Fractions drain the stash only once they add up to a whole conversion. Otherwise an
        # option that reports in tenths would look ten times as cheap.
        if self.conversions // ONE > before // ONE:
            fell_at = self.spent if at_spend is None else min(at_spend, self.spent)
            self.spent_at_conversion = max(self.spent_at_conversion, fell_at)
