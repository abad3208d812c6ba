"""What each option's channel should be told, worked out from the books alone.

Nothing is queued anywhere else, so a restart sends exactly what was left unconfirmed.
"""

from typing import NamedTuple

from allocator.core.campaign import Campaign
from allocator.core.events import Authorized
from allocator.core.messages import Increment, Message, Position, Schedule, Stop
from allocator.core.state import Option, State


class Pending(NamedTuple):
    """A message, and the increment number to confirm once the channel has taken it."""

    number: int
    message: Message


def must_stop(state: State, option: Option) -> bool:
    # One that is resumed stays stopped for as long as what it holds does not fit the day's cap.
    return state.must_stop(option) or option.parked > 0


def unconfirmed_stops(state: State) -> dict[str, float]:
    """The options that should be stopped and may still be spending, and since when."""
    return {
        option.name: option.stop_due_at
        for option in state.options.values()
        if option.stop_due_at is not None and not option.stop_confirmed
    }


def pending(campaign: Campaign, option: Option) -> list[Pending]:
    # Increments that a confirmed stop overtook go out only with the new one that ends it. Alone,
    # they would start the option again while the books still had it stopped.
    if option.stop_confirmed:
        return []
    if must_stop(campaign.state, option):
        return [stop(campaign, option)]
    return [Pending(each.number, _increment(campaign, each)) for each in option.undelivered]


def stop(campaign: Campaign, option: Option) -> Pending:
    """The stop that follows the option's latest increment, whether or not it is due."""
    state, number = campaign.state, option.last_number
    message_id = _message_id(state, number, stop=True)
    return Pending(
        number,
        Stop(message_id, campaign.name, option.name, option.authorized_total, state.terms.unit),
    )


def position(campaign: Campaign, option: Option) -> Position:
    state, terms = campaign.state, campaign.state.terms
    stopped = must_stop(state, option) or option.stop_confirmed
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
        value_total=option.reported_value,
        daily_cap=min(filter(None, (terms.daily_cap, option.terms.daily_cap)), default=None),
        schedule=_schedule(campaign, option),
        cap=option.terms.cap,
    )


def _schedule(campaign: Campaign, option: Option) -> Schedule | None:
    state = campaign.state
    if not (state.period and (calendar := state.terms.calendar) and option.calendar):
        return None
    latest = option.calendar.latest
    return Schedule(
        first=state.period.first,
        last=state.period.last,
        budget=state.budget,
        weekdays=calendar.weekdays,
        max_change=calendar.max_change,
        end=calendar.end,
        planned=state.terms.plans_options,
        latest=_increment(campaign, latest) if latest else None,
        latest_at=latest.at if latest else None,
        approve_changes=calendar.approve_changes,
    )


def _increment(campaign: Campaign, event: Authorized) -> Increment:
    return Increment(
        _message_id(campaign.state, event.number),
        campaign.name,
        event.option,
        event.amount,
        event.authorized_total,
        campaign.state.terms.unit,
        event.daily_budget,
        event.period_left,
        event.daily_cap,
    )


def _message_id(state: State, number: int, *, stop: bool = False) -> str:
    return f"{state.configured.uid}-{number}{'-stop' if stop else ''}"
