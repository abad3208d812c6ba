"""The state machine that the daemon and the backtester both drive.

Each command checks the state, then emits events, which are folded in at once and wait in
`unsaved` for the ledger. A command that raises has emitted nothing.
"""

from collections.abc import Iterable
from typing import Self

from allocator.core import events, limits, stopping
from allocator.core.errors import ConflictError, InputError, NotFoundError
from allocator.core.events import Phase
from allocator.core.messages import Conversion, Report
from allocator.core.money import Micros, format_money
from allocator.core.policies import Policy, PolicyFinder
from allocator.core.state import Option, State
from allocator.core.terms import Terms

# Overdelivery is recorded as reported, but this many budgets on one option is a unit mistake.
_ABSURD_BUDGETS = 100

ACTIVE = (Phase.RUNNING, Phase.WAITING)
HALTED = (Phase.PAUSED, Phase.DONE)
RAN_OUT = (Phase.OUT_OF_BUDGET, Phase.EXHAUSTED)


class Campaign:
    def __init__(self, name: str, state: State, find_policy: PolicyFinder) -> None:
        self.name = name
        self.state = state
        self.unsaved: list[events.Event] = []
        self._find_policy = find_policy
        self._policy: Policy | None = None
        self._changed: dict[str, Option] = {}

    @classmethod
    def open(cls, name: str, event: events.Configured, find_policy: PolicyFinder) -> Self:
        campaign = cls(name, State.opened_by(event), find_policy)
        campaign.unsaved.append(event)
        campaign._keep_calendar(event.at)
        return campaign

    def apply(self, event: events.Event) -> None:
        """Fold in an event that is already decided."""
        if option := self.state.apply(event):
            self._changed[option.name] = option
        elif not isinstance(event, events.PhaseChanged):
            self._policy = None

    def option(self, name: str) -> Option:
        try:
            return self.state.options[name]
        except KeyError:
            raise NotFoundError(
                f"campaign {self.name!r} has no option {name!r}", "option"
            ) from None

    # Spending

    def tick(self, now: float) -> list[events.Authorized]:
        """Hand out up to `tick_budget`. Only a cap makes an increment smaller than the rest."""
        state, terms = self.state, self.state.terms
        authorized: list[events.Authorized] = []
        if state.phase not in ACTIVE:
            return authorized
        self._keep_calendar(now)
        wanted = stopping.increments_wanted(state, now)
        self._wait_or_go_on(wanted, now)
        for _ in range(wanted):
            room = limits.campaign_room(state)
            choice = self._current_policy().pick(now) if room > 0 else None
            if choice is None:
                break
            own_room = limits.option_room(choice.option, terms.increment, terms.max_unspent)
            if own_room <= 0:
                raise RuntimeError(f"policy {terms.policy} chose an option that was not on offer")
            amount = min(room, own_room)
            authorized.append(self._authorize(choice.option, amount, now, choice.level, choice.why))
        self._stop_if_over(now)
        return authorized

    def delivered(self, name: str, number: int, now: float, *, stop: bool = False) -> None:
        """The channel took the option's increments up to `number`, or the stop after them."""
        option = self.option(name)
        if stop:
            is_news = number > option.stopped_number
        else:
            is_news = bool(option.undelivered) and option.undelivered[0].number <= number
        if is_news:
            self._emit(events.Delivered(now, name, number, stop))
            self._stop_if_over(now)

    def set_aside(self, name: str, reason: str | None, now: float) -> None:
        if self.option(name).set_aside != reason:
            self._emit(events.SetAside(now, name, reason))

    # News

    def report(self, name: str, report: Report, now: float) -> bool:
        """Take a channel's totals, but not its single conversions. False if they were old news."""
        option = self.option(name)
        if not 0 <= report.spent_total <= _ABSURD_BUDGETS * self.state.terms.budget:
            raise InputError(f"must be from 0 to {_ABSURD_BUDGETS} times the budget", "spent_total")
        count = report.conversions_total
        if count is not None and count < 0:
            raise InputError("must not be negative", "conversions_total")
        current = report.restated or report.spent_total >= option.spent
        spent = report.spent_total if current else option.spent
        exhausted = current and report.exhausted and not option.exhausted
        known = option.reported_conversions
        if count is not None and (count == known or (count < known and not report.restated)):
            count = None
        # Later increments may have caught up with an overdelivery, which the same total shows.
        caught_up = current and option.overdelivered > max(0, spent - option.authorized_total)
        if spent == option.spent and count is None and not exhausted and not caught_up:
            return False
        fell_at = None if count is None else report.converted_at_spend
        self._keep_calendar(now)
        self._emit(events.Reported(now, name, spent, count, fell_at, exhausted))
        self._stop_if_over(now)
        return True

    def convert(self, conversion: Conversion, source: str, now: float) -> None:
        """Count a conversion. Seeing that its id is new is the ledger's job."""
        self._emit(
            events.Converted(
                now,
                self.option(conversion.option).name,
                conversion.id,
                conversion.count,
                source,
                conversion.occurred_at,
                conversion.clicked_at,
                conversion.at_spend,
            )
        )
        self._stop_if_over(now)

    def retract(
        self, name: str, conversion_id: str, count: Micros, source: str, now: float
    ) -> None:
        self._emit(events.Retracted(now, self.option(name).name, conversion_id, count, source))

    # Operators

    def configure(self, event: events.Configured) -> None:
        """Change the terms. A stopped campaign goes on if this lifts what stopped it."""
        state, old = self.state, self.state.terms
        self._check_change(event.terms)
        was_open = state.open_options
        self._emit(event)
        if state.phase is Phase.DONE:
            lifted = event.terms.target > old.target
        else:
            more_room = event.terms.budget > old.budget or state.open_options > was_open
            lifted = state.phase in RAN_OUT and more_room
        if lifted:
            self.resume(event.by, event.at)
        self._stop_if_over(event.at)

    def pause(self, by: str, now: float) -> None:
        if self.state.phase not in HALTED:
            self._emit(events.PhaseChanged(now, Phase.PAUSED, by))

    def resume(self, by: str, now: float) -> None:
        state = self.state
        phase = self._ending() or Phase.RUNNING
        if state.phase in ACTIVE or state.phase is phase:
            return
        was_halted = state.phase in HALTED
        self._emit(events.PhaseChanged(now, phase, by))
        if was_halted:
            self._wake(state.options.values(), now)
        elif phase is Phase.RUNNING:
            # Spend restated after a campaign ran out can leave money at a stopped channel.
            stopped = [o for o in state.options.values() if o.stopped_number == o.last_number]
            self._wake(stopped, now)

    def pause_option(self, name: str, by: str, now: float) -> None:
        if not self.option(name).paused_by:
            self._emit(events.OptionPaused(now, name, by))

    def resume_option(self, name: str, by: str, now: float) -> None:
        """Also reopens an exhausted option, if what it handed back can be reserved again."""
        option = self.option(name)
        if not (option.paused_by or option.exhausted):
            return
        reopened = option.exhausted
        handed_back = option.authorized_total - option.authorized
        if handed_back > max(0, limits.campaign_room(self.state)):
            raise ConflictError(
                f"its channel still holds {format_money(handed_back)}, which no longer fits "
                "the budget or the daily cap",
                "option",
            )
        self._emit(events.OptionResumed(now, name, by))
        self._wake([option], now)
        if reopened and self.state.phase in RAN_OUT:
            self.resume(by, now)

    # Internals

    def _emit(self, event: events.Event) -> None:
        self.apply(event)
        self.unsaved.append(event)

    def _authorize(
        self, option: Option, amount: Micros, now: float, level: Micros = 0, why: str = ""
    ) -> events.Authorized:
        number, total = self.state.increments + 1, option.authorized_total + amount
        event = events.Authorized(now, option.name, number, amount, total, level, why)
        self._emit(event)
        return event

    def _wake(self, options: Iterable[Option], now: float) -> None:
        """A channel that was told to stop needs a new increment before it spends what it holds."""
        if self.state.phase in HALTED:
            return
        for option in options:
            if not option.paused_by and (option.unspent or option.undelivered):
                self._authorize(option, 0, now)

    def _current_policy(self) -> Policy:
        """The policy hears of changes only when it is about to choose."""
        state, terms = self.state, self.state.terms
        changed = self._changed
        if self._policy is None:
            self._policy = self._find_policy(terms.policy)(state)
            changed = state.options
        for option in changed.values():
            if limits.option_room(option, terms.increment, terms.max_unspent) > 0:
                self._policy.offer(option)
            else:
                self._policy.withdraw(option)
        self._changed.clear()
        return self._policy

    def _wait_or_go_on(self, increments_wanted: int, now: float) -> None:
        phase = Phase.RUNNING if increments_wanted else Phase.WAITING
        if phase is not self.state.phase:
            self._emit(events.PhaseChanged(now, phase))

    def _keep_calendar(self, now: float) -> None:
        if now >= self.state.day_ends_at:
            self._emit(events.DayStarted(now, limits.end_of_day(now, self.state.terms.timezone)))

    def _ending(self) -> Phase | None:
        state = self.state
        if state.conversions >= state.terms.target:
            return Phase.DONE
        # The answer to an increment on its way may yet bring conversions or free money.
        if state.undelivered or (state.open_options and state.budget_left):
            return None
        if not state.open_options and all(o.exhausted for o in state.options.values()):
            return Phase.EXHAUSTED
        return Phase.OUT_OF_BUDGET

    def _stop_if_over(self, now: float) -> None:
        """Only an operator starts a campaign again; late conversions can still complete one."""
        state = self.state
        if state.phase in ACTIVE:
            ending = self._ending()
        elif state.phase in RAN_OUT and state.conversions >= state.terms.target:
            ending = Phase.DONE
        else:
            return
        if ending:
            self._emit(events.PhaseChanged(now, ending))

    def _check_change(self, new: Terms) -> None:
        state, old = self.state, self.state.terms
        if new.unit != old.unit:
            raise ConflictError(f"the ledger keeps this campaign in {old.unit}", "unit")
        _check_cap(old.budget, new.budget, state.committed, "budget")
        for name, option in state.options.items():
            terms, path = new.options.get(name), f"options.{name}"
            if terms is None:
                raise ConflictError("an option can be paused, but not removed", path)
            _check_cap(option.terms.cap, terms.cap, option.committed, f"{path}.cap")
            if option.last_number and terms.channel != option.terms.channel:
                raise ConflictError(
                    f"its money went to channel {option.terms.channel}; add a new option instead",
                    f"{path}.channel",
                )
            if option.last_number and terms.destination != option.terms.destination:
                raise ConflictError(
                    f"channel {terms.channel} was {option.terms.destination} when it was given "
                    f"money and is now {terms.destination}; restore it, or start a new campaign "
                    "on a channel with a new name",
                    path,
                )


def _check_cap(old: Micros | None, new: Micros | None, committed: Micros, field: str) -> None:
    if new is not None and new < committed and (old is None or new < old):
        raise ConflictError(f"{format_money(committed)} is already authorized or spent", field)
