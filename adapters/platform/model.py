"""An ad platform, as the shared code sees it. Money and counts are millionths."""

from collections.abc import Collection, Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple, Protocol
from zoneinfo import ZoneInfo

from msgspec import Struct

from allocator.ports import ChannelError, Micros

# The amount of a cap that is not set: above any budget that the daemon accepts.
NO_LIMIT: Micros = 2**63 - 1
# Both platforms report on the last 37 months.
HISTORY_DAYS = 3 * 365


class RefusedError(ChannelError):
    """The platform understood a request and did not carry it out."""

    def __init__(self, message: str, minimum: Micros = 0) -> None:
        super().__init__(message)
        self.minimum = minimum


class Account(Struct, frozen=True):
    """Every amount written must be a multiple of `step`."""

    name: str
    currency: str
    timezone: ZoneInfo
    step: Micros


class Controls(Struct, frozen=True):
    """All that a channel ever changes. `field` is the platform's name for the amount."""

    field: str
    amount: Micros
    active: bool
    daily: bool = False


class AdObject(Struct, frozen=True):
    """An ad set or a campaign as it was last read."""

    id: str
    name: str
    controls: Controls
    # Where the amount is written.
    budget_id: str
    minimum: Micros = 0
    # The most that a day can bill, as a multiple of its highest daily budget.
    overdelivery: Fraction = Fraction(1)
    # The least that a total can be lowered to, as a multiple of what is spent.
    lowering_floor: Fraction = Fraction(1)
    ends_at: float | None = None
    # Whether the platform spreads what is left of the amount over the time until `ends_at`.
    paced: bool = False
    # Why no amount written here would bound its spend.
    unfit: str | None = None
    # Why it cannot deliver for now, whatever is written.
    idle: str | None = None


class Totals(Struct, frozen=True):
    spent: Micros = 0
    conversions: Micros = 0


class DayRow(NamedTuple):
    id: str
    name: str
    day: date
    totals: Totals


class Platform(Protocol):
    """A client for one account. Every failure is a `ChannelError`, and dates are inclusive."""

    # Where the user reads of one of its objects, as in "ad set 123".
    noun: str
    address: str
    changes_per_hour: int

    async def account(self) -> Account: ...

    async def objects(self, ids: Collection[str] | None) -> dict[str, AdObject]:
        """Those of `ids` that exist or, with None, all that are not deleted."""

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, Totals]:
        """An object with nothing to report is left out."""

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]: ...

    async def set_amount(self, target: AdObject, amount: Micros) -> None: ...

    async def set_active(self, target: AdObject, active: bool) -> None: ...

    async def notes(self, today: date) -> Sequence[str]:
        """The platform's own lines for `allocator check`."""
