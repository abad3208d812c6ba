"""The events that the passing of time calls for: a new day, a new period, a start and an end."""

from msgspec.structs import replace

from allocator.core import events
from allocator.core.calendar import dates
from allocator.core.events import Phase
from allocator.core.state import State

START, RENEWAL, END = "its start date", "the new period", "its end date"

# No day is longer, even one that a change of time zone has stretched.
_LONGEST_DAY_SECONDS = 50 * 3600


def is_due(state: State, now: float) -> bool:
    return not now < state.day_ends_at <= now + _LONGEST_DAY_SECONDS


def next_day(state: State, now: float) -> events.DayStarted | events.DayCorrected:
    """Neither a clock that jumps about nor a new time zone may grant a day's cap twice."""
    zone = state.terms.timezone
    ends_at, day = dates.end_of_day(now, zone), dates.local_date(now, zone)
    began_at = dates.start_of_day(day, zone)
    if now < state.day_ends_at or state.jumps.is_in_abandoned_day(now):
        return events.DayCorrected(now, ends_at, began_at, day)
    if state.day_zone not in (None, zone):
        # The first day in a new zone is stretched to its midnight, and never cut short.
        ends_at = dates.end_of_day(dates.end_of_day(now, state.day_zone or zone) - 1, zone)
        began_at, day = max(began_at, state.day_ends_at), dates.local_date(ends_at - 1, zone)
    return events.DayStarted(now, ends_at, began_at, day, _parked(state))


def next_period(state: State, now: float) -> events.PeriodSet | None:
    """The period that the day and the terms call for, if the books have another."""
    calendar, zone, old = state.terms.calendar, state.terms.timezone, state.period
    if calendar is None or state.day is None:
        return None
    opened = min(dates.local_date(state.opened_at, zone), state.day)
    start, end = calendar.start, calendar.end
    if calendar.period:
        day = max(state.day, start or state.day)
        key, whole_last = dates.whole_period(calendar, min(day, end or day))
        first, last = max(key, start or key), min(whole_last, end or whole_last)
        joined = start if start and start >= key else max(first, opened)
    else:
        key, first = old.key if old else opened, start or opened
        joined, last = first, end or first
    days = dates.spending_days(first, last, calendar.weekdays)
    # The first period has every conversion, as no earlier one could.
    began_at = 0.0 if old is None else old.began_at
    if old and old.key != key:
        began_at = dates.start_of_day(key, zone)
    new = events.PeriodSet(
        at=now,
        key=key,
        first=first,
        joined=joined,
        last=last,
        began_at=began_at,
        whole_days=dates.spending_days(key, whole_last, calendar.weekdays)
        if calendar.period
        else days,
        days=days,
        joined_days=dates.spending_days(joined, last, calendar.weekdays),
    )
    if old is None or key == old.key:
        return None if old and replace(old, at=now, fresh=False) == new else new
    is_return = state.jumps.has_had_its_money(
        key, is_next_day=state.day - old.last == dates.ONE_DAY
    )
    return replace(new, fresh=key > old.key and not is_return)


def outside_dates(state: State) -> Phase | None:
    calendar, day = state.terms.calendar, state.day
    if calendar and day and calendar.end and day > calendar.end:
        return Phase.ENDED
    if calendar and day and calendar.start and day < calendar.start:
        return Phase.SCHEDULED
    return None


def next_phase(state: State, now: float, *, renewed: bool) -> events.PhaseChanged | None:
    """Dates start and end a campaign, and renew one at its target. They never lift a pause."""
    phase, outside, calendar = state.phase, outside_dates(state), state.terms.calendar
    renews = phase is Phase.DONE and bool(calendar and calendar.period)
    if outside and outside is not phase and (renews or phase in (*events.ACTIVE, Phase.SCHEDULED)):
        return events.PhaseChanged(now, outside, END if outside is Phase.ENDED else START)
    if not outside and phase is Phase.SCHEDULED:
        return events.PhaseChanged(now, Phase.RUNNING, START)
    if not outside and renews and renewed:
        return events.PhaseChanged(now, Phase.RUNNING, RENEWAL)
    return None


def _parked(state: State) -> tuple[str, ...]:
    """Where it matters, the options that a confirmed stop keeps from spending what they hold."""
    is_capped = state.terms.daily_cap is not None
    return tuple(
        option.name
        for option in state.options.values()
        if (is_capped or option.terms.paces_itself)
        and option.unspent
        and option.stop_confirmed
        and state.must_stop(option)
    )
