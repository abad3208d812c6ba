"""The HTTP `Retry-After` header, which is either seconds or a date."""

import re
from datetime import UTC
from email.utils import parsedate_to_datetime

# A slip of the other side's pen must not silence an option, and its stop, for days.
LONGEST_WAIT_SECONDS = 3600.0


def retry_after_seconds(header: str | None, now: float) -> float | None:
    """How long the header asks to wait, up to an hour, or None if it is absent or unreadable."""
    text = (header or "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        seconds = float(text)
    else:
        try:
            moment = parsedate_to_datetime(text)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now
        except (ValueError, OverflowError):
            return None
    return min(max(seconds, 0.0), LONGEST_WAIT_SECONDS)
