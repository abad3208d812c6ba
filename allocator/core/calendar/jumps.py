"""What the books remember of a clock that jumped, so that no day or period is funded twice.

Nothing can tell which of two readings was the wrong one. The clue used here is that a true clock
reaches each day from the one before.
"""

from datetime import date

from msgspec import Struct, field

from allocator.core import events


class ClockJumps(Struct, omit_defaults=True):
    """A day or a period is abandoned when the clock jumps out of it.

    `day_followed` says that the latest day came straight after the one before. Each abandoned
    period keeps whether it looked real in that way.
    """

    abandoned_day: tuple[float, float] | None = None
    abandoned_periods: dict[date, bool] = field(default_factory=dict)
    renewed_since: bool = False
    day_followed: bool = False

    def is_in_abandoned_day(self, now: float) -> bool:
        return bool(self.abandoned_day and self.abandoned_day[0] <= now < self.abandoned_day[1])

    def has_had_its_money(self, key: date, *, is_next_day: bool) -> bool:
        """True of an abandoned period, unless the clock only strayed there and now arrives duly.

        `is_next_day` says that today is the day after the present period's last.
        """
        was_real = self.abandoned_periods.get(key)
        return was_real or (was_real is False and not (self.day_followed and is_next_day))

    def start_day(self, before: date | None, day: date | None) -> None:
        self.day_followed = bool(before and day and (day - before).days == 1)
        self.abandoned_day = None

    def correct_day(self, began_at: float, ends_at: float, event: events.DayCorrected) -> None:
        self.abandoned_day = (began_at, ends_at) if event.ends_at < ends_at else None

    def set_period(
        self, old: events.PeriodSet | None, new: events.PeriodSet, opened_at: float
    ) -> None:
        # A clock that says the campaign has yet to be opened is taken to be the wrong one.
        is_early = new.at < opened_at
        if new.fresh:
            # The clock may still be wrong, so a period that looked real outlives one renewal.
            was_renewed, self.renewed_since = self.renewed_since, not is_early
            real = [key for key, was_real in self.abandoned_periods.items() if was_real]
            self.abandoned_periods = dict.fromkeys(() if was_renewed else real, True)
            if old and not self.day_followed:
                self.abandoned_periods[old.key] = True  # left by a jump, or by downtime
        elif old and new.key < old.key:
            self.renewed_since = False
            self.abandoned_periods.setdefault(old.key, self.day_followed or is_early)
