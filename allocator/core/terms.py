"""What an operator decides about a campaign.

A field that has the name of a setting is filled from it. Unknown fields are refused, so that no
reader drives a campaign while ignoring one of its limits.
"""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from msgspec import Struct

from allocator.core.money import LARGEST, ONE, Micros

Mode: TypeAlias = Literal["simulated", "preview", "live"]

# The `target` of a campaign that has none: no count can reach it.
NO_TARGET = LARGEST * ONE
EVERY_DAY = (0, 1, 2, 3, 4, 5, 6)
MARGINAL = "marginal"


class _Stored(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class DayTotals(Struct, frozen=True, array_like=True):
    """One option's day. A count or a value that the teller does not know is None."""

    day: date
    spend: Micros
    conversions: Micros | None = None
    value: Micros | None = None


class Prior(_Stored, frozen=True):
    """What an option spent and brought lately, before this campaign."""

    spend: Micros
    conversions: Micros
    days: tuple[DayTotals, ...] = ()


class OptionTerms(_Stored, frozen=True):
    channel: str
    cap: Micros | None = None
    daily_cap: Micros | None = None
    # What the channel stood for when the option was set up. Totals mean nothing to another
    # destination: a real bidder handed a simulation's total would spend all of it at once.
    destination: str = ""
    prior: Prior | None = None
    daily_min: Micros | None = None
    # Kept here so that both are still known once the channel has left the config file.
    mode: Mode | None = None
    paces_itself: bool = False


class Calendar(_Stored, frozen=True):
    """`weekdays` count from Monday as 0. Budgets are planned in multiples of `step`.

    With no `max_unspent`, what an option may hold follows its daily budget.
    """

    start: date | None = None
    end: date | None = None
    period: Literal["month", "week"] | None = None
    weekdays: tuple[int, ...] = EVERY_DAY
    objective: Literal["conversions", "value"] = "conversions"
    max_cpa: Micros | None = None
    min_roas: float | None = None
    max_change: float = 0.2
    approve_changes: bool = False
    max_unspent: Micros | None = None
    step: Micros = ONE // 100


class Terms(_Stored, frozen=True):
    """On a calendar, `target` and `budget` are those of a whole period."""

    target: Micros
    budget: Micros
    unit: str
    increment: Micros
    tick_budget: Micros
    max_unspent: Micros
    options: dict[str, OptionTerms]
    policy: str = "balgreedy"
    tick_seconds: float = 1.0
    daily_cap: Micros | None = None
    timezone: str = "UTC"
    expected_delay_seconds: float | None = None
    seed: int = 0
    calendar: Calendar | None = None
    stop_loss: Micros | None = None
    exchange_rates: dict[str, str] = {}

    @property
    def has_target(self) -> bool:
        return self.target != NO_TARGET

    @property
    def plans_options(self) -> bool:
        """Whether the day's plan sets each option's budget, rather than only their sum."""
        return self.policy == MARGINAL

    def worth(self, value: Micros, currency: str | None) -> Micros | None:
        """A value in the campaign's unit, or None if there is no rate for its currency."""
        if currency is None or currency.casefold() == self.unit.casefold():
            return value
        rate = self.exchange_rates.get(currency.upper())
        return None if rate is None else round(value * Decimal(rate))
