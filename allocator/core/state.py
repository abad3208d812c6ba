"""A campaign's books: a fold of its events, and nothing else.

They hold what happened and what was decided, in whole numbers, and know of no model. What is
learned from them lives in `allocator.core.models`.
"""

from datetime import date
from typing import Self, assert_never

from msgspec import Struct, field
from msgspec.structs import replace

from allocator.core import events
from allocator.core.calendar.jumps import ClockJumps
from allocator.core.events import ACTIVE, HALTED, RAN_OUT, Phase
from allocator.core.money import ONE, Micros
from allocator.core.option import Option, OptionCalendar, PeriodTotals, usable
from allocator.core.terms import Terms

__all__ = ["Option", "State"]


class PeriodSums(Struct, omit_defaults=True):
    """Over the options of a calendar campaign, for the present period.

    `taken_over` is what the accounts had spent in it before their takeover.
    """

    used: Micros = 0
    spent: Micros = 0
    taken_over: Micros = 0
    conversions: Micros = 0
    value: Micros = 0


class State(Struct):
    """The sums over options are kept up to date, so that no decision walks every option.

    `other_values` are those in currencies that had no rate. `dry_since` is the included spend at
    the latest conversion or resume.
    """

    configured: events.Configured
    opened_at: float
    options: dict[str, Option] = field(default_factory=dict)
    version: int = 0
    phase: Phase = Phase.RUNNING
    phase_by: str | None = None
    archived: bool = False
    day: date | None = None
    day_began_at: float = 0.0
    day_ends_at: float = 0.0
    day_zone: str | None = None
    jumps: ClockJumps = field(default_factory=ClockJumps)
    increments: int = 0
    last_increment: events.Authorized | None = None
    water_level: Micros = 0
    committed: Micros = 0
    overdelivered: Micros = 0
    spent: Micros = 0
    spent_before_today: Micros = 0
    used_today: Micros = 0
    conversions: Micros = 0
    value: Micros = 0
    other_values: dict[str, Micros] = field(default_factory=dict)
    excluded_spend: Micros = 0
    excluded_conversions: Micros = 0
    exclusions: list[tuple[float, float]] = field(default_factory=list)
    dry_since: Micros = 0
    undelivered: int = 0
    open_options: int = 0
    period: events.PeriodSet | None = None
    in_period: PeriodSums = field(default_factory=PeriodSums)
    plan: events.Planned | None = None
    plan_number: int = 0
    plan_outdated: bool = False

    @classmethod
    def opened_by(cls, event: events.Configured) -> Self:
        state = cls(event, event.at)
        state.apply(event)
        return state

    @property
    def terms(self) -> Terms:
        return self.configured.terms

    @property
    def budget(self) -> Micros:
        """The budget in force: on a calendar, the present period's."""
        return self.share_of(self.terms.budget)

    @property
    def target(self) -> Micros:
        """The target in force, in whole conversions."""
        target = self.terms.target
        if self.period is None or not self.terms.has_target:
            return target
        return max(ONE, -(-self.share_of(target) // ONE) * ONE)

    @property
    def budget_used(self) -> Micros:
        return self.in_period.used if self.period else self.committed

    @property
    def budget_left(self) -> Micros:
        return usable(self.budget - self.budget_used, self.overdelivered)

    @property
    def conversions_missing(self) -> Micros:
        if self.period is None:
            return self.configured.terms.target - self.conversions
        return self.target - self.in_period.conversions

    @property
    def uncounted_spend(self) -> Micros:
        """What a takeover found spent this period, if the account had no conversions to go with it.

        Sales that come by webhook were not being counted then, so it is no part of a CPA or ROAS.
        """
        return self.in_period.taken_over if self.in_period.conversions <= self.conversions else 0

    @property
    def included_spend(self) -> Micros:
        return self.spent - self.excluded_spend

    @property
    def included_conversions(self) -> Micros:
        return self.conversions - self.excluded_conversions

    @property
    def is_day_off(self) -> bool:
        calendar = self.terms.calendar
        return bool(calendar and self.day and self.day.weekday() not in calendar.weekdays)

    @property
    def todays_plan(self) -> events.Planned | None:
        return self.plan if self.plan and self.plan.day == self.day else None

    def funded_days(self, period: events.PeriodSet) -> int:
        """A takeover counts what the account had spent, and so has those days' money too."""
        return period.days if self.in_period.taken_over else period.joined_days

    def share_of(self, whole: Micros) -> Micros:
        """The part of a whole period's amount that falls to the days that count."""
        period, calendar = self.period, self.terms.calendar
        if period is None or calendar is None:
            return whole
        if (days := self.funded_days(period)) == period.whole_days:
            return whole
        return whole * days // period.whole_days // calendar.step * calendar.step

    def must_stop(self, option: Option) -> bool:
        """A campaign that ran out lets its channels finish spending what they hold."""
        if self.phase in HALTED or option.paused_by or option.exhausted:
            return True
        if self.period and (self.is_day_off or self._has_nothing_to_run_on(option)):
            return True
        return self.phase in RAN_OUT and not option.unspent and not option.undelivered

    def apply(self, event: events.Event) -> Option | None:
        """Fold one event in. Returns the option that it concerns, if it concerns just one."""
        self.version += 1
        if isinstance(event, events.Converted) and not self.period:
            # The commonest event moves no money, so it is spared the sums.
            option = self.options[event.option]
            option.apply(event)
            self.conversions += event.count
            self.dry_since = self.spent - self.excluded_spend
            if event.value:
                self.value += event.worth or 0
                self._keep_other_value(event, +1)
            return option
        if isinstance(event, events.OptionEvent):
            return self._apply_to_option(event)
        was_active = self.phase in ACTIVE
        self._apply_to_campaign(event)
        if not (isinstance(event, events.PhaseChanged) and was_active and self.phase in ACTIVE):
            self._note_stops(event.at)
        return None

    def _has_nothing_to_run_on(self, option: Option) -> bool:
        """A daily budget runs on until it is stopped, whatever was authorized."""
        if not option.terms.paces_itself:
            return False
        cap, planned = option.terms.cap, self.plan and self.plan.options.get(option.name)
        return (
            self.in_period.spent >= self.budget
            or (cap is not None and option.spent >= cap)
            or bool(planned and not planned.budget)
        )

    def _apply_to_option(self, event: events.OptionEvent) -> Option:
        option = self.options[event.option]
        conversions, value = option.conversions, option.value
        was_spent = self.period and self.in_period.spent >= self.budget
        self._sum(option, -1)
        option.apply(event)
        if option.excluded_conversions and option.conversions < conversions:
            self._follow_retraction(option, event, conversions - option.conversions)
        if option.calendar:
            count, worth = option.conversions - conversions, option.value - value
            self._credit_period(option.calendar.period, event, count, worth)
            self._note_return(option, event)
        self._sum(option, +1)
        if isinstance(event, events.Authorized):
            self.increments = event.number
            if event.amount:
                self.last_increment = event
                self.water_level = max(self.water_level, event.level)
                option.peak_stash = max(option.peak_stash, option.stash - event.amount)
        elif isinstance(event, events.Converted | events.Retracted):
            self._keep_other_value(event, +1 if isinstance(event, events.Converted) else -1)
        if option.conversions > conversions or self.dry_since > self.included_spend:
            self.dry_since = self.included_spend
        if self.period and was_spent != (self.in_period.spent >= self.budget):
            self._note_stops(event.at)
        else:
            self._note_stop(option, event.at)
        return option

    def _follow_retraction(self, option: Option, event: events.OptionEvent, count: Micros) -> None:
        """A conversion that was left out of learning must not be taken from it a second time."""
        at = event.dated if isinstance(event, events.Retracted) else None
        if at is not None and any(start <= at < end for start, end in self.exclusions):
            option.excluded_conversions -= count
        option.excluded_conversions = max(0, min(option.excluded_conversions, option.conversions))

    def _credit_period(
        self, totals: PeriodTotals, event: events.OptionEvent, count: Micros, worth: Micros
    ) -> None:
        """Results belong to the period whose money brought them, where that is known."""
        if isinstance(event, events.Converted | events.Retracted):
            if self.period and (event.dated or event.at) < self.period.began_at:
                return
        elif isinstance(event, events.Reported) and (dated := event.period):
            count, worth = dated.conversions - totals.conversions, dated.value - totals.value
        totals.conversions = max(0, totals.conversions + count)
        totals.value = max(0, totals.value + worth)

    def _note_return(self, option: Option, event: events.OptionEvent) -> None:
        """An option that today's plan left out wants a new plan once it can spend again."""
        planned = self.plan and self.plan.options.get(option.name)
        if planned and planned.held:
            self.plan_outdated |= (
                isinstance(event, events.OptionResumed)
                or (isinstance(event, events.SetAside) and not event.reason)
                or (isinstance(event, events.Reported) and event.daily_budget is not None)
            )

    def _keep_other_value(self, event: events.Converted | events.Retracted, sign: int) -> None:
        if event.value and event.currency and event.worth is None:
            kept = self.other_values.get(event.currency, 0)
            self.other_values[event.currency] = kept + sign * event.value

    def _apply_to_campaign(self, event: events.CampaignEvent) -> None:
        match event:
            case events.PhaseChanged():
                if self.phase is Phase.PAUSED:
                    self.dry_since = self.included_spend
                self.phase, self.phase_by = event.phase, event.by
            case events.Configured():
                self._configure(event)
            case events.Edited():
                self._configure(event.applied_to(self.configured))
                self.plan_outdated |= bool(event.terms)
            case events.Archived():
                self.archived = not event.restored
            case events.Excluded():
                self._exclude(event)
            case events.DayStarted():
                self._start_day(event)
            case events.DayCorrected():
                self.jumps.correct_day(self.day_began_at, self.day_ends_at, event)
                self.day, self.day_began_at = event.day, event.began_at
                self.day_ends_at = event.ends_at
            case events.PeriodSet():
                self._set_period(event)
            case events.Planned():
                self._take_plan(event)
                self.plan_outdated = False
            case events.Approved():
                self._approve()
            case _:
                assert_never(event)

    def _configure(self, event: events.Configured) -> None:
        self.configured = event
        for name, terms in event.terms.options.items():
            option = self.options.get(name) or self.options.setdefault(name, Option(name, terms))
            if event.terms.calendar and not option.calendar:
                totals = PeriodTotals(self.period.key if self.period else None)
                option.calendar = OptionCalendar(event.at, totals)
            elif option.calendar and option.terms.mode != terms.mode:
                option.calendar.joined_at = event.at
            option.terms = terms
        self._sum_afresh()

    def _exclude(self, event: events.Excluded) -> None:
        self.exclusions.append((event.start, event.end))
        for name, omission in event.options.items():
            self.options[name].exclude(omission)
        self._sum_afresh()
        self.water_level, self.dry_since = 0, self.included_spend

    def _start_day(self, event: events.DayStarted) -> None:
        was_planned, parked = self.todays_plan is not None, set(event.parked)
        self.jumps.start_day(self.day, event.day)
        self.day, self.day_zone = event.day, self.terms.timezone
        self.day_began_at = event.at if event.began_at is None else event.began_at
        self.day_ends_at = event.ends_at
        for option in self.options.values():
            option.start_day(parked=option.name in parked, was_planned=was_planned)
        self._sum_afresh()

    def _set_period(self, event: events.PeriodSet) -> None:
        self.jumps.set_period(self.period, event, self.opened_at)
        self.period = event
        for option in self.options.values():
            option.start_period(event.key, fresh=event.fresh)
        self._sum_afresh()

    def _take_plan(self, plan: events.Planned) -> None:
        before = self.todays_plan.options if self.todays_plan else {}
        self.plan, self.plan_number = plan, self.version
        for name, option in self.options.items():
            old, new = before.get(name), plan.options.get(name)
            # A channel that paces itself also hears of the limits, which may have been edited.
            is_news = not (old and new and old.budget == new.budget) or option.terms.paces_itself
            if option.calendar and is_news:
                option.calendar.informed = False

    def _approve(self) -> None:
        if plan := self.plan:
            options = {
                name: each
                if each.proposed is None
                else replace(each, budget=each.proposed, proposed=None)
                for name, each in plan.options.items()
            }
            self._take_plan(replace(plan, options=options))

    def _note_stops(self, now: float) -> None:
        for option in self.options.values():
            self._note_stop(option, now)

    def _note_stop(self, option: Option, now: float) -> None:
        if not self.must_stop(option):
            option.stop_due_at = None
        elif option.stop_due_at is None:
            option.stop_due_at = now
            if option.calendar:
                option.calendar.informed = False

    def _sum_afresh(self) -> None:
        self.committed = self.overdelivered = self.spent = self.spent_before_today = 0
        self.used_today = self.conversions = self.value = self.undelivered = 0
        self.excluded_spend = self.excluded_conversions = self.open_options = 0
        self.in_period = PeriodSums()
        for option in self.options.values():
            self._sum(option, +1)

    def _sum(self, option: Option, sign: int) -> None:
        self.committed += sign * option.committed
        self.overdelivered += sign * option.overdelivered
        self.spent += sign * option.spent
        self.spent_before_today += sign * option.spent_before_today
        self.used_today += sign * option.used_today
        self.conversions += sign * option.conversions
        self.value += sign * option.value
        self.excluded_spend += sign * option.excluded_spend
        self.excluded_conversions += sign * option.excluded_conversions
        self.undelivered += sign * len(option.undelivered)
        if not (option.exhausted or option.capped):
            self.open_options += sign
        if option.calendar:
            sums, period = self.in_period, option.calendar.period
            sums.used += sign * option.used_in_period
            sums.spent += sign * option.spent_in_period
            sums.taken_over += sign * max(0, period.carried_base - period.base)
            sums.conversions += sign * period.conversions
            sums.value += sign * period.value
