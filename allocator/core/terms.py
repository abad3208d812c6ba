"""What an operator decides about a campaign."""

from msgspec import Struct

from allocator.core.money import Micros


class Prior(Struct, frozen=True):
    """What an option spent and brought lately, before this campaign."""

    spend: Micros
    conversions: Micros


class OptionTerms(Struct, frozen=True, omit_defaults=True):
    channel: str
    cap: Micros | None = None
    daily_cap: Micros | None = None
    # What the channel stood for when the option was set up. Totals mean nothing to another
    # destination: a real bidder handed a simulation's total would spend all of it at once.
    destination: str = ""
    prior: Prior | None = None


class Terms(Struct, frozen=True, omit_defaults=True):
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
