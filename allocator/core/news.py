"""What sources and channels tell of single conversions. Money and counts are millionths."""

from typing import TypeAlias

from msgspec import Struct

from allocator.core.money import ONE, Micros


class Conversion(Struct, frozen=True):
    """Counted once per `id`, across all campaigns. Times are Unix seconds.

    `at_spend` is the option's running spend when it fell, if the channel knows. `value` is in
    `currency`, or in the campaign's unit if there is none.
    """

    id: str
    campaign: str
    option: str
    count: Micros = ONE
    occurred_at: float | None = None
    clicked_at: float | None = None
    at_spend: Micros | None = None
    value: Micros | None = None
    currency: str | None = None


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
