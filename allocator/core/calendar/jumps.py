"""What the books remember of a clock that jumped, so that no day or period is funded twice.

Nothing can tell which of two readings was the wrong one. The clue used here is that a true clock
reaches each day from the one before.
"""

from datetime import date

from msgspec import Struct, field

from allocator.core import events

_PERIODS_KEPT = 8


class ClockJumps(Struct, omit_defaults=True):
    """A day is abandoned when the clock is set back out of it.

    `day_followed` says that the latest day came straight after the one before. `periods_left` has
    the periods that the campaign was in before, and whether each may yet be the true one.
    """

    abandoned_day: tuple[float, float] | None = None
    periods_left: dict[date, bool] = field(default_factory=dict)
    renewed_since: bool = False
    day_followed: bool = False

    def is_in_abandoned_day(self, now: float) -> bool:
        return bool(self.abandoned_day and self.abandoned_day[0] <= now < self.abandoned_day[1])

    def has_had_its_money(self, key: date, *, is_next_day: bool) -> bool:
        """True of a period that was left, unless the clock had strayed there and now arrives duly.

        `is_next_day` says that today is the day after the present period's last.
        """
        was_real = self.periods_left.get(key)
        return was_real or (was_real is False and not (self.day_followed and is_next_day))

    def start_day(self, before: date | None, day: date | None) -> None:
        self.day_followed = bool(before and day and (day - before).days == 1)
        self.abandoned_day = None

    def correct_day(self, began_at: float, ends_at: float, event: events.DayCorrected) -> None:
        self.abandoned_day = (began_at, ends_at) if event.ends_at < ends_at else None

    def set_period(
        self, old: events.PeriodSet | None, new: events.PeriodSet, opened_at: float
    ) -> None:
        if old is None or old.key == new.key:
            return
        # A clock that says the campaign has yet to be opened is taken to be the wrong one.
        is_early, left = new.at < opened_at, self.periods_left
        if new.key < old.key:
            self.renewed_since = False
            left.setdefault(old.key, self.day_followed or is_early)
            return
        # A period that is left before its end, by a jump or by downtime, may be the true one.
        left[old.key] = left.pop(old.key, False) or not self.day_followed
        if new.fresh:
            # Later periods must get their money when their time comes. But the clock may still be
            # wrong, so one that looked real outlives one renewal.
            was_renewed, self.renewed_since = self.renewed_since, not is_early
            later = {} if was_renewed else {k: True for k in left if left[k] and k > new.key}
            earlier = [(key, was_real) for key, was_real in left.items() if key < new.key]
            self.periods_left = dict(earlier[-_PERIODS_KEPT:]) | later
