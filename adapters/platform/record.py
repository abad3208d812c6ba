"""What is remembered of one ad set or campaign across restarts. No I/O and no clock.

The record is saved before each write but a pause, so whatever else the platform may hold through
our doing is either `known` or `pending`. Anything else there is a person's edit.

Records are stored as they are declared here, so a field may be added but never renamed.
"""

from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from adapters.platform.clock import DAY_SECONDS, ONE_DAY, AccountClock
from adapters.platform.daily.history import DailyHistory
from adapters.platform.model import AdTotals, Controls
from allocator.ports import ONE, Micros

# How long after it was sent a write with no answer may still take effect.
IN_FLIGHT_SECONDS = 600
# An hour, and a margin for the platform's clock and for the request's time on the way.
CHANGE_WINDOW_SECONDS = 3720
# Meta credits a conversion to a click up to a week old.
_ATTRIBUTION_SECONDS = 7 * DAY_SECONDS
# In that week, our money is believed to buy at most this many times what the owner's did.
_PLAUSIBLE_GAIN = 1.5


class ReportedTotals(Struct, frozen=True):
    """The reports, split at the day of the takeover so that older restatements are not ours."""

    since: date
    settled_day: date
    # Spent before `since`.
    earlier: Micros = 0
    # From `since` until now, and until the end of `settled_day`.
    recent: AdTotals = AdTotals()
    settled: Micros = 0
    # The part of `earlier` that is too old to change, and so is read only once.
    archived: Micros | None = None
    # The two days before `since`.
    lead_up: AdTotals = AdTotals()
    # What clicks from before the takeover have brought on its day, where the platform can tell.
    before_start: AdTotals | None = None


class DayPeak(Struct):
    """The highest daily budget that a day had, and whether it ran at all in our hands."""

    peak: Micros = 0
    ran: bool = False


class Record(Struct):
    campaign: str
    option: str
    known: Controls
    figures: ReportedTotals
    # What the ledger already had when this takeover began.
    carried: AdTotals = AdTotals()
    # The part of `figures.recent` from before the takeover, or None until that is complete.
    baseline: AdTotals | None = None
    started_at: float | None = None
    # Later conversions that are put down to earlier clicks, and those of them that came before
    # we had spent anything.
    inherited: AdTotals = AdTotals()
    unearned: Micros = 0
    # When it was last seen running before the takeover.
    busy_at: float | None = None
    pending: list[Controls] = []
    pending_at: float = 0.0
    # Whether a start was sent and never accounted for. A frozen process may yet deliver it.
    stray_start: bool = False
    changed_at: list[float] = []
    # The last amount that we wrote and read back.
    written: Micros | None = None
    days: dict[date, DayPeak] = {}
    edit: str | None = None
    # Whether webhooks have ever counted its conversions, which its reports hold too.
    counted_by_webhooks: bool = False
    # Whether the reports have lost all of its conversions, which are then kept as they were.
    withheld: bool = False
    # Whether its campaign has ever given it money.
    funded: bool = False
    # When it was paused for a stop or an edit. If a person starts it again, that is their choice.
    released_at: float | None = None
    refusal: str | None = None
    refused_at: float = 0.0
    learnt_minimum: Micros = 0
    # What the owner had, for each field that we have steered it by; the earliest first.
    originals: list[Controls] = []
    handed_back: bool = False
    # Only where a daily plan steers it.
    daily: DailyHistory | None = None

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
    def ours(self) -> AdTotals:
        if self.daily:
            return self.carried + self.daily.since_takeover()
        if self.baseline is None:
            return self.carried
        new = self.figures.recent.beyond(self.baseline + self.inherited)
        return self.carried + new if new.spent else self.carried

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

    def belongs_to(self, campaign: str, option: str) -> bool:
        return (self.campaign, self.option) == (campaign, option)

    def keep_original(self) -> None:
        if all(each.field != self.known.field for each in self.originals):
            self.originals = [*self.originals, self.known]

    def may_change_amount(self, now: float, changes_per_hour: int) -> bool:
        """Not past the hourly limit, nor soon after a refusal, nor while a write is in doubt."""
        recent = sum(at > now - CHANGE_WINDOW_SECONDS for at in self.changed_at)
        return recent < changes_per_hour and not self.was_refused(now) and not self.pending

    def was_refused(self, now: float) -> bool:
        return self.refusal is not None and now < self.refused_at + CHANGE_WINDOW_SECONDS

    def release(self, now: float) -> None:
        if self.released_at is None:
            self.released_at = now

    def doubt_starts(self) -> None:
        self.stray_start |= not self.known.active and self.may_be_active

    def intend(self, controls: Controls, clock: AccountClock) -> None:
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

    def observe(self, seen: Controls, clock: AccountClock) -> None:
        """Take in what the platform holds now."""
        self._keep_days(clock)
        if not self.started and (seen.active or self.known.active):
            self.busy_at = clock.now
        if seen in self.pending:
            if seen.amount != self.known.amount:
                self.written = seen.amount
            if seen.amount != self.known.amount or seen.active:
                self.refusal = None
            self.pending = self.pending[self.pending.index(seen) + 1 :]
        if clock.now > self.pending_at + IN_FLIGHT_SECONDS:
            self.pending = []
        self.known = seen
        self._keep_days(clock)

    def observe_pause(self, clock: AccountClock) -> None:
        """The status alone was read back, so an amount that was in doubt still is."""
        paused = replace(self.known, active=False)
        doubts = dict.fromkeys(replace(each, active=False) for each in self.pending)
        self.observe(paused, clock)
        self.pending = [each for each in doubts if each != paused]

    def take(self, figures: ReportedTotals, now: float) -> bool:
        """Take in the reports. False if they have lost spend wholesale, as an empty reply does."""
        old, recent = self.figures, figures.recent
        if self.started and old.recent.spent and not recent.spent:
            return False
        self.withheld = self.started and old.recent.conversions > ONE and not recent.conversions
        if self.withheld:
            recent = replace(old.recent, spent=recent.spent)
        self.figures = replace(figures, earlier=figures.earlier or old.earlier, recent=recent)
        self.days = {day: each for day, each in self.days.items() if day > figures.settled_day}
        self._note_inherited(now)
        return True

    def start_if_quiet(self, clock: AccountClock) -> None:
        """Draw the line under earlier spend, once it has stopped and the reports have it all."""
        if self.started or self.may_be_active:
            return
        if self.busy_at is None and self.figures.recent.spent:
            self.busy_at = clock.now
        if self.busy_at is None or clock.now >= self.busy_at + clock.lag:
            self.baseline, self.started_at = self.figures.recent, clock.now

    def _note_inherited(self, now: float) -> None:
        """The owner's clicks go on converting after the takeover."""
        figures, baseline = self.figures, self.baseline
        if baseline is None or self.started_at is None:
            return
        if figures.before_start is not None:
            self.baseline = replace(figures.before_start, spent=baseline.spent)
        elif now < self.started_at + _ATTRIBUTION_SECONDS:
            new, before = figures.recent.beyond(baseline), figures.lead_up + baseline
            if not new.spent:
                self.unearned = new.conversions
            rate = _PLAUSIBLE_GAIN * before.conversions / max(before.spent, 1)
            excess = new.conversions - -(-round(rate * new.spent) // ONE) * ONE
            count = min(new.conversions, max(self.unearned, min(before.conversions, excess)))
            self.inherited = AdTotals(0, count, new.value * count // max(new.conversions, 1))

    def _keep_days(self, clock: AccountClock) -> None:
        """Note the present controls against today, and against any days that passed unseen."""
        peak = max((each.amount for each in self.possible if each.daily), default=0)
        ran = self.started and self.may_be_active
        day = min(max(self.days, default=self.figures.settled_day) + ONE_DAY, clock.day())
        while day <= clock.day(IN_FLIGHT_SECONDS if self.pending else 0):
            noted = self.days.setdefault(day, DayPeak())
            noted.peak, noted.ran = max(noted.peak, peak), noted.ran or ran
            day += ONE_DAY
