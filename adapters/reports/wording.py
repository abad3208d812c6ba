"""Pieces of one-line messages, which stay short and printable whatever a file holds."""

from collections.abc import Iterable

_LONGEST_QUOTE = 80


def quote(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE])
    return f'"{shown}…"' if len(text) > _LONGEST_QUOTE else f'"{shown}"'


def listing(items: Iterable[str], most: int = 5) -> str:
    each = list(items)
    rest = f" and {len(each) - most:,} more" if len(each) > most else ""
    return ", ".join(each[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
