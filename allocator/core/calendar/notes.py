"""What the calendar itself has to say of a day's plan: which limit will leave money unspent."""

from collections.abc import Iterator

from allocator.core.calendar import dates, level, pacing
from allocator.core.calendar.bounds import is_behind
from allocator.core.money import Micros
from allocator.core.rules.rule import money
from allocator.core.state import State

# A shortfall of less than this part of the budget is rounding.
_WORTH_TELLING = 200


def notes(state: State, left: Micros, days_left: int, most: Micros) -> Iterator[str]:
    """`left` is what the period has, and `most` what today may be given."""
    yield from _shortfall(state, left, days_left, most)
    yield from _missed_ticks(state)
    if behind := [option for option in state.options.values() if is_behind(state, option)]:
        who = behind[0].name if len(behind) == 1 else f"{len(behind)} options"
        held = money(state, sum(option.unspent for option in behind))
        yield f"{held} that was given to {who} is still unspent, which holds further money back."
    is_live = (o.terms.paces_itself and o.last_number for o in state.options.values())
    if days_left <= level.WIND_DOWN_DAYS and any(is_live):
        yield (
            "In a period's last days the platforms' budgets are held below the plan, because a day "
            "can bill more than its budget. Up to about half a day's money will be left unspent."
        )


def _shortfall(state: State, left: Micros, days_left: int, most: Micros) -> Iterator[str]:
    terms = state.terms
    ticks = max(1, int(dates.DAY_SECONDS / max(terms.tick_seconds, 1)))
    daily = {
        "The daily cap allows": terms.daily_cap,
        "The sizes of increments and ticks allow": terms.tick_budget * ticks,
        "Catching up at no more than twice the usual pace allows": most,
    }
    limits = [
        (amount * days_left, f"{cause} {money(state, amount)} a day")
        for cause, amount in daily.items()
        if amount is not None
    ]
    if (room := pacing.left_under_caps(state)) is not None:
        limits.append((room, f"The options' caps allow {money(state, room)} more"))
    room, cause = min(limits, key=lambda limit: limit[0])
    if left - room > state.budget // _WORTH_TELLING:
        unspent = money(state, round(left - room, -4))
        yield f"{cause}, so about {unspent} of the budget will be left unspent."


def _missed_ticks(state: State) -> Iterator[str]:
    plan, options = state.plan, state.options.values()
    if plan is None or plan.day == state.day or state.terms.tick_seconds >= dates.DAY_SECONDS:
        return
    if any(o.terms.paces_itself or o.unspent or o.paused_by or o.set_aside for o in options):
        return
    given = sum(option.calendar.given for option in options if option.calendar)
    if 2 * given < (planned := sum(each.budget for each in plan.options.values())):
        yield (
            f"Only {money(state, given)} of the {money(state, planned)} planned for {plan.day} "
            "went out, as it ran for only a part of that day. If it is ticked once a day, set "
            '`tick = "1d"`.'
        )
