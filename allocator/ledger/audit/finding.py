"""One thing that an audit found wrong."""

from typing import NamedTuple


class Finding(NamedTuple):
    campaign: str
    fault: str

    def __str__(self) -> str:
        return f"campaign {self.campaign!r}: {self.fault}"
