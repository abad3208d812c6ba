"""One tick of a calendar campaign: which increments go out, within the plan and the rules."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from allocator.core import rules
from allocator.core.calendar import pacing
from allocator.core.events import ACTIVE
from allocator.core.money import Micros, apportion
from allocator.core.policies import Policy
from allocator.core.state import Option, State

# An option, and the fields of its increment.
Step: TypeAlias = tuple[Option, dict[str, Any]]

_PLANNED = "its share of today's plan still to come"


def increments(state: State, new_policy: Callable[[], Policy], now: float) -> Iterator[Step]:
    """The caller authorizes each before it asks for the next."""
    options = state.options.values()
    for option in options:
        if option.terms.paces_itself:
            yield from _days_budget(state, option)
    if state.todays_plan is None or state.is_day_off or state.phase not in ACTIVE:
        return
    fed = [option for option in options if not option.terms.paces_itself]
    if fed and not _has_had_its_tick(state, now):
        yield from _feed(state, fed, new_policy(), now)
    for option in fed:
        is_told = option.calendar and option.calendar.informed
        holds = option.unspent or option.undelivered
        if holds and not (is_told or state.must_stop(option)) and rules.can_wake(state, option):
            yield option, {"daily_budget": pacing.planned(state, option)}


def _days_budget(state: State, option: Option) -> Iterator[Step]:
    if (option.calendar and option.calendar.informed) or pacing.awaits_takeover(state, option):
        return
    if state.must_stop(option):
        # A stop follows an increment, so ads that should not run are taken over with an empty one.
        if not (option.last_number or option.is_unserved):
            yield option, {"daily_budget": 0, "period_left": 0}
    elif not option.set_aside:
        room = rules.option_room(state, option, max(0, rules.campaign_room(state)))
        if budget := pacing.day_budget(state, option, room):
            yield option, {**budget._asdict(), "why": _PLANNED}


def _has_had_its_tick(state: State, now: float) -> bool:
    """Where `tick_budget` is what binds, a repeated tick must not hand it out again."""
    last = state.last_increment
    if last is None or last.at < state.day_began_at:
        return False
    is_same = pacing.tick_ends_at(state, last.at) == pacing.tick_ends_at(state, now)
    return is_same and state.terms.tick_budget < pacing.days_money(state)


def _feed(state: State, options: list[Option], policy: Policy, now: float) -> Iterator[Step]:
    terms, last = state.terms, state.last_increment
    if terms.plans_options:
        owed = {o.name: _owed(state, o, pacing.planned(state, o), now) for o in options}
        money = min(terms.tick_budget, sum(owed.values()))
    else:
        owed = {option.name: terms.budget for option in options}
        given, last_at = pacing.authorized_today(state), last.at if last else None
        money = pacing.due(state, pacing.days_money(state), given, last_at, now)
        money = min(terms.tick_budget, money)

    def room(option: Option, wanted: Micros) -> Micros:
        wanted = min(wanted, money, terms.increment, rules.campaign_room(state))
        return rules.option_room(state, option, wanted)

    minimums = {} if terms.plans_options else _minimums(state, options)
    for name, daily in minimums.items():
        least = _owed(state, option := state.options[name], daily, now)
        while (amount := room(option, least)) > 0:
            least, money = least - amount, money - amount
            yield option, {"amount": amount, "why": "less than its daily minimum"}
    changed = options
    while money > 0 and rules.campaign_room(state) > 0:
        for option in changed:
            (policy.offer if room(option, owed[option.name]) > 0 else policy.withdraw)(option)
        if (choice := policy.pick(now)) is None:
            return
        chosen = choice.option
        amount = rules.room_for_choice(state, chosen, room(chosen, owed.get(chosen.name, 0)))
        owed[chosen.name] -= amount
        money, changed = money - amount, [chosen]
        fields = {"amount": amount, "level": int(choice.level), "why": str(choice.why)}
        yield chosen, {**fields, "daily_budget": pacing.planned(state, chosen)}


def _minimums(state: State, options: list[Option]) -> dict[str, Micros]:
    """The daily minimums, all cut by the same share if the day's money is less than their sum."""
    wanted = {o.name: least for o in options if (least := o.terms.daily_min) and not o.paused_by}
    money = pacing.days_money(state)
    return wanted if sum(wanted.values()) <= money else apportion(money, wanted)


def _owed(state: State, option: Option, daily: Micros | None, now: float) -> Micros:
    last_at = option.calendar.funded_at if option.calendar else None
    return pacing.due(state, daily or 0, option.authorized_today, last_at, now)
