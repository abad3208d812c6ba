"""What passes between a campaign and its channels. Money and counts are millionths."""

from datetime import date
from typing import TypeAlias

from msgspec import Struct

from allocator.core.money import Micros
from allocator.core.news import Conversion
from allocator.core.terms import DayTotals


class Increment(Struct, frozen=True):
    """Permission to bring the option's spend up to `authorized_total`.

    It may arrive twice, under the same id. An `amount` of zero ends a stop.

    Under `marginal`, `daily_budget` is what the option should spend today. A channel that paces
    itself gets one increment for each plan, with two bounds on what today may cost, overdelivery
    included: `period_left`, the option's share of the budget that was left when the day began,
    and `daily_cap`, its own or its share of the campaign's.
    """

    id: str
    campaign: str
    option: str
    amount: Micros
    authorized_total: Micros
    unit: str
    daily_budget: Micros | None = None
    period_left: Micros | None = None
    daily_cap: Micros | None = None


class Stop(Struct, frozen=True):
    """Spend nothing more on the option, even if authorized, until a new increment comes.

    One whose id ends in `-0-stop` was sent with no ledger to hand. It follows every increment so
    far, though its number is lower.
    """

    id: str
    campaign: str
    option: str
    authorized_total: Micros
    unit: str


Message: TypeAlias = Increment | Stop


class Report(Struct, frozen=True):
    """What a channel knows of one option. Totals make a repeated or late report harmless.

    A channel gives conversions either one by one in `conversions` or as `conversions_total` and
    `value_total`, with `converted_at_spend` the running spend at the latest, if known. A total
    below the ledger's is ignored unless `restated`. `exhausted` promises that `spent_total` is
    final, and frees the rest of the option's authorization.

    Calendar campaigns also read `days`: totals by date in the campaign's time zone, each of which
    replaces what was known of its day. They may reach back before the campaign, and what the
    period has already cost then counts against its budget. `daily_budget` is what the option
    spends in a day as its account stands, which is where a takeover starts.
    """

    spent_total: Micros
    conversions: tuple[Conversion, ...] = ()
    conversions_total: Micros | None = None
    converted_at_spend: Micros | None = None
    exhausted: bool = False
    restated: bool = False
    value_total: Micros | None = None
    days: tuple[DayTotals, ...] = ()
    daily_budget: Micros | None = None


class Schedule(Struct, frozen=True):
    """A calendar campaign's present period. Its `budget` covers `first` to `last`, both included.

    `weekdays` count from Monday as 0, and `end` is the campaign's own last day, if it has one.
    `planned` says that increments carry a `daily_budget`; `latest` is the last that did, and
    `latest_at` is when it was decided.
    """

    first: date
    last: date
    budget: Micros
    weekdays: tuple[int, ...]
    max_change: float
    end: date | None = None
    planned: bool = True
    latest: Increment | None = None
    latest_at: float | None = None
    approve_changes: bool = False


class Position(Struct, frozen=True):
    """Where the ledger has an option when its channel is asked to take it up.

    `spending` is false if the channel should hold still until an increment comes.
    `delivered_total` is the part of `authorized_total` that the channel has confirmed.
    `conversions_total` and `value_total` are the last that the channel itself reported.
    `last_id` is the id of the option's latest message. `daily_cap` is the lower of the option's
    and the campaign's, and `cap` is the option's own.
    """

    campaign: str
    option: str
    unit: str
    budget: Micros
    increment: Micros
    max_unspent: Micros
    timezone: str = "UTC"
    authorized_total: Micros = 0
    delivered_total: Micros = 0
    spent_total: Micros = 0
    conversions_total: Micros = 0
    spending: bool = False
    last_id: str = ""
    value_total: Micros = 0
    daily_cap: Micros | None = None
    schedule: Schedule | None = None
    cap: Micros | None = None
