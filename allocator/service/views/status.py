"""A campaign as the API shows it. Money is a decimal string, and counts are numbers."""

from collections.abc import Collection
from datetime import UTC, datetime

from pydantic import BaseModel, Field

from allocator.core import rules
from allocator.core.campaign import Campaign
from allocator.core.events import Phase
from allocator.core.money import format_count, format_money
from allocator.core.state import Option, State
from allocator.ports import Mode
from allocator.service.config.channels import Channels
from allocator.service.views import alerts, figures
from allocator.service.views import forecast as forecast_view
from allocator.service.views.alerts import Alert, Conditions
from allocator.service.views.failures import Attempts
from allocator.service.views.figures import Estimate, mode_of, optional_money
from allocator.service.views.pacing import Pacing, Plan, pacing_of, plan_of, todays_plan

__all__ = ["CampaignStatus", "OptionStatus", "campaign_status", "mode_of"]


class OptionStatus(BaseModel):
    channel: str
    conversions: int | float
    value: str
    cpa: str | None
    roas: float | None
    authorized: str
    spent: str
    stash: str
    unspent: str
    cap: str | None
    daily_cap: str | None
    daily_min: str | None
    paused: bool
    exhausted: bool
    set_aside: bool
    may_be_spending: bool = Field(description="Its channel has yet to confirm a stop.")
    reason: str | None = Field(description="Why it can take no increment now.")
    next_cost: Estimate | None
    daily_budget: str | None = Field(None, description="Today's, or what a shadow would set.")
    previous_budget: str | None = Field(None, description="The daily budget that it moved from.")
    proposed_budget: str | None = Field(None, description="One that waits for approval.")
    change_reason: str | None = Field(None, description="Why today's budget is what it is.")
    marginal_cpa: Estimate | None = Field(None, description="What one more conversion costs.")


class LastIncrement(BaseModel):
    option: str
    amount: str
    at: datetime
    why: str


class CampaignStatus(BaseModel):
    """Totals are for the campaign's whole life, and `pacing` has the present period's."""

    name: str
    state: Phase
    reason: str | None = Field(description="Why it is not spending, or null if it is.")
    alerts: list[Alert]
    tracking: str | None = Field(description="Why the latest counts cannot be believed.")
    archived: bool
    mode: Mode = Field(description="`live` if any of its channels spends real money.")
    policy: str
    unit: str
    target: int | float | None
    conversions: int | float
    value: str
    other_values: dict[str, str] = Field(description="By currency: not in `value`, for no rate.")
    cpa: str | None
    roas: float | None = Field(description="Null until a conversion has had a value.")
    budget: str
    daily_cap: str | None
    authorized: str
    spent: str
    water_level: str = Field(description="The highest level that every stash has reached.")
    last_increment: LastIncrement | None
    forecast: forecast_view.Forecast | None
    pacing: Pacing | None = Field(description="Null unless it has an end or a period.")
    plan: Plan | None = Field(description="Today's, once it is made.")
    options: dict[str, OptionStatus]


def campaign_status(
    campaign: Campaign,
    channels: Channels,
    now: float,
    conditions: Conditions | str | None = None,
    *,
    with_options: bool = True,
) -> CampaignStatus:
    """A string for `conditions` is what keeps the whole daemon from spending."""
    if not isinstance(conditions, Conditions):
        conditions = Conditions(trouble=conditions)
    state, terms, attempts = campaign.state, campaign.state.terms, Attempts(campaign)
    shown = state.options.values() if with_options else ()
    forecast = attempts.run(lambda: forecast_view.forecast(campaign, now))
    tracking = attempts.run(lambda: alerts.tracking_warning(campaign, now))
    stop = alerts.stop_alert(state, channels, now)
    found = [
        *filter(None, [stop, alerts.halt_alert(state)]),
        *alerts.daemon_alerts(conditions, state),
    ]
    if tracking:
        found.append(Alert(kind="tracking", message=tracking))
    if attempts.failure:
        message = f"Its estimates failed with {attempts.failure}. The totals are still right."
        found.append(Alert(kind="forecast", message=message))
    return CampaignStatus(
        name=campaign.name,
        state=state.phase,
        reason=_reason(state, conditions, stop),
        alerts=found,
        tracking=tracking,
        archived=state.archived,
        mode=mode_of(state, channels),
        policy=terms.policy,
        unit=terms.unit,
        target=figures.target(state, terms.target),
        conversions=format_count(state.conversions),
        value=format_money(state.value),
        other_values={code: format_money(n) for code, n in state.other_values.items() if n},
        cpa=figures.cpa(state.spent, state.conversions),
        roas=figures.roas(state.spent, state.value, has_value=state.value > 0),
        budget=format_money(terms.budget),
        daily_cap=optional_money(terms.daily_cap),
        authorized=format_money(figures.authorized(state)),
        spent=format_money(state.spent),
        water_level=format_money(figures.water_level(state)),
        last_increment=_last_increment(state),
        forecast=forecast,
        pacing=pacing_of(state, now),
        plan=plan_of(state, now),
        options=option_statuses(campaign, channels, now, shown),
    )


def option_statuses(
    campaign: Campaign, channels: Channels, now: float, options: Collection[Option]
) -> dict[str, OptionStatus]:
    if not options:
        return {}
    costs = Attempts(campaign).run(lambda: forecast_view.next_costs(campaign, now, options)) or {}
    return {
        o.name: _option_status(campaign.state, channels, now, o, costs.get(o.name)) for o in options
    }


def _reason(state: State, conditions: Conditions, stop: Alert | None) -> str | None:
    """Whoever reads only this must not take "paused" for "stopped" while that is in doubt."""
    obstacle = rules.campaign_obstacle(state)
    reason = obstacle.reason if obstacle else conditions.trouble
    parts = (reason, stop.message if stop and stop.urgent else None)
    return " ".join(filter(None, parts)) or None


def _option_status(
    state: State, channels: Channels, now: float, option: Option, cost: Estimate | None
) -> OptionStatus:
    obstacle = rules.option_obstacle(state, option)
    status = OptionStatus(
        channel=option.terms.channel,
        conversions=format_count(option.conversions),
        value=format_money(option.value),
        cpa=figures.cpa(option.spent, option.conversions),
        roas=figures.roas(option.spent, option.value, has_value=state.value > 0),
        authorized=format_money(option.authorized),
        spent=format_money(option.spent),
        stash=format_money(option.stash),
        unspent=format_money(option.unspent),
        cap=optional_money(option.terms.cap),
        daily_cap=optional_money(option.terms.daily_cap),
        daily_min=optional_money(option.terms.daily_min),
        paused=option.paused_by is not None,
        exhausted=option.exhausted,
        set_aside=option.set_aside is not None,
        may_be_spending=alerts.may_be_spending(option, channels),
        reason=obstacle.reason if obstacle else None,
        next_cost=cost,
    )
    plan = todays_plan(state, now)
    if own := plan and plan.options.get(option.name):
        status.marginal_cpa = Estimate.of(own.marginal_cpa) if own.marginal_cpa else None
        # Any other policy takes only the day's sum from the plan.
        if state.terms.plans_options:
            status.daily_budget, status.change_reason = format_money(own.budget), own.reason
            status.previous_budget = optional_money(own.previous)
            status.proposed_budget = optional_money(own.proposed)
    return status


def _last_increment(state: State) -> LastIncrement | None:
    if not (last := state.last_increment):
        return None
    return LastIncrement(
        option=last.option,
        amount=format_money(last.amount),
        at=datetime.fromtimestamp(last.at, UTC),
        why=f"It had {last.why}.",
    )
