"""Money and conversion counts, both held as whole millionths so that sums are exact."""

from collections.abc import Mapping
from decimal import ROUND_HALF_EVEN, Decimal, InvalidOperation
from typing import TypeAlias

from allocator.core.errors import InputError

Micros: TypeAlias = int

ONE: Micros = 1_000_000
# Room for a large budget in rupiah or in impressions; millionths of it fit 64 bits.
LARGEST = 10**12

_MILLIONTH = Decimal("0.000001")


def to_micros(value: object, *, exact: bool = False) -> Micros:
    """Read a non-negative number or decimal string. `exact` refuses what would need rounding."""
    if type(value) is int and 0 <= value <= LARGEST:
        return value * ONE
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise InputError('must be a decimal number such as "12.50"')
    try:
        number = Decimal(repr(value) if type(value) is float else value)
    except InvalidOperation:
        raise InputError('must be a decimal number such as "12.50"') from None
    if not number.is_finite():
        raise InputError("must be a finite number")
    if number < 0:
        raise InputError("must not be negative")
    if number > LARGEST:
        raise InputError(f"must be at most {LARGEST:,}")
    rounded = number.quantize(_MILLIONTH, ROUND_HALF_EVEN)
    if exact and rounded != number:
        raise InputError("must have at most six decimal places")
    return int(rounded * ONE)


def format_money(amount: Micros) -> str:
    """The exact decimal string, with at least two places."""
    whole, fraction = divmod(abs(amount), ONE)
    places = f"{fraction:06d}".rstrip("0").ljust(2, "0")
    return f"{'-' if amount < 0 else ''}{whole}.{places}"


def format_count(count: Micros) -> int | float:
    """A count as a JSON number: whole where it can be."""
    return count // ONE if count % ONE == 0 else count / ONE


def apportion(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Whole shares in proportion to `weights`. The largest remainders are rounded up."""
    whole = sum(weights.values())
    if not whole:
        return dict.fromkeys(weights, 0)
    parts = {name: divmod(total * weight, whole) for name, weight in weights.items()}
    spare = total - sum(share for share, _ in parts.values())
    lucky = set(sorted(parts, key=lambda name: -parts[name][1])[:spare])
    return {name: share + (name in lucky) for name, (share, _) in parts.items()}
