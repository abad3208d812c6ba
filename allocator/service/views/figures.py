"""Small sums and ratios that status, the metrics and the dashboard share."""

from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel

from allocator.core.money import ONE, Micros, format_count, format_money
from allocator.core.state import Option, State
from allocator.ports import Mode
from allocator.service.config.channels import Channels

# A ledger of format 0001 has no modes, but each destination starts with its channel's type.
_SIMULATED_TYPES = ("mock", "replay")


# Not a model, which is three objects: one is kept for each option, and the collector walks them.
@dataclass(frozen=True, slots=True)
class Estimate:
    """A sum of money with its 80% interval."""

    value: str
    low: str
    high: str

    @classmethod
    def of(cls, interval: tuple[Micros, Micros, Micros]) -> Self:
        value, low, high = (format_money(roughly(each)) for each in interval)
        return cls(value=value, low=low, high=high)


class NumberRange(BaseModel):
    """A count or a ratio with its 80% interval."""

    value: float
    low: float
    high: float


def roughly(amount: Micros) -> Micros:
    """To four digits, as more would claim a precision that no estimate has."""
    return round(amount, 4 - len(str(amount)))


def optional_money(amount: Micros | None) -> str | None:
    return None if amount is None else format_money(amount)


def target(state: State, count: Micros) -> int | float | None:
    return format_count(count) if state.terms.has_target else None


def cpa(spent: Micros, conversions: Micros) -> str | None:
    """To the cent, or to four digits where that is finer."""
    if conversions <= 0 or spent <= 0:
        return None
    each = spent * ONE // conversions
    return format_money(round(each, -4) if each >= ONE else roughly(each))


def roas(spent: Micros, value: Micros, *, has_value: bool) -> float | None:
    """None where no sale has had a value, as zero would say that they brought nothing."""
    return round(value / spent, 4) if spent > 0 and has_value else None


def counted_spend(state: State) -> Micros:
    """The spend that the conversions answer to: the present period's, on a calendar."""
    return state.in_period.spent - state.uncounted_spend if state.period else state.spent


def authorized(state: State) -> Micros:
    return sum(option.authorized for option in state.options.values())


def water_level(state: State) -> Micros:
    # Not every policy reports the level, and the smallest stash is a floor for it.
    stashes = (option.stash for option in state.options.values() if not option.exhausted)
    return max(state.water_level, min(stashes, default=0))


def mode_of(state: State, channels: Channels) -> Mode:
    examples = {option.terms.channel: option for option in state.options.values()}
    modes = {option_mode(option, channels) for option in examples.values()}
    return "live" if "live" in modes else "preview" if "preview" in modes else "simulated"


def option_mode(option: Option, channels: Channels) -> Mode:
    """A channel that has left the config is what it last was, and real if that is not known."""
    if channel := channels.serving(option):
        return channel.mode
    kind = option.terms.destination.partition(" ")[0]
    return option.terms.mode or ("simulated" if kind in _SIMULATED_TYPES else "live")
