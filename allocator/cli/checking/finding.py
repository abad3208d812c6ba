from typing import NamedTuple, Self

from allocator.core.text import for_terminal

_WARNING = "Warning: "


class CheckLine(NamedTuple):
    """One line of `check`. A `detail` belongs to the last line that is not one."""

    text: str
    detail: bool = False
    is_warning: bool = False

    @classmethod
    def warn(cls, text: str, *, detail: bool = True) -> Self:
        return cls(text, detail, is_warning=True)

    @classmethod
    def told(cls, line: str) -> Self:
        """An adapter's line, which is a warning if it says so."""
        return cls(line.removeprefix(_WARNING), True, line.startswith(_WARNING))

    def __str__(self) -> str:
        label = _WARNING if self.is_warning else ""
        return for_terminal(f"{'  ' * self.detail}{label}{self.text}")
