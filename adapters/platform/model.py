"""An ad platform, as the shared code sees it. Money and counts are millionths."""

from collections.abc import Collection, Mapping, Sequence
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
# A day's figures can change for about this long.
RESTATED_DAYS = 30
# An account is read once, but one with a fault again after this long.
FAULT_SECONDS = 900


class RefusedError(ChannelError):
    """The platform understood a request and did not carry it out."""

    def __init__(self, message: str, minimum: Micros = 0) -> None:
        super().__init__(message, lasting=True)
        self.minimum = minimum


class Account(Struct, frozen=True):
    """Every amount written must be a multiple of `step`. `fault` is why it cannot be steered."""

    name: str
    currency: str
    timezone: ZoneInfo
    step: Micros
    fault: str | None = None
    warnings: tuple[str, ...] = ()


class Controls(Struct, frozen=True):
    """An object's amount and status. `field` is the platform's name for the amount."""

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
    # What any new total, higher or lower, must leave above what is spent.
    headroom: Micros = 0
    ends_at: float | None = None
    # Whether the platform spreads what is left of the amount over the time until `ends_at`.
    paced: bool = False
    # The campaign that it is, or is in, where that can be given a spend cap, and the cap.
    campaign_id: str | None = None
    campaign_cap: Micros | None = None
    # Its campaign's budget, where the amount is only a limit on its share of that.
    campaign_budget: Micros | None = None
    # Why no amount written here would bound its spend.
    unfit: str | None = None
    # Why it cannot deliver for now, whatever is written.
    idle: str | None = None
    deleted: bool = False
    warnings: tuple[str, ...] = ()
    # The same object as a daily plan steers it, where that is by another field or rule.
    by_day: "AdObject | None" = None


class AdTotals(Struct, frozen=True):
    spent: Micros = 0
    conversions: Micros = 0
    value: Micros = 0

    def __add__(self, other: "AdTotals") -> "AdTotals":
        return AdTotals(
            self.spent + other.spent, self.conversions + other.conversions, self.value + other.value
        )

    def beyond(self, other: "AdTotals") -> "AdTotals":
        """What is left of each figure once the other's is taken off, but never less than zero."""
        return AdTotals(
            max(0, self.spent - other.spent),
            max(0, self.conversions - other.conversions),
            max(0, self.value - other.value),
        )


class DayRow(NamedTuple):
    id: str
    name: str
    day: date
    totals: AdTotals


class SpendCap(NamedTuple):
    """A campaign's cap on all that it ever spends. A new one must leave `headroom` unspent.

    `members` are the objects that spend under it now.
    """

    amount: Micros
    spent: Micros
    headroom: Micros
    members: frozenset[str]


class Platform(Protocol):
    """A client for one account. Every failure is a `ChannelError`, and dates are inclusive."""

    # Where the user reads of one of its objects, as in "ad set 123".
    noun: str
    address: str
    changes_per_hour: int
    # Whether a conversion is reported on the day of its click, and not on its own.
    dates_by_click: bool
    # Whether reports show what was served, which can pass what a budget lets it bill.
    reports_served_cost: bool

    async def account(self) -> Account: ...

    async def objects(self, ids: Collection[str] | None) -> dict[str, AdObject]:
        """Those of `ids` that exist or, with None, all that are not deleted."""

    async def is_active(self, object_id: str) -> bool:
        """In one call, which needs nothing else to have been read."""

    async def totals(self, ids: Collection[str], since: date, until: date) -> dict[str, AdTotals]:
        """An object with nothing to report is left out."""

    async def days(self, ids: Collection[str] | None, since: date, until: date) -> list[DayRow]: ...

    async def before_hour(self, hours: Mapping[str, int], day: date) -> dict[str, AdTotals]:
        """What each object's clicks brought before its hour of the day, if `dates_by_click`."""
        return {}

    async def actions(self, since: date, until: date) -> dict[str, Micros]:
        """Each kind of conversion that the account has had, and how many."""

    async def set_amount(self, target: AdObject, amount: Micros) -> None: ...

    async def set_active(self, object_id: str, active: bool) -> None: ...

    async def validate(self, target: AdObject) -> None:
        """Have the platform judge a pause and a budget write, and carry out neither."""

    async def spend_cap(self, campaign_id: str, today: date) -> SpendCap:
        """Only for the `campaign_id` of one of its objects."""
        raise RefusedError(f"{self.address} has no spend caps")

    async def set_spend_cap(self, campaign_id: str, amount: Micros) -> None:
        raise RefusedError(f"{self.address} has no spend caps")

    async def spending_room(self) -> Micros | None:
        """What is left under the account's own spending limit, if it has one."""

    async def notes(self, today: date) -> Sequence[str]:
        """The platform's own lines for `allocator check`."""
