"""Keeps a client within a platform's limits on calls, with room left over for pauses."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import Struct, convert, to_builtins

HOUR = 3600
# Of a daily quota: past the first share no new work begins, and past the second only pauses go.
_ROUTINE_SHARE = 0.9
_UNRESERVED_SHARE = 0.95


class _CallLog(Struct):
    closed_until: float = 0.0
    slowed_until: float = 0.0
    calls_by_hour: dict[int, int] = {}


class RateLimit:
    """While it is slowed, reports and raises wait. While it is closed, pauses must wait too."""

    def __init__(self, now: Callable[[], float], daily_calls: int | None = None) -> None:
        self._now = now
        self._daily_calls = daily_calls
        self._log = _CallLog()
        self._is_pausing = False

    def close_for(self, seconds: float) -> None:
        self._log.closed_until = max(self._log.closed_until, self._now() + seconds)

    def slow_for(self, seconds: float) -> None:
        self._log.slowed_until = max(self._log.slowed_until, self._now() + seconds)

    def closed_seconds(self) -> float:
        return max(0.0, self._log.closed_until - self._now())

    def slowed_seconds(self) -> float:
        return max(self.closed_seconds(), self._log.slowed_until - self._now())

    def wait_seconds(self) -> float:
        """How long until a call may be made."""
        quota, used = self._daily_calls, sum(self._recent_calls().values())
        is_reserved = quota and not self._is_pausing and used >= quota * _UNRESERVED_SHARE
        return max(self.closed_seconds(), HOUR - self._now() % HOUR if is_reserved else 0)

    @contextmanager
    def pausing(self) -> Iterator[None]:
        """Calls made within may use the quota that is kept for pauses."""
        self._is_pausing = True
        try:
            yield
        finally:
            self._is_pausing = False

    def count_call(self) -> None:
        """Spreads a daily quota over the hours, so that no burst can use up the day's."""
        if self._daily_calls is None:
            return
        now = self._now()
        hour = math.floor(now / HOUR)
        calls = self._log.calls_by_hour = self._recent_calls()
        calls[hour] = calls.get(hour, 0) + 1
        used, routine = sum(calls.values()), self._daily_calls * _ROUTINE_SHARE
        rest_of_hour = (hour + 1) * HOUR - now
        if used >= self._daily_calls:
            self.close_for(min(calls) * HOUR + 25 * HOUR - now)
        elif used >= routine or calls[hour] >= routine / 25:
            self.slow_for(rest_of_hour)

    def dump(self) -> Any:
        return to_builtins(self._log, str_keys=True)

    def load(self, dumped: Any) -> None:
        """Adds an earlier process's calls to any that this one has made already."""
        earlier, own = convert(dumped, _CallLog, str_keys=True), self._log
        self._log = _CallLog(
            max(earlier.closed_until, own.closed_until),
            max(earlier.slowed_until, own.slowed_until),
            dict(Counter(earlier.calls_by_hour) + Counter(own.calls_by_hour)),
        )

    def _recent_calls(self) -> dict[int, int]:
        # 25 clock hours cover any 24-hour window, wherever the platform starts its day.
        oldest = math.floor(self._now() / HOUR) - 24
        return {hour: n for hour, n in self._log.calls_by_hour.items() if hour >= oldest}
