"""Keeps a client within a platform's limits on calls, with room left over for pauses."""

import math
from collections.abc import Callable
from typing import Any

from msgspec import Struct, convert, to_builtins

HOUR = 3600
_ROUTINE_SHARE = 0.9


class _Usage(Struct):
    closed_until: float = 0.0
    slowed_until: float = 0.0
    calls_by_hour: dict[int, int] = {}


class Gate:
    """While it is slowed, reports and raises wait. While it is closed, pauses must wait too."""

    def __init__(self, now: Callable[[], float], daily_calls: int | None = None) -> None:
        self._now = now
        self._daily_calls = daily_calls
        self._usage = _Usage()

    def close_for(self, seconds: float) -> None:
        self._usage.closed_until = max(self._usage.closed_until, self._now() + seconds)

    def slow_for(self, seconds: float) -> None:
        self._usage.slowed_until = max(self._usage.slowed_until, self._now() + seconds)

    def closed_seconds(self) -> float:
        return max(0.0, self._usage.closed_until - self._now())

    def slowed_seconds(self) -> float:
        return max(self.closed_seconds(), self._usage.slowed_until - self._now())

    def count_call(self) -> None:
        """Spreads a daily quota over the hours, so that no burst can use up the day's."""
        if self._daily_calls is None:
            return
        now = self._now()
        hour = math.floor(now / HOUR)
        # 25 clock hours cover any 24-hour window, wherever the platform starts its day.
        calls = {h: n for h, n in self._usage.calls_by_hour.items() if h >= hour - 24}
        calls[hour] = calls.get(hour, 0) + 1
        self._usage.calls_by_hour = calls
        used, routine = sum(calls.values()), self._daily_calls * _ROUTINE_SHARE
        rest_of_hour = (hour + 1) * HOUR - now
        if used >= self._daily_calls:
            self.close_for(min(calls) * HOUR + 25 * HOUR - now)
        elif used >= routine or calls[hour] >= routine / 25:
            self.slow_for(rest_of_hour)

    def dump(self) -> Any:
        return to_builtins(self._usage, str_keys=True)

    def load(self, dumped: Any) -> None:
        self._usage = convert(dumped, _Usage, str_keys=True)
