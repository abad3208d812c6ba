"""What is remembered of one ad set or campaign across restarts. No I/O and no clock.

The record is saved before each write, so whatever the platform may hold through our doing is
either `known` or `pending`. Anything else there is a person's edit.
"""

from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from adapters.platform.model import Controls, Totals
from allocator.ports import Micros

ONE_DAY = timedelta(days=1)
# How long after it was sent a write with no answer may still take effect.
IN_FLIGHT_SECONDS = 600


class Clock(NamedTuple):
    """A moment in the account's time zone. Reports run up to `lag` seconds behind it."""

    now: float
    timezone: ZoneInfo
    lag: float

    def day(self, offset_seconds: float = 0) -> date:
        return datetime.fromtimestamp(self.now + offset_seconds, self.timezone).date()

    @property
    def settled_day(self) -> date:
        """The last day whose spend is all in the reports."""
        return self.day(-self.lag) - ONE_DAY


class Figures(Struct, frozen=True):
    """The reports, split at the day of the takeover so that older restatements are not ours."""

    since: date
    settled_day: date
    # Spent before `since`.
    earlier: Micros = 0
    # From `since` until now, and until the end of `settled_day`.
    recent: Totals = Totals()
    settled: Micros = 0


class Day(Struct):
    """The highest daily budget that a day had, and whether it ran at all in our hands."""

    peak: Micros = 0
    ran: bool = False


class Record(Struct):
    campaign: str
    option: str
    known: Controls
    figures: Figures
    # What the ledger already had when this takeover began.
    carried: Totals = Totals()
    # The part of `figures.recent` from before the takeover, or None until that is complete.
    baseline: Totals | None = None
    # When it was last seen running before the takeover.
    busy_at: float | None = None
    pending: list[Controls] = []
    pending_at: float = 0.0
    changed_at: list[float] = []
    # The last amount that we wrote and read back.
    written: Micros | None = None
    days: dict[date, Day] = {}
    edit: str | None = None
    # Whether webhooks have ever counted its conversions, which its reports hold too.
    counted_by_webhooks: bool = False
    # Whether its campaign has ever given it money.
    funded: bool = False
    # When it was paused for a stop or an edit. If a person starts it again, that is their choice.
    released_at: float | None = None
    refusal: str | None = None
    refused_at: float = 0.0
    learnt_minimum: Micros = 0

    @property
    def possible(self) -> list[Controls]:
        return [self.known, *self.pending]

    @property
    def may_be_active(self) -> bool:
        return any(controls.active for controls in self.possible)

    @property
    def released(self) -> bool:
        return self.released_at is not None

    @property
    def started(self) -> bool:
        return self.baseline is not None

    @property
    def ours(self) -> Totals:
        if self.baseline is None:
            return self.carried
        recent, baseline, carried = self.figures.recent, self.baseline, self.carried
        return Totals(
            carried.spent + max(0, recent.spent - baseline.spent),
            carried.conversions + max(0, recent.conversions - baseline.conversions),
        )

    @property
    def ours_settled(self) -> Micros:
        baseline = self.baseline or self.figures.recent
        return self.carried.spent + max(0, self.figures.settled - baseline.spent)

    @property
    def lifetime(self) -> Micros:
        """Everyone's spend, which is what a total budget bounds."""
        return self.figures.earlier + self.figures.recent.spent

    @property
    def not_ours(self) -> Micros:
        """What to add to an authorized total to make it a total budget."""
        baseline = self.baseline or self.figures.recent
        return self.figures.earlier + baseline.spent - self.carried.spent

    def release(self, now: float) -> None:
        if self.released_at is None:
            self.released_at = now

    def intend(self, controls: Controls, clock: Clock) -> None:
        self._keep_days(clock)
        if controls.amount != self.known.amount:
            self.changed_at = [*self.changed_at[-9:], clock.now]
        # A pause may land on top of a budget that is still in doubt.
        outcomes = [controls, *(replace(each, active=controls.active) for each in self.pending)]
        earlier = [each for each in self.pending if each not in outcomes]
        self.pending = [*earlier, *dict.fromkeys(outcomes)]
        self.pending_at = clock.now
        self._keep_days(clock)

    def refused(self, controls: Controls, reason: str, minimum: Micros, now: float) -> None:
        self.pending.remove(controls)
        self.refusal, self.refused_at = reason, now
        self.learnt_minimum = minimum or self.learnt_minimum

    def observe(self, seen: Controls, clock: Clock) -> None:
        """Take in what the platform holds now."""
        self._keep_days(clock)
        if not self.started and (seen.active or self.known.active):
            self.busy_at = clock.now
        if seen in self.pending:
            if seen.amount != self.known.amount:
                self.written, self.refusal = seen.amount, None
            self.pending = self.pending[self.pending.index(seen) + 1 :]
        if clock.now > self.pending_at + IN_FLIGHT_SECONDS:
            self.pending = []
        self.known = seen
        self._keep_days(clock)

    def take(self, figures: Figures) -> bool:
        """Take in the reports. False if they have lost spend wholesale, as an empty reply does."""
        old = self.figures
        if self.started and old.recent.spent and not figures.recent.spent:
            return False
        self.figures = replace(figures, earlier=figures.earlier or old.earlier)
        self.days = {day: each for day, each in self.days.items() if day > figures.settled_day}
        return True

    def start_if_quiet(self, clock: Clock) -> None:
        """Draw the line under earlier spend, once it has stopped and the reports have it all."""
        if self.started or self.may_be_active:
            return
        if self.busy_at is None and self.figures.recent.spent:
            self.busy_at = clock.now
        if self.busy_at is None or clock.now >= self.busy_at + clock.lag:
            self.baseline = self.figures.recent

    def _keep_days(self, clock: Clock) -> None:
        """Note the present controls against today, and against any days that passed unseen."""
        peak = max((each.amount for each in self.possible if each.daily), default=0)
        ran = self.started and self.may_be_active
        day = min(max(self.days, default=self.figures.settled_day) + ONE_DAY, clock.day())
        while day <= clock.day(IN_FLIGHT_SECONDS if self.pending else 0):
            noted = self.days.setdefault(day, Day())
            noted.peak, noted.ran = max(noted.peak, peak), noted.ran or ran
            day += ONE_DAY
