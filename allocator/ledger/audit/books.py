"""A second set of books for one campaign, kept from its events by the plain rules about money.

It shares no arithmetic with the fold or the rules on purpose: a fault there must show up here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from allocator.core import events
from allocator.core.calendar import rollover
from allocator.core.events import Phase
from allocator.core.money import Micros, format_money
from allocator.core.state import State
from allocator.ledger.audit.calendar import CalendarBooks, over

_GOING = (Phase.RUNNING, Phase.WAITING)


@dataclass(slots=True)
class _Account:
    authorized_total: Micros = 0
    spent: Micros = 0
    spent_before_today: Micros = 0
    counted: Micros = 0
    reported: Micros = 0
    last_number: int = 0
    stopped_number: int = 0
    value: Micros = 0
    reported_value: Micros = 0
    parked: bool = False
    paused: bool = False
    exhausted: bool = False

    @property
    def at_stake(self) -> Micros:
        """The most that the option can have cost."""
        return self.spent if self.exhausted else max(self.authorized_total, self.spent)

    @property
    def out_of_today(self) -> Micros:
        """What today cannot cost: it is spent already, or a confirmed stop holds it back."""
        return self.spent_before_today + (self.at_stake - self.spent if self.parked else 0)

    @property
    def conversions(self) -> Micros:
        return self.counted + self.reported


class Books:
    def __init__(self, first: events.Configured) -> None:
        self._configured, self._terms = first, first.terms
        self._accounts = {name: _Account() for name in first.terms.options}
        self._calendar = CalendarBooks()
        self._phase = Phase.RUNNING
        self._day_ends_at = 0.0
        self._number = 0
        self._at_stake = self._out_of_today = self._conversions = 0

    def enter(self, event: events.Event) -> list[str]:
        """The rules that the event breaks, each in words that follow "event 12"."""
        if isinstance(event, events.OptionEvent):
            faults = self._enter_for_option(event)
        else:
            faults = list(self._enter_for_campaign(event))
        if calendar := self._terms.calendar:
            faults += self._calendar.enter(event, self._terms, calendar)
        return faults

    def _enter_for_campaign(self, event: events.CampaignEvent) -> Iterator[str]:
        match event:
            case events.Configured():
                yield from self._configure(event)
            case events.Edited():
                yield from self._configure(event.applied_to(self._configured))
            case events.PhaseChanged():
                was, self._phase = self._phase, event.phase
                by_dates = was is Phase.PAUSED and event.by in (rollover.START, rollover.RENEWAL)
                if was not in _GOING and event.phase in _GOING and (by_dates or not event.by):
                    yield "starts a stopped campaign, and nobody asked for that"
            case events.DayStarted():
                yield from self._start_day(event)
            case events.DayCorrected():
                self._day_ends_at = event.ends_at

    def _enter_for_option(self, event: events.OptionEvent) -> list[str]:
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
            for total in ("authorized_total", "spent", "conversions", "value"):
                if getattr(state.options[name], total) != getattr(account, total):
                    yield f"the fold of option {name!r} differs from its events in {total}"
        spent = sum(account.spent for account in self._accounts.values())
        if (state.spent, state.conversions) != (spent, self._conversions):
            yield "its totals are not the sums of its options'"
        if state.committed < self._at_stake:
            yield "it counts less against its budget than its options can have cost"

    def _configure(self, event: events.Configured) -> Iterator[str]:
        self._configured, terms = event, event.terms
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
        parked = set(event.parked)
        for name, account in self._accounts.items():
            self._sum(account, -1)
            account.spent_before_today, account.parked = account.spent, name in parked
            self._sum(account, +1)
            if account.parked and account.stopped_number != account.last_number:
                yield f"frees the day's cap of option {name!r}, whose stop is not confirmed"

    def _post(self, account: _Account, event: events.OptionEvent) -> Iterator[str]:
        match event:
            case events.Authorized():
                if event.number <= self._number:
                    yield f"uses increment number {event.number} again"
                if event.authorized_total != account.authorized_total + event.amount:
                    yield "gives a total that is not the last one plus its amount"
                self._number = account.last_number = event.number
                account.authorized_total, account.parked = event.authorized_total, False
            case events.Delivered() if event.number > account.last_number:
                yield f"confirms increment {event.number}, which was never authorized"
            case events.Delivered(stop=True):
                account.stopped_number = event.number
            case events.Reported():
                if event.value_total is not None:
                    account.value += event.value_total - account.reported_value
                    account.reported_value = event.value_total
                account.spent = event.spent_total
                account.spent_before_today = min(account.spent_before_today, account.spent)
                account.exhausted |= event.exhausted
                if event.conversions_total is not None:
                    account.reported = event.conversions_total
            case events.Converted():
                account.counted += event.count
                account.value += event.worth or 0
            case events.Retracted():
                account.counted -= event.count
                account.value -= event.worth or 0
            case events.OptionPaused():
                account.paused = True
            case events.OptionResumed():
                account.paused = account.exhausted = False

    def _check_increment(self, account: _Account, event: events.Authorized) -> Iterator[str]:
        terms, whose = self._terms, f"option {event.option!r}"
        if self._phase not in _GOING:
            yield f"authorizes money while the campaign is {self._phase}"
        if self._conversions >= terms.target and not terms.calendar:
            yield "authorizes money after the target was reached"
        if account.paused or account.exhausted:
            yield f"authorizes money while {whose} is stopped"
        own = terms.options.get(event.option)
        if own and event.amount > event.covers:
            yield from over(account.at_stake, own.cap, f"the cap of {whose}")
        if own and own.paces_itself:
            return
        if not 0 < event.amount <= terms.increment:
            yield f"authorizes {format_money(event.amount)}, which is not within one increment"
        unspent = account.authorized_total - account.spent
        yield from over(unspent, terms.max_unspent, f"the max_unspent of {whose}")
        if own and not terms.calendar:
            today = account.at_stake - account.spent_before_today
            yield from over(today, own.daily_cap, f"the daily cap of {whose}")

    def _check_campaign_caps(self) -> Iterator[str]:
        if self._terms.calendar:
            return
        today = self._at_stake - self._out_of_today
        yield from over(self._at_stake, self._terms.budget, "the budget")
        yield from over(today, self._terms.daily_cap, "the daily cap")

    def _sum(self, account: _Account, sign: int) -> None:
        self._at_stake += sign * account.at_stake
        self._out_of_today += sign * account.out_of_today
        self._conversions += sign * account.conversions
