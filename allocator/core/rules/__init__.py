"""Every limit on spending, as two lists of rules.

A tick takes the least room that the rules give. Status gives the reason of the first rule that
has none, and the metrics say who is to blame for it. To add a limit, add it to a list.
"""

from collections import Counter

from allocator.core.events import Phase
from allocator.core.money import Micros, format_count
from allocator.core.rules import calendar, caps, stops
from allocator.core.rules.rule import Blame, Obstacle, Rule
from allocator.core.state import Option, State

__all__ = ["Blame", "Obstacle"]

CAMPAIGN_RULES: list[Rule[State]] = [calendar.DAYS, caps.BUDGET, caps.DAILY_CAP]
OPTION_RULES: list[Rule[Option]] = [
    stops.EXHAUSTED,
    stops.PAUSED,
    stops.SET_ASIDE,
    stops.PARKED,
    calendar.TAKEOVER,
    caps.OPTION_CAP,
    caps.OPTION_DAILY_CAP,
    calendar.PLAN,
    caps.MAX_UNSPENT,
]

_REASONS_LISTED = 3


def campaign_room(state: State) -> Micros:
    room = state.terms.budget
    for rule in CAMPAIGN_RULES:
        if (own := rule.room(state, state)) is not None and own < room:
            room = own
    return room


def option_room(state: State, option: Option, wanted: Micros) -> Micros:
    """How much of `wanted` the option can take."""
    for rule in OPTION_RULES:
        if (own := rule.room(state, option)) is not None and own < wanted:
            if own <= 0:
                return 0
            wanted = own
    return wanted


def room_for_choice(state: State, option: Option, wanted: Micros) -> Micros:
    """As `option_room`, for the option that a policy chose, which must have been on offer."""
    is_ours = state.options.get(option.name) is option
    if not is_ours or (room := option_room(state, option, wanted)) <= 0:
        raise RuntimeError(f"policy {state.terms.policy} chose an option that was not on offer")
    return room


def can_wake(state: State, option: Option) -> bool:
    """Whether a stopped option may be let spend what it holds: that must fit today's cap."""
    if option.is_unserved and option.stop_confirmed:
        return False
    room = caps.DAILY_CAP.room(state, state)
    # With no room it stays parked even if it seems to hold nothing, as that total may be a slip.
    return room is None or not option.is_parked or max(1, option.parked) <= room


def option_obstacle(state: State, option: Option) -> Obstacle | None:
    """Why the option can take no increment, in words that follow its name."""
    return next(filter(None, (rule.obstacle(state, option) for rule in OPTION_RULES)), None)


def campaign_obstacle(state: State) -> Obstacle | None:
    """Why the campaign is handing out no money, or None if it is, or is keeping to its plan."""
    if reason := _phase_reason(state):
        is_partial = state.period and any(
            o.terms.mode == "live" and o.terms.paces_itself and not o.last_number
            for o in state.options.values()
        )
        rest = " Ads that it has yet to take over run on their own budgets." if is_partial else ""
        return Obstacle(reason + rest)
    own = next(filter(None, (rule.obstacle(state, state) for rule in CAMPAIGN_RULES)), None)
    if found := own or _every_option_obstacle(state):
        return found
    if state.phase is not Phase.RUNNING:
        return Obstacle(
            "It stopped when it ran out, and money has since been freed. Resume it to go on."
        )
    return None


def _phase_reason(state: State) -> str | None:
    target, dates = format_count(state.target), state.terms.calendar
    match state.phase:
        case Phase.PAUSED:
            return f"Paused by {state.phase_by}."
        case Phase.DONE if state.conversions_missing > 0:
            return f"It reached its target of {target}, then conversions were taken back."
        case Phase.DONE:
            until = f" for this {dates.period}" if dates and dates.period else ""
            return f"It has reached its target of {target} conversions{until}."
        case Phase.WAITING:
            return f"The conversions still on their way should reach the target of {target}."
        case Phase.SCHEDULED if dates:
            return f"It starts on {dates.start}."
        case Phase.ENDED if dates:
            return f"It ended on {dates.end}."
    return None


def _every_option_obstacle(state: State) -> Obstacle | None:
    counts: Counter[str] = Counter()
    example: dict[str, str] = {}
    blame: Blame = "limit"
    for option in state.options.values():
        if (obstacle := option_obstacle(state, option)) is None:
            return None
        counts[obstacle.reason] += 1
        example[obstacle.reason] = option.name
        blame = "channel" if obstacle.blame == "channel" else blame
    parts = [
        f"{example[reason]} is {reason}" if count == 1 else f"{count} are each {reason}"
        for reason, count in counts.most_common(_REASONS_LISTED)
    ]
    more = "; and others" if len(counts) > _REASONS_LISTED else ""
    return Obstacle(f"No option can take money: {'; '.join(parts)}{more}.", blame)
