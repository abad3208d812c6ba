"""Sums of money as senders write them: in a currency's main unit, or in its coins."""

import re
from typing import Any, Literal, TypeAlias

from allocator.ports import InputError, Micros, to_micros

Units: TypeAlias = Literal["major", "minor", "cents"]

# ISO 4217's exponents, where they are not 2. Display conventions, such as Babel's, differ.
_EXPONENTS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW"), 0),
    **dict.fromkeys(("PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
}


def decimals(units: Units, currency: str | None) -> int:
    """How many of a sender's digits come after the decimal point."""
    return {"major": 0, "cents": 2, "minor": _EXPONENTS.get(currency or "", 2)}[units]


def read_amount(value: Any, *, either_sign: bool = False) -> Micros | None:
    """None if it is no sum. Some senders write a refund as a negative one."""
    if isinstance(value, str):
        value = value.strip().removeprefix("-" if either_sign else "")
        if re.fullmatch(r"\d+,\d\d?", value):
            value = value.replace(",", ".")
        elif re.fullmatch(r"\d{1,3}(,\d{3})+\.\d+", value):
            value = value.replace(",", "")
    elif either_sign and type(value) in (int, float):
        value = abs(value)
    try:
        return to_micros(value)
    except InputError:
        return None


def read_currency(value: Any) -> str | None:
    is_code = isinstance(value, str) and re.fullmatch(r"[A-Za-z]{3,12}", value.strip())
    return value.strip().upper() if is_code else None
