"""The limits of a calendar campaign. Its target, CPA and ROAS limits act through the day's plan."""

from allocator.core.calendar import pacing
from allocator.core.money import Micros
from allocator.core.rules.rule import Obstacle, Rule, money, until_tomorrow
from allocator.core.state import Option, State


def _days_room(state: State, _: State) -> Micros | None:
    return 0 if state.period and (state.is_day_off or pacing.is_shadow(state)) else None


def _explain_days(state: State, _: State) -> Obstacle:
    if state.is_day_off:
        return Obstacle(f"{state.day:%A} is not one of its spending days.")
    return Obstacle("It is a preview: it shows the budgets that it would set, and changes nothing.")


def _explain_takeover(state: State, option: Option) -> Obstacle:
    if option.terms.mode == "preview":
        return Obstacle("in preview, so its budget is left as it is")
    if option.calendar and option.calendar.account_budget is None:
        return Obstacle(
            f"waiting for channel {option.terms.channel} to read the account", "channel"
        )
    return Obstacle(f"running on its own budget {until_tomorrow(state)}, when it is taken over")


def _plan_room(state: State, option: Option) -> Micros | None:
    if option.calendar is None or (budget := pacing.planned(state, option)) is None:
        return None
    # A channel that paces itself is topped up to its plan, which may take more or less than that.
    return None if option.terms.paces_itself and budget else budget - option.authorized_today


def _explain_plan(state: State, option: Option) -> Obstacle | None:
    plan = state.todays_plan
    if plan is None or (own := plan.options[option.name]).budget:
        return None
    if own.proposed:
        return Obstacle("waiting for an operator to approve its budget")
    if own.held and option.unspent:
        channel, holds = option.terms.channel, money(state, option.unspent)
        return Obstacle(f"waiting for channel {channel} to spend or report its {holds}", "channel")
    return Obstacle("given no budget today")


DAYS = Rule[State](_days_room, _explain_days)
TAKEOVER = Rule[Option](
    lambda state, option: 0 if option.calendar and pacing.awaits_takeover(state, option) else None,
    _explain_takeover,
)
PLAN = Rule[Option](_plan_room, _explain_plan)
