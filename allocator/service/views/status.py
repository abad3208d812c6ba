"""A campaign as the API shows it. Money is a decimal string, and counts are numbers."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from allocator.core import rules
from allocator.core.campaign import Campaign
from allocator.core.events import Phase
from allocator.core.money import Micros, format_count, format_money
from allocator.core.state import Option, State
from allocator.ports import Mode
from allocator.service.config.channels import Channels
from allocator.service.views import forecast as forecast_view


class OptionStatus(BaseModel):
    channel: str
    conversions: int | float
    authorized: str
    spent: str
    stash: str
    unspent: str
    cap: str | None
    daily_cap: str | None
    paused: bool
    exhausted: bool
    set_aside: bool
    reason: str | None = Field(description="Why it can take no increment now.")
    next_cost: forecast_view.Estimate | None


class LastIncrement(BaseModel):
    option: str
    amount: str
    at: datetime
    why: str


class CampaignStatus(BaseModel):
    name: str
    state: Phase
    reason: str | None = Field(description="Why it is not spending, or null if it is.")
    mode: Mode = Field(description="`live` if any of its channels spends real money.")
    policy: str
    unit: str
    target: int | float
    conversions: int | float
    budget: str
    daily_cap: str | None
    authorized: str
    spent: str
    water_level: str = Field(description="The highest level that every stash has reached.")
    last_increment: LastIncrement | None
    forecast: forecast_view.Forecast | None
    options: dict[str, OptionStatus]


def campaign_status(
    campaign: Campaign,
    channels: Channels,
    now: float,
    trouble: str | None = None,
    *,
    with_options: bool = True,
) -> CampaignStatus:
    """`trouble` is what keeps the whole daemon from spending, if anything does."""
    state, terms = campaign.state, campaign.state.terms
    options = {}
    if with_options:
        costs = forecast_view.next_costs(campaign, now)
        options = {n: _option_status(state, o, costs.get(n)) for n, o in state.options.items()}
    return CampaignStatus(
        name=campaign.name,
        state=state.phase,
        reason=_reason(rules.campaign_obstacle(state)) or trouble,
        mode=mode_of(state, channels),
        policy=terms.policy,
        unit=terms.unit,
        target=format_count(terms.target),
        conversions=format_count(state.conversions),
        budget=format_money(terms.budget),
        daily_cap=_optional_money(terms.daily_cap),
        authorized=format_money(authorized(state)),
        spent=format_money(state.spent),
        water_level=format_money(water_level(state)),
        last_increment=_last_increment(state),
        forecast=forecast_view.forecast(campaign, now),
        options=options,
    )


def authorized(state: State) -> Micros:
    return sum(option.authorized for option in state.options.values())


def water_level(state: State) -> Micros:
    # Not every policy reports the level, and the smallest stash is a floor for it.
    stashes = (option.stash for option in state.options.values() if not option.exhausted)
    return max(state.water_level, min(stashes, default=0))


def mode_of(state: State, channels: Channels) -> Mode:
    """A channel that is no longer configured is taken to have been real."""
    examples = {option.terms.channel: option for option in state.options.values()}
    serving = map(channels.serving, examples.values())
    modes = {channel.mode if channel else "live" for channel in serving}
    return "live" if "live" in modes else "preview" if "preview" in modes else "simulated"


def _option_status(
    state: State, option: Option, cost: forecast_view.Estimate | None
) -> OptionStatus:
    return OptionStatus(
        channel=option.terms.channel,
        conversions=format_count(option.conversions),
        authorized=format_money(option.authorized),
        spent=format_money(option.spent),
        stash=format_money(option.stash),
        unspent=format_money(option.unspent),
        cap=_optional_money(option.terms.cap),
        daily_cap=_optional_money(option.terms.daily_cap),
        paused=option.paused_by is not None,
        exhausted=option.exhausted,
        set_aside=option.set_aside is not None,
        reason=_reason(rules.option_obstacle(state, option)),
        next_cost=cost,
    )


def _last_increment(state: State) -> LastIncrement | None:
    if not (last := state.last_increment):
        return None
    return LastIncrement(
        option=last.option,
        amount=format_money(last.amount),
        at=datetime.fromtimestamp(last.at, UTC),
        why=f"It had {last.why}.",
    )


def _reason(obstacle: rules.Obstacle | None) -> str | None:
    return obstacle.reason if obstacle else None


def _optional_money(amount: Micros | None) -> str | None:
    return None if amount is None else format_money(amount)
