"""Everything that can happen to a campaign.

These are the ledger's stored format: a field may be added with a default, and nothing may be
renamed or removed without a migration. `at` is Unix time in seconds. Dates and the bounds of days
are recorded, not derived, so that the books do not depend on the time zone database.
"""

from datetime import date
from enum import StrEnum
from typing import Any, Self, TypeAlias

from msgspec import Struct, convert, to_builtins

from allocator.core.money import Micros
from allocator.core.patch import difference, merge
from allocator.core.terms import DayTotals, Terms


class Phase(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    WAITING = "waiting"
    DONE = "done"
    OUT_OF_BUDGET = "out_of_budget"
    EXHAUSTED = "exhausted"
    SCHEDULED = "scheduled"
    ENDED = "ended"


ACTIVE = (Phase.RUNNING, Phase.WAITING)
HALTED = (Phase.PAUSED, Phase.DONE, Phase.SCHEDULED, Phase.ENDED)
RAN_OUT = (Phase.OUT_OF_BUDGET, Phase.EXHAUSTED)

# An estimate, then the low and high ends of its 80% interval.
Estimate: TypeAlias = tuple[Micros, Micros, Micros]


class _Event(Struct, frozen=True, omit_defaults=True, tag_field="kind"):
    at: float


# The campaign as a whole


class Configured(_Event, frozen=True, tag="configured"):
    """The campaign was created or, in a ledger of format 0001, changed.

    `settings` is what the operator wrote and `filed` what the config file last said. The core
    reads neither: they let a later edit tell what it changes.
    """

    uid: str
    terms: Terms
    by: str
    settings: dict[str, Any] = {}
    filed: dict[str, Any] | None = None


class Edited(_Event, frozen=True, tag="edited"):
    """A change to `Configured`, as merge patches. A `filed` of None means that it is not filed."""

    by: str
    terms: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    filed: dict[str, Any] | None = None
    uid: str | None = None

    @classmethod
    def between(cls, old: Configured, new: Configured) -> Self:
        return cls(
            new.at,
            new.by,
            difference(to_builtins(old.terms), to_builtins(new.terms)),
            difference(old.settings, new.settings),
            None if new.filed is None else difference(old.filed or {}, new.filed),
            None if new.uid == old.uid else new.uid,
        )

    def applied_to(self, old: Configured) -> Configured:
        terms = old.terms
        return Configured(
            self.at,
            self.uid or old.uid,
            convert(merge(to_builtins(terms), self.terms), Terms) if self.terms else terms,
            self.by,
            merge(old.settings, self.settings),
            None if self.filed is None else merge(old.filed or {}, self.filed),
        )


class PhaseChanged(_Event, frozen=True, tag="state_changed"):
    phase: Phase
    by: str | None = None


class Archived(_Event, frozen=True, tag="archived"):
    """A stopped campaign was put away or, if `restored`, brought back."""

    by: str
    restored: bool = False


class Omission(Struct, frozen=True, omit_defaults=True):
    """What an exclusion takes out of one option's past, and what came before that.

    `stash` and `peak_stash` are what they would have been without it, unspent money aside.
    """

    spend: Micros = 0
    conversions: Micros = 0
    spend_before: Micros = 0
    conversions_before: Micros = 0
    stash: Micros = 0
    peak_stash: Micros = 0


class Excluded(_Event, frozen=True, tag="excluded"):
    """No policy is to learn from the time between `start` and `end`. The totals keep it."""

    by: str
    start: float
    end: float
    options: dict[str, Omission] = {}


# The calendar


class DayStarted(_Event, frozen=True, tag="day_started"):
    """`parked` options have confirmed a stop, so what they hold cannot be spent today."""

    ends_at: float
    began_at: float | None = None
    day: date | None = None
    parked: tuple[str, ...] = ()


class DayCorrected(_Event, frozen=True, tag="day_corrected"):
    """The clock had been wrong. The day gets new bounds, and keeps what it has used."""

    ends_at: float
    began_at: float
    day: date


class PeriodSet(_Event, frozen=True, tag="period_set"):
    """A period began with `fresh` money, or else had its dates, or the clock, put right.

    Its budget covers `first` to `last`, and the campaign `joined` it on or after `first`. The
    counts are of spending days: in a whole period, from `first`, and from `joined`.
    """

    key: date
    first: date
    joined: date
    last: date
    began_at: float
    whole_days: int
    days: int
    joined_days: int
    fresh: bool = False


class PlannedBudget(Struct, frozen=True, omit_defaults=True):
    """One option's day. `proposed` replaces `budget` once an operator approves.

    `previous` is the budget that it moved from. If it is `held` back by a stop or by its channel,
    that is also where it starts from again.
    """

    budget: Micros
    reason: str
    previous: Micros | None = None
    proposed: Micros | None = None
    marginal_cpa: Estimate | None = None
    held: bool = False


class Planned(_Event, frozen=True, tag="planned"):
    """The day's budgets. A restart, or a better model, never changes what this decided.

    `money` is the day's even share of what was left. `pace` is the daily money that catching up
    is measured against, and `budget` and `days_left` are what it was worked out from.
    `conversions` is what the rest of the period should bring, and `goal` has the target and the
    limits that it was made for.
    """

    day: date
    options: dict[str, PlannedBudget]
    money: Micros
    pace: Micros
    budget: Micros
    days_left: int
    notes: tuple[str, ...] = ()
    tracking: str | None = None
    conversions: Estimate | None = None
    goal: str = ""
    pace_reason: str | None = None


class Approved(_Event, frozen=True, tag="approved"):
    """The changes that today's plan proposed take effect."""

    by: str


# Single options


class OptionPaused(_Event, frozen=True, tag="option_paused"):
    option: str
    by: str


class OptionResumed(_Event, frozen=True, tag="option_resumed"):
    option: str
    by: str


class SetAside(_Event, frozen=True, tag="set_aside"):
    """The option's channel cannot take money for now or, with no reason, can again."""

    option: str
    reason: str | None = None


class Authorized(_Event, frozen=True, tag="authorized"):
    """An increment. One of zero tells a stopped channel to go on with what it already holds.

    `covers` is the part of `amount` that was spent already, as overdelivery.
    """

    option: str
    number: int
    amount: Micros
    authorized_total: Micros
    level: Micros = 0
    why: str = ""
    daily_budget: Micros | None = None
    period_left: Micros | None = None
    daily_cap: Micros | None = None
    covers: Micros = 0


class Delivered(_Event, frozen=True, tag="delivered"):
    """The channel has the option's increments up to `number`, or the stop that followed it."""

    option: str
    number: int
    stop: bool = False


class DatedTotals(Struct, frozen=True, omit_defaults=True):
    """What a channel's dated figures say of the present day and period."""

    spent_today: Micros
    spent: Micros
    conversions: Micros
    value: Micros


class Reported(_Event, frozen=True, tag="reported"):
    """A channel's totals for an option, or those that an operator corrected. `days` are news."""

    option: str
    spent_total: Micros
    conversions_total: Micros | None = None
    converted_at_spend: Micros | None = None
    exhausted: bool = False
    value_total: Micros | None = None
    days: tuple[DayTotals, ...] = ()
    period: DatedTotals | None = None
    daily_budget: Micros | None = None
    by: str | None = None


class Converted(_Event, frozen=True, tag="converted"):
    """`worth` is `value` in the campaign's unit, if there was a rate for its `currency`."""

    option: str
    id: str
    count: Micros
    source: str
    occurred_at: float | None = None
    clicked_at: float | None = None
    at_spend: Micros | None = None
    value: Micros | None = None
    currency: str | None = None
    worth: Micros | None = None

    @property
    def dated(self) -> float:
        """The moment whose money it is credited to."""
        return min(self.clicked_at or self.occurred_at or self.at, self.at)


class Retracted(_Event, frozen=True, tag="retracted"):
    """A count and a value were taken back. A partial refund has a `count` of zero.

    A value that rose, as when an order is edited, is a negative one taken back. `dated` is the
    conversion's own.
    """

    option: str
    id: str
    count: Micros
    source: str
    value: Micros | None = None
    currency: str | None = None
    worth: Micros | None = None
    dated: float | None = None


# The commonest come first, as `isinstance` tries them in turn.
OptionEvent: TypeAlias = (
    Converted
    | Authorized
    | Delivered
    | Reported
    | Retracted
    | OptionPaused
    | OptionResumed
    | SetAside
)
CalendarEvent: TypeAlias = DayStarted | DayCorrected | PeriodSet | Planned | Approved
CampaignEvent: TypeAlias = Configured | Edited | PhaseChanged | Archived | Excluded | CalendarEvent
Event: TypeAlias = CampaignEvent | OptionEvent
