"""Days as an ad account counts them."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

ONE_DAY = timedelta(days=1)
DAY_SECONDS = 86400


class AccountClock(NamedTuple):
    """A moment in the account's time zone. Reports run up to `lag` seconds behind it."""

    now: float
    timezone: ZoneInfo
    lag: float

    def day(self, offset_seconds: float = 0) -> date:
        return datetime.fromtimestamp(self.now + offset_seconds, self.timezone).date()

    def start_of(self, day: date) -> float:
        return datetime.combine(day, time.min, self.timezone).timestamp()

    @property
    def seconds_to_midnight(self) -> float:
        return self.start_of(self.day() + ONE_DAY) - self.now

    @property
    def settled_day(self) -> date:
        """The last day whose spend is all in the reports."""
        return self.day(-self.lag) - ONE_DAY
