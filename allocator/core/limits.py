"""How much more may be authorized and, when the answer is nothing, why."""

from collections import Counter
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from allocator.core.events import Phase
from allocator.core.money import Micros, format_count, format_money
from allocator.core.state import Option, State, usable

_REASONS_LISTED = 3


def end_of_day(now: float, timezone: str) -> float:
    """The next local midnight, however many hours this day has."""
    zone = ZoneInfo(timezone)
    tomorrow = datetime.fromtimestamp(now, zone).date() + timedelta(days=1)
    midnight = datetime.combine(tomorrow, time(), zone)
    # A few zones once turned their clocks back across midnight, and so had two.
    return (
        midnight.timestamp() if midnight.timestamp() > now else midnight.replace(fold=1).timestamp()
    )


def campaign_room(state: State) -> Micros:
    terms = state.terms
    room = state.budget_left
    if terms.daily_cap is not None:
        room = min(room, usable(terms.daily_cap - state.used_today, state.overdelivered))
    return room


def option_room(option: Option, increment: Micros, max_unspent: Micros) -> Micros:
    """The size of the option's next increment: zero or less if it can take none."""
    if option.exhausted or option.paused_by or option.set_aside:
        return 0
    if option.unspent + increment > max_unspent:
        return 0
    room = increment
    if option.terms.cap is not None:
        room = min(room, usable(option.terms.cap - option.committed, option.overdelivered))
    if option.terms.daily_cap is not None:
        room = min(room, usable(option.terms.daily_cap - option.used_today, option.overdelivered))
    return room


def option_obstacle(state: State, option: Option) -> str | None:
    """Why the option can take no increment, in words that follow its name."""
    terms, own = state.terms, option.terms
    if option_room(option, terms.increment, terms.max_unspent) > 0:
        return None
    if option.exhausted:
        return f"exhausted, says channel {own.channel}"
    if option.paused_by:
        return f"paused by {option.paused_by}"
    if option.set_aside:
        return f"set aside while channel {own.channel} cannot take money: {option.set_aside}"
    if own.cap is not None and option.capped:
        return f"at its cap of {_money(state, own.cap)}"
    if own.daily_cap is not None and not usable(
        own.daily_cap - option.used_today, option.overdelivered
    ):
        return f"at its daily cap of {_money(state, own.daily_cap)} {_until_tomorrow(state)}"
    return (
        f"waiting for channel {own.channel} to spend what it holds "
        f"(max_unspent is {_money(state, terms.max_unspent)})"
    )


def campaign_obstacle(state: State) -> str | None:
    """Why the campaign is handing out no money, or None if it is."""
    terms = state.terms
    target = format_count(terms.target)
    match state.phase:
        case Phase.PAUSED:
            return f"Paused by {state.phase_by}."
        case Phase.DONE if state.conversions < terms.target:
            return f"It reached its target of {target}, then conversions were taken back."
        case Phase.DONE:
            return f"It has reached its target of {target} conversions."
        case Phase.WAITING:
            return f"The conversions still on their way should reach the target of {target}."
    if not state.budget_left:
        waiting = sorted({o.terms.channel for o in state.options.values() if o.undelivered})
        tail = f"; waiting for channel {', '.join(waiting)} to answer" if waiting else ""
        return f"The budget of {_money(state, terms.budget)} is all authorized{tail}."
    if terms.daily_cap is not None and not campaign_room(state):
        return f"The daily cap of {_money(state, terms.daily_cap)} binds {_until_tomorrow(state)}."
    if reason := _every_option_obstacle(state):
        return reason
    if state.phase is not Phase.RUNNING:
        return "It stopped when it ran out, and money has since been freed. Resume it to go on."
    return None


def _every_option_obstacle(state: State) -> str | None:
    counts: Counter[str] = Counter()
    example: dict[str, str] = {}
    for option in state.options.values():
        obstacle = option_obstacle(state, option)
        if obstacle is None:
            return None
        counts[obstacle] += 1
        example[obstacle] = option.name
    parts = [
        f"{example[obstacle]} is {obstacle}" if count == 1 else f"{count} are each {obstacle}"
        for obstacle, count in counts.most_common(_REASONS_LISTED)
    ]
    more = "; and others" if len(counts) > _REASONS_LISTED else ""
    return f"No option can take money: {'; '.join(parts)}{more}."


def _money(state: State, amount: Micros) -> str:
    return f"{format_money(amount)} {state.terms.unit}"


def _until_tomorrow(state: State) -> str:
    zone = state.terms.timezone
    return (
        f"until {datetime.fromtimestamp(state.day_ends_at, ZoneInfo(zone)):%Y-%m-%d %H:%M} {zone}"
    )
