"""What passes between a campaign and the outside. Money and counts are millionths."""

from typing import TypeAlias

from msgspec import Struct

from allocator.core.money import ONE, Micros


class Increment(Struct, frozen=True):
    """Permission to bring the option's spend up to `authorized_total`.

    It may arrive twice, under the same id. An `amount` of zero ends a stop.
    """

    id: str
    campaign: str
    option: str
    amount: Micros
    authorized_total: Micros
    unit: str


class Stop(Struct, frozen=True):
    """Spend nothing more on the option, even if authorized, until a new increment comes."""

    id: str
    campaign: str
    option: str
    authorized_total: Micros
    unit: str


Message: TypeAlias = Increment | Stop


class Conversion(Struct, frozen=True):
    """Counted once per `id`, across all campaigns. Times are Unix seconds.

    `at_spend` is the option's running spend when it fell, if the channel knows.
    """

    id: str
    campaign: str
    option: str
    count: Micros = ONE
    occurred_at: float | None = None
    clicked_at: float | None = None
    at_spend: Micros | None = None


class Retraction(Struct, frozen=True):
    """Takes a conversion back for good, even one that has yet to arrive."""

    id: str


class Unattributed(Struct, frozen=True):
    """A real conversion with no known option, kept for an operator to assign.

    `hints` helps them choose, and must hold no personal details. A count of zero marks a
    message that could not be read at all.
    """

    id: str
    reason: str
    count: Micros = ONE
    occurred_at: float | None = None
    hints: dict[str, str] = {}


News: TypeAlias = Conversion | Retraction | Unattributed


class Report(Struct, frozen=True):
    """What a channel knows of one option. Totals make a repeated or late report harmless.

    A channel gives conversions either one by one in `conversions` or as `conversions_total`,
    with `converted_at_spend` the running spend at the latest, if known. A total below the
    ledger's is ignored unless `restated`. `exhausted` promises that `spent_total` is final,
    and frees the rest of the option's authorization.
    """

    spent_total: Micros
    conversions: tuple[Conversion, ...] = ()
    conversions_total: Micros | None = None
    converted_at_spend: Micros | None = None
    exhausted: bool = False
    restated: bool = False


class Position(Struct, frozen=True):
    """Where the ledger has an option when its channel is asked to take it up.

    `spending` is false if the channel should hold still until an increment comes.
    `delivered_total` is the part of `authorized_total` that the channel has confirmed.
    `conversions_total` is the last such total that the channel itself reported.
    `last_id` is the id of the option's latest message.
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
