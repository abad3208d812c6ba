"""What sources and channels tell of single conversions. Money and counts are millionths."""

from typing import TypeAlias

from msgspec import Struct

from allocator.core.money import ONE, Micros


class Particulars(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a conversion carries, by name, from its sender through any wait to its event.

    A new field is declared here, in `events.Converted` and in `ConversionBody`.
    `value` is in `currency`, or in the campaign's unit if there is none.
    """

    value: Micros | None = None
    currency: str | None = None


class Tags(Struct, frozen=True):
    """All that a sale says of where it came from. With nothing in it, the sale is untagged.

    `pairs` are (campaign, option), the likeliest first, with "" for a missing half. `ids` may be
    an ad platform's. `guesses` are pairs that may be about the customer instead, and are not kept.
    """

    pairs: tuple[tuple[str, str], ...] = ()
    ids: tuple[str, ...] = ()
    guesses: tuple[tuple[str, str], ...] = ()


class _Tagged(Particulars, frozen=True, kw_only=True):
    tags: Tags | None = None


class Conversion(_Tagged, frozen=True):
    """Counted once per `id`, across all campaigns. Times are Unix seconds.

    `at_spend` is the option's running spend when it fell, if the channel knows. `tags` are for
    a sale that names more than this one campaign and option.
    """

    id: str
    campaign: str
    option: str
    count: Micros = ONE
    occurred_at: float | None = None
    clicked_at: float | None = None
    at_spend: Micros | None = None


class Unattributed(_Tagged, frozen=True):
    """A real conversion with no known option, kept for an operator to assign.

    `hints` helps them choose, and must hold no personal details. A count of zero marks a
    message that could not be read at all. With an `unknown_status` it may be no sale, so only an
    operator can count it.
    """

    id: str
    reason: str
    count: Micros = ONE
    occurred_at: float | None = None
    hints: dict[str, str] = {}
    clicked_at: float | None = None
    unknown_status: str | None = None


class Retraction(Struct, frozen=True):
    """Takes a conversion back for good, even one that has yet to arrive."""

    id: str


class Refund(Struct, frozen=True, omit_defaults=True):
    """Money given back on a conversion, even one that has yet to arrive.

    With a `refund_id`, `amount` is that one refund's; without, it is the running total. `out_of`
    is the whole price in the same terms, if the sender says. Refunds that add up to the price
    retract the conversion. So does one that cannot be weighed, unless it is known to be `partial`.
    """

    id: str
    amount: Micros
    refund_id: str | None = None
    currency: str | None = None
    out_of: Micros | None = None
    partial: bool = False


class Revaluation(Struct, frozen=True):
    """A known conversion has a new value, as when an order is edited. The latest holds."""

    id: str
    value: Micros


class Alias(Struct, frozen=True):
    """Two ids are one sale, whatever has been or will be told under either."""

    id: str
    same_as: str


News: TypeAlias = Conversion | Retraction | Unattributed | Refund | Revaluation | Alias
