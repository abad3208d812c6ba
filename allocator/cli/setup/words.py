"""Amounts and counts, as the set-up commands write them in a sentence."""

from decimal import Decimal

from allocator.core.money import ONE


def amount(micros: float, unit: str) -> str:
    """To the cent, unless that would show something as nothing."""
    whole = Decimal(round(micros)) / ONE
    return f"{whole:,.2f} {unit}" if not 0 < whole < Decimal("0.005") else f"{whole:f} {unit}"


def counted(number: float, noun: str) -> str:
    figure = f"{number:,.1f}".removesuffix(".0")
    return f"{figure} {noun}{'' if figure == '1' else 's'}"
