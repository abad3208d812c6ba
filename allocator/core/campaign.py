"""The state machine that the daemon, the backtester and `Engine` all drive.

Each command checks the books, then emits events, which are folded in at once and wait in
`unsaved` for the ledger. A command that refuses has decided nothing, though it may have noted
that a new day has begun.
"""

from collections.abc import Iterable
from typing import Any, Self

from allocator.core import changes, events, reporting, rules
from allocator.core.calendar import handout, planning, rollover
from allocator.core.errors import ConflictError, NotFoundError
from allocator.core.events import ACTIVE, HALTED, RAN_OUT, Phase
from allocator.core.messages import Report
from allocator.core.models.learned import Learned
from allocator.core.models.lifetime import slowdown
from allocator.core.models.response.inputs import DayPlan
from allocator.core.money import Micros, format_money
from allocator.core.news import Conversion
from allocator.core.policies import Policy, PolicyFinder
from allocator.core.state import Option, State


class Campaign:
    def __init__(self, name: str, state: State, learned: Learned, finder: PolicyFinder) -> None:
        self.name = name
        self.state = state
        self.learned = learned
        self.unsaved: list[events.Event] = []
        # Each option as it was before its first increment that is not known to have committed.
        self.before_commit: dict[str, Option] = {}
        self._find_policy = finder
        self._policy: Policy | None = None
        self._changed: dict[str, Option] = {}

    @classmethod
    def open(cls, name: str, event: events.Configured, find_policy: PolicyFinder) -> Self:
        learned = Learned()
        campaign = cls(name, learned.open(event), learned, find_policy)
        campaign.unsaved.append(event)
        campaign.keep_time(event.at)
        return campaign

    def apply(self, event: events.Event) -> None:
        """Fold in an event that is already decided."""
        if option := self.learned.fold(self.state, event):
            self._changed[option.name] = option
        elif not isinstance(event, events.PhaseChanged):
            self._policy = None

    def emit(self, event: events.Event) -> None:
        self.apply(event)
        self.unsaved.append(event)

    def option(self, name: str) -> Option:
        try:
            return self.state.options[name]
        except KeyError:
            raise NotFoundError(
                f"campaign {self.name!r} has no option {name!r}", "option"
            ) from None

    # Time and spending

    def keep_time(self, now: float) -> None:
        """Start the day, and the period, that `now` falls in."""
        state = self.state
        if rollover.is_due(state, now):
            parked = [option for option in state.options.values() if option.is_parked]
            self.emit(rollover.next_day(state, now))
            self._follow_dates(now)
            self._wake(parked, now)

    def draft_plan(self, now: float) -> planning.Draft | None:
        """What to ask the planner, if a plan is due. A tick that finds none asks for itself."""
        self.keep_time(now)
        return planning.prepare(self.state, self.learned) if planning.is_due(self.state) else None

    def take_plan(self, draft: planning.Draft, answer: DayPlan, now: float) -> None:
        """Does nothing if the campaign has moved on since the draft."""
        self.keep_time(now)
        if planning.is_due(self.state) and draft.basis == planning.basis(self.state):
            self.emit(planning.conclude(self.state, draft, answer, now))

    def tick(self, now: float) -> list[events.Authorized]:
        """Hand out up to `tick_budget`."""
        state = self.state
        if state.phase in ACTIVE or (state.period and not self.is_at_rest):
            self.keep_time(now)
            self._check_stop_loss(now)
        # Ads that met the target before their takeover must still be taken over, to be stopped.
        if state.phase not in ACTIVE and not (state.period and state.phase is Phase.DONE):
            return []
        if state.period is None:
            authorized = self._tick_toward_target(now)
        else:
            if draft := self.draft_plan(now):
                self.take_plan(draft, planning.solve(draft), now)
            steps = handout.increments(state, self._new_policy, now)
            authorized = [self._authorize(option, now, **fields) for option, fields in steps]
        self._stop_if_over(now)
        return authorized

    @property
    def is_at_rest(self) -> bool:
        """Whether it will never spend again unless an operator asks."""
        state, calendar = self.state, self.state.terms.calendar
        renews = state.phase is Phase.DONE and bool(calendar and calendar.period)
        return not (renews or state.phase in (*ACTIVE, Phase.SCHEDULED))

    def delivered(self, name: str, number: int, now: float, *, stop: bool = False) -> None:
        """The channel took the option's increments up to `number`, or the stop after them."""
        option = self.option(name)
        if stop:
            # After a failover the stop may follow an increment that the ledger has lost.
            number = min(number, option.last_number)
            is_news = number > option.stopped_number
        else:
            is_news = bool(option.undelivered) and option.undelivered[0].number <= number
        if is_news:
            self.emit(events.Delivered(now, name, number, stop))
            self._stop_if_over(now)

    def set_aside(self, name: str, reason: str | None, now: float) -> None:
        option = self.option(name)
        was_unserved = option.is_unserved
        if option.set_aside != reason:
            self.emit(events.SetAside(now, name, reason))
            if was_unserved:
                self._wake_if_stopped(option, now)

    # News

    def report(self, name: str, report: Report, now: float, by: str | None = None) -> bool:
        """Take a channel's totals, but not its single conversions. False if they were old news.

        `by` is the operator, where it is one who corrects them.
        """
        option = self.option(name)
        reporting.check(self.state, report)
        if option.calendar:
            self.keep_time(now)
        if event := reporting.news_in(self.state, self.learned, option, report, now, by):
            self.keep_time(now)
            is_lower = event.spent_total < option.spent
            self.emit(event)
            if is_lower:
                self._wake_if_stopped(option, now)
            self._stop_if_over(now)
        return event is not None

    def convert(self, conversion: Conversion, source: str, now: float) -> events.Converted:
        """Count a conversion. Seeing that its id is new is the ledger's job."""
        if self.option(conversion.option).calendar:
            self.keep_time(now)
        event = reporting.converted(self.state.terms, conversion, source, now)
        self.emit(event)
        if self.state.conversions_missing <= 0:  # the only ending that a conversion can bring
            self._stop_if_over(now)
        return event

    def retract(self, event: events.Retracted) -> None:
        """Take back all or part of what `convert` counted."""
        if self.option(event.option).calendar:
            self.keep_time(event.at)
        self.emit(event)

    # Operators

    def configure(self, event: events.Configured) -> None:
        """Change the terms. A stopped campaign goes on if this lifts what stopped it."""
        state, old, now = self.state, self.state.terms, event.at
        if state.period:
            self.keep_time(now)
        changes.check(state, event.terms)
        was_open = state.open_options
        self.emit(events.Edited.between(state.configured, event))
        self._follow_dates(now)
        if state.phase is Phase.DONE:
            lifted = event.terms.target > old.target
        elif state.phase is Phase.ENDED:
            lifted = changes.extends(old, event.terms)
        else:
            more_room = event.terms.budget > old.budget or state.open_options > was_open
            lifted = state.phase in RAN_OUT and more_room
        if lifted and not state.archived:
            self.resume(event.by, now)
        self._wake([option for option in state.options.values() if option.is_parked], now)
        self._stop_if_over(now)

    def pause(self, by: str, now: float) -> None:
        if self.state.phase not in HALTED or not self.is_at_rest:
            self.emit(events.PhaseChanged(now, Phase.PAUSED, by))

    def resume(self, by: str, now: float) -> None:
        state = self.state
        if state.archived:
            raise ConflictError("it is archived; bring it back first", "campaign")
        if state.period or any(option.is_parked for option in state.options.values()):
            self.keep_time(now)
        phase = rollover.outside_dates(state) or self._ending() or Phase.RUNNING
        if state.phase in ACTIVE or state.phase is phase:
            return
        was_halted = state.phase in HALTED
        self.emit(events.PhaseChanged(now, phase, by))
        if was_halted:
            self._wake(state.options.values(), now)
        elif phase is Phase.RUNNING:
            # Spend restated after a campaign ran out can leave money at a stopped channel.
            self._wake([o for o in state.options.values() if o.stop_confirmed], now)

    def pause_option(self, name: str, by: str, now: float) -> None:
        if not self.option(name).paused_by:
            self.emit(events.OptionPaused(now, name, by))

    def resume_option(self, name: str, by: str, now: float) -> None:
        """Also reopens an exhausted option, if what it handed back can be reserved again."""
        option = self.option(name)
        if not (option.paused_by or option.exhausted):
            return
        reopened = option.exhausted
        handed_back = option.authorized_total - option.authorized
        if handed_back > max(0, rules.campaign_room(self.state)):
            raise ConflictError(
                f"its channel still holds {format_money(handed_back)}, which no longer fits "
                "the budget or the daily cap",
                "option",
            )
        self.emit(events.OptionResumed(now, name, by))
        self._wake([option], now)
        if reopened and self.state.phase in RAN_OUT and not self.state.archived:
            self.resume(by, now)

    def approve(self, by: str, now: float, plan: int | None = None) -> None:
        """Let today's proposed budgets take effect. `plan` numbers the one that was seen."""
        self.keep_time(now)
        changes.check_approval(self.state, plan)
        self.emit(events.Approved(now, by))

    def archive(self, by: str, now: float, *, restore: bool = False) -> None:
        if self.state.archived is not restore:
            return
        if not (restore or self.is_at_rest):
            raise ConflictError("only a stopped campaign can be archived; pause it", "campaign")
        unstopped = [o.name for o in self.state.options.values() if not o.stop_confirmed]
        if unstopped and not restore:
            raise ConflictError(
                f"option {unstopped[0]!r} has not confirmed a stop, and may still be spending",
                "campaign",
            )
        self.emit(events.Archived(now, by, restore))

    # Internals

    def _tick_toward_target(self, now: float) -> list[events.Authorized]:
        """Only a cap makes an increment smaller than the rest."""
        state, terms, authorized = self.state, self.state.terms, []
        wanted = slowdown.increments_wanted(state, self.learned.lifetime, now)
        if (phase := Phase.RUNNING if wanted else Phase.WAITING) is not state.phase:
            self.emit(events.PhaseChanged(now, phase))
        for _ in range(wanted):
            room = rules.campaign_room(state)
            choice = self._current_policy().pick(now) if room > 0 else None
            if choice is None:
                break
            amount = rules.room_for_choice(state, choice.option, min(room, terms.increment))
            level, why = int(choice.level), str(choice.why)
            authorized.append(self._authorize(choice.option, now, amount, level=level, why=why))
        return authorized

    def _authorize(
        self, option: Option, now: float, amount: Micros = 0, **fields: Any
    ) -> events.Authorized:
        number, total = self.state.increments + 1, option.authorized_total + amount
        event = events.Authorized(now, option.name, number, amount, total, **fields)
        if option.name not in self.before_commit:
            self.before_commit[option.name] = option.copy()
        self.emit(event)
        return event

    def _wake(self, options: Iterable[Option], now: float) -> None:
        """A channel that was told to stop needs a new increment before it spends what it holds.

        On a calendar the next tick sees to that, as it also has the day's budget to tell.
        """
        if self.state.phase in HALTED or self.state.period:
            return
        for option in options:
            holds = option.unspent or option.undelivered
            if holds and not option.paused_by and rules.can_wake(self.state, option):
                self._authorize(option, now)

    def _wake_if_stopped(self, option: Option, now: float) -> None:
        """For one that a resume passed over: it had no channel, or seemed to hold nothing."""
        if option.stop_confirmed and self.state.phase in ACTIVE:
            self.keep_time(now)
            self._wake([option] if option.stop_confirmed else [], now)

    def _new_policy(self) -> Policy:
        kind: Any = self._find_policy(self.state.terms.policy)
        learns = getattr(kind, "learns", False)
        policy: Policy = kind(self.state, self.learned.lifetime) if learns else kind(self.state)
        return policy

    def _current_policy(self) -> Policy:
        """The policy hears of changes only when it is about to choose."""
        state, changed = self.state, self._changed
        if self._policy is None:
            self._policy, changed = self._new_policy(), state.options
        for option in changed.values():
            if rules.option_room(state, option, state.terms.increment) > 0:
                self._policy.offer(option)
            else:
                self._policy.withdraw(option)
        self._changed.clear()
        return self._policy

    def _follow_dates(self, now: float) -> None:
        state = self.state
        if period := rollover.next_period(state, now):
            self.emit(period)
            for option in state.options.values():
                if recounted := reporting.recount(state, self.learned, option, now):
                    self.emit(recounted)
        if change := rollover.next_phase(state, now, renewed=bool(period and period.fresh)):
            self.emit(change)
        if period or change:
            # Dates can start a campaign, or shrink its target, when it has its conversions already.
            self._stop_if_over(now)

    def _check_stop_loss(self, now: float) -> None:
        """At a tick and not at a report, whose conversions may be just behind it."""
        state, limit = self.state, self.state.terms.stop_loss
        if limit and state.phase in ACTIVE and self.learned.lifetime.dry_spend(state, now) >= limit:
            spend = f"{format_money(limit)} {state.terms.unit}"
            self.pause(f"its stop-loss, as {spend} of spend in a row brought no conversion", now)

    def _ending(self) -> Phase | None:
        state = self.state
        if state.conversions_missing <= 0:
            return Phase.DONE
        # The answer to an increment on its way may yet bring conversions or free money.
        if state.undelivered or (state.open_options and (state.period or state.budget_left)):
            return None
        if not state.open_options and all(o.exhausted for o in state.options.values()):
            return Phase.EXHAUSTED
        # A calendar is meant to use its whole budget, and ends on its date.
        return None if state.period else Phase.OUT_OF_BUDGET

    def _stop_if_over(self, now: float) -> None:
        """Only an operator starts a campaign again; late conversions can still complete one."""
        state = self.state
        if state.phase in ACTIVE:
            ending = self._ending()
        elif state.phase in RAN_OUT and not state.period and state.conversions_missing <= 0:
            ending = Phase.DONE
        else:
            return
        if ending:
            self.emit(events.PhaseChanged(now, ending))
