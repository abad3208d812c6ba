"""Figures and lists as a marketer would write them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from allocator.lab.subject import Subject

_LARGE_WHOLE_SPEND = 500


@dataclass(frozen=True, slots=True)
class Currency:
    """`digits` is how many decimal places its smallest coin takes: none for the yen."""

    unit: str | None = None
    digits: int = 2

    @classmethod
    def of(cls, subject: Subject) -> Self:
        from babel.numbers import get_currency_precision, is_currency

        if subject.unit and is_currency(subject.unit):
            return cls(subject.unit, min(get_currency_precision(subject.unit), 2))
        spends = [each.spend for own in subject.days.values() for each in own if each.spend]
        large = sum(spends) >= _LARGE_WHOLE_SPEND * len(spends)
        return cls(subject.unit, 0 if large and all(map(float.is_integer, spends)) else 2)

    def figure(self, amount: float) -> str:
        """With more places where the smallest coin would hide most of it."""
        if 0 < amount < 10 / 10**self.digits:
            return f"{amount:.6f}".rstrip("0")[: 4 if amount >= 0.1 else 6].rstrip(".")
        return f"{amount:,.{self.digits}f}"

    def roughly(self, amount: float) -> str:
        return f"{count(amount)} {self.unit or ''}".rstrip()

    def amount(self, amount: float) -> str:
        return f"{self.figure(amount)} {self.unit or ''}".rstrip()


def count(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 20 else f"{number:.1f}".removesuffix(".0")


def counted(number: float, noun: str) -> str:
    return f"{count(number)} {noun}{'' if count(number) == '1' else 's'}"


def change(fraction: float, places: int = 1) -> str:
    return f"{round(fraction, places + 2) or 0.0:+.{places}%}"


def names(each: Iterable[str], most: int = 12) -> str:
    quoted = [f'"{name}"' for name in each]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def columns(subject: Subject) -> str | None:
    """Which of a report's columns were taken for what, so that a wrong choice shows."""
    chosen = [f'"{name}" as {role}' for role, name in subject.columns.items() if name]
    return f"Read {', '.join(chosen)}." if chosen else None
