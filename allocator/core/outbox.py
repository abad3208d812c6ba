"""What each option's channel should be told, worked out from the state alone.

Nothing is queued anywhere else, so a restart sends exactly what was left unconfirmed.
"""

from typing import NamedTuple

from allocator.core.campaign import HALTED, RAN_OUT, Campaign
from allocator.core.messages import Increment, Message, Position, Stop
from allocator.core.state import Option, State


class Letter(NamedTuple):
    """A message, and the increment number to confirm once the channel has taken it."""

    number: int
    message: Message


def must_stop(state: State, option: Option) -> bool:
    """A campaign that ran out lets its channels finish spending what they hold."""
    if state.phase in HALTED or option.paused_by or option.exhausted:
        return True
    return state.phase in RAN_OUT and not option.unspent and not option.undelivered


def letters(campaign: Campaign, option: Option) -> list[Letter]:
    state, name = campaign.state, campaign.name
    unit = state.terms.unit
    if not must_stop(state, option):
        return [
            Letter(
                e.number,
                Increment(
                    _message_id(state, e.number), name, e.option, e.amount, e.authorized_total, unit
                ),
            )
            for e in option.undelivered
        ]
    number = option.last_number
    if number == option.stopped_number:
        return []
    stop = Stop(
        _message_id(state, number, stop=True), name, option.name, option.authorized_total, unit
    )
    return [Letter(number, stop)]


def position(campaign: Campaign, option: Option) -> Position:
    state, terms = campaign.state, campaign.state.terms
    stopped = must_stop(state, option) or option.last_number == option.stopped_number
    return Position(
        campaign=campaign.name,
        option=option.name,
        unit=terms.unit,
        budget=terms.budget,
        increment=terms.increment,
        max_unspent=terms.max_unspent,
        timezone=terms.timezone,
        authorized_total=option.authorized_total,
        delivered_total=option.authorized_total - sum(e.amount for e in option.undelivered),
        spent_total=option.spent,
        conversions_total=option.reported_conversions,
        spending=not stopped,
        last_id=_message_id(state, option.last_number, stop=stopped),
    )


def _message_id(state: State, number: int, *, stop: bool = False) -> str:
    return f"{state.configured.uid}-{number}{'-stop' if stop else ''}"
