"""Tells a bidder that has moved from a new one, which would spend the old totals all over again."""

import hashlib
from collections.abc import Iterable
from urllib.parse import urlsplit

_PORTS = {"http": 80, "https": 443, "mqtt": 1883, "mqtts": 8883}


def public_address(url: str) -> str:
    """What names the party, with no secret: a path is hashed, and a login or a query left out."""
    parts, path = urlsplit(url), urlsplit(url).path.strip("/")
    host = f"[{parts.hostname}]" if ":" in (parts.hostname or "") else parts.hostname
    origin = f"{parts.scheme}://{host}:{parts.port or _PORTS[parts.scheme]}"
    return f"{origin}/~{hashlib.sha256(path.encode()).hexdigest()[:8]}" if path else origin


def has_moved_from(destination: str, moved_from: Iterable[str]) -> bool:
    """A ledger of format 0001 recorded no address, and is taken to mean the present one."""
    return not destination or destination in moved_from
