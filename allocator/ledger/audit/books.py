"""A second set of books for one campaign, kept from its events by the plain rules about money.

It shares no arithmetic with the fold or the limits on purpose: a fault there must show up here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from allocator.core import events
from allocator.core.events import Phase
from allocator.core.money import Micros, format_money
from allocator.core.state import State
from allocator.core.terms import Terms

_GOING = (Phase.RUNNING, Phase.WAITING)


@dataclass(slots=True)
class _Account:
    authorized_total: Micros = 0
    spent: Micros = 0
    spent_before_today: Micros = 0
    counted: Micros = 0
    reported: Micros = 0
    last_number: int = 0
    paused: bool = False
    exhausted: bool = False

    @property
    def at_stake(self) -> Micros:
        """The most that the option can have cost."""
        return self.spent if self.exhausted else max(self.authorized_total, self.spent)

    @property
    def conversions(self) -> Micros:
        return self.counted + self.reported


class Books:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._accounts = {name: _Account() for name in terms.options}
        self._phase = Phase.RUNNING
        self._day_ends_at = 0.0
        self._number = 0
        self._at_stake = self._spent_before_today = self._conversions = 0

    def enter(self, event: events.Event) -> list[str]:
        """The rules that the event breaks, each in words that follow "event 12"."""
        match event:
            case events.Configured():
                return list(self._configure(event.terms))
            case events.PhaseChanged():
                restarts = self._phase not in _GOING and event.phase in _GOING and not event.by
                self._phase = event.phase
                return ["starts a stopped campaign, and nobody asked for that"] if restarts else []
            case events.DayStarted():
                return list(self._start_day(event))
        account, before = self._accounts[event.option], self._at_stake
        self._sum(account, -1)
        faults = list(self._post(account, event))
        self._sum(account, +1)
        if isinstance(event, events.Authorized) and event.amount:
            faults += self._check_increment(account, event)
        if isinstance(event, events.Authorized | events.OptionResumed) and self._at_stake > before:
            faults += self._check_campaign_caps()
        return faults

    def compare(self, state: State) -> Iterator[str]:
        """Where the fold of the same events comes to other totals."""
        for name, account in self._accounts.items():
            for total in ("authorized_total", "spent", "conversions"):
                if getattr(state.options[name], total) != getattr(account, total):
                    yield f"the fold of option {name!r} differs from its events in {total}"
        spent = sum(account.spent for account in self._accounts.values())
        if (state.spent, state.conversions) != (spent, self._conversions):
            yield "its totals are not the sums of its options'"
        if state.committed < self._at_stake:
            yield "it counts less against its budget than its options can have cost"

    def _configure(self, terms: Terms) -> Iterator[str]:
        if terms.unit != self._terms.unit:
            yield f"changes the unit from {self._terms.unit!r} to {terms.unit!r}"
        if lost := sorted(self._terms.options.keys() - terms.options.keys()):
            yield f"removes option {lost[0]!r}"
        self._terms = terms
        for name in terms.options:
            self._accounts.setdefault(name, _Account())

    def _start_day(self, event: events.DayStarted) -> Iterator[str]:
        if event.at < self._day_ends_at:
            yield "starts a day, and so a new daily cap, before the last has ended"
        self._day_ends_at = event.ends_at
        for account in self._accounts.values():
            account.spent_before_today = account.spent
        self._spent_before_today = sum(account.spent for account in self._accounts.values())

    def _post(self, account: _Account, event: events.OptionEvent) -> Iterator[str]:
        match event:
            case events.Authorized():
                if event.number <= self._number:
                    yield f"uses increment number {event.number} again"
                if event.authorized_total != account.authorized_total + event.amount:
                    yield "gives a total that is not the last one plus its amount"
                self._number = account.last_number = event.number
                account.authorized_total = event.authorized_total
            case events.Delivered() if event.number > account.last_number:
                yield f"confirms increment {event.number}, which was never authorized"
            case events.Reported():
                account.spent = event.spent_total
                account.spent_before_today = min(account.spent_before_today, account.spent)
                account.exhausted |= event.exhausted
                if event.conversions_total is not None:
                    account.reported = event.conversions_total
            case events.Converted():
                account.counted += event.count
            case events.Retracted():
                account.counted -= event.count
            case events.OptionPaused():
                account.paused = True
            case events.OptionResumed():
                account.paused = account.exhausted = False

    def _check_increment(self, account: _Account, event: events.Authorized) -> Iterator[str]:
        terms, whose = self._terms, f"option {event.option!r}"
        if self._phase not in _GOING:
            yield f"authorizes money while the campaign is {self._phase}"
        if self._conversions >= terms.target:
            yield "authorizes money after the target was reached"
        if account.paused or account.exhausted:
            yield f"authorizes money while {whose} is stopped"
        if not 0 < event.amount <= terms.increment:
            yield f"authorizes {format_money(event.amount)}, which is not within one increment"
        unspent = account.authorized_total - account.spent
        yield from _over(unspent, terms.max_unspent, f"the max_unspent of {whose}")
        if own := terms.options.get(event.option):
            today = account.at_stake - account.spent_before_today
            yield from _over(account.at_stake, own.cap, f"the cap of {whose}")
            yield from _over(today, own.daily_cap, f"the daily cap of {whose}")

    def _check_campaign_caps(self) -> Iterator[str]:
        today = self._at_stake - self._spent_before_today
        yield from _over(self._at_stake, self._terms.budget, "the budget")
        yield from _over(today, self._terms.daily_cap, "the daily cap")

    def _sum(self, account: _Account, sign: int) -> None:
        self._at_stake += sign * account.at_stake
        self._spent_before_today += sign * account.spent_before_today
        self._conversions += sign * account.conversions


def _over(amount: Micros, cap: Micros | None, what: str) -> Iterator[str]:
    if cap is not None and amount > cap:
        yield f"goes past {what}: {format_money(amount)} of {format_money(cap)}"
