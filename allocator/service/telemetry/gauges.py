"""Metrics that are read off the ledger at each scrape, and so survive a restart.

They are gauges, as conversions can be retracted and spend restated. A campaign's series come
only from the daemon that drives it, so that a sum over replicas counts it once.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from allocator.core import rules
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Phase
from allocator.core.money import ONE
from allocator.core.state import Option, State
from allocator.service.config.channels import Channels
from allocator.service.engine.runner import Runner
from allocator.service.views import forecast as forecast_view
from allocator.service.views import status

_CAMPAIGN = ("campaign",)
_MONEY = ("campaign", "unit")
_OPTION = ("campaign", "option")
_OPTION_MONEY = ("campaign", "option", "unit")

GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "build_info": (("version",), "Always 1."),
    "healthy": ((), "1 unless a background task has died."),
    "ledger_writable": ((), "1 unless the last commit failed."),
    "unattributed": (("standing",), "Events that wait for an operator."),
    "channel_set_aside_options": (("channel",), "Options that want money and cannot be served."),
    "campaign_info": (("campaign", "unit", "policy", "mode"), "Always 1."),
    "campaign_state": (("campaign", "state"), "1 for the campaign's state, 0 for the others."),
    "campaign_blocked": (("campaign", "by"), "1 if a running campaign can hand out nothing."),
    "progress_ratio": (_CAMPAIGN, "Conversions over the target."),
    "target": (_CAMPAIGN, "Conversions wanted."),
    "conversions": (_CAMPAIGN, "Conversions counted, less retractions."),
    "budget": (_MONEY, "The hard cap."),
    "authorized": (_MONEY, "Money handed to channels."),
    "spent": (_MONEY, "Money that channels report spent."),
    "spent_matured": (_MONEY, "Spend whose conversions should have been heard of by now."),
    "overdelivered": (_MONEY, "Spend beyond what was authorized."),
    "water_level": (_MONEY, "The highest level that every stash has reached."),
    "tick_interval_seconds": (_CAMPAIGN, "The configured time between ticks."),
    "last_increment_timestamp_seconds": (_CAMPAIGN, "When money was last authorized."),
    "expected_conversions": (_CAMPAIGN, "Conversions paid for and still on their way."),
    "forecast_cost": ((*_MONEY, "bound"), "Money still to spend to reach the target."),
    "forecast_duration_seconds": (_CAMPAIGN, "Time still needed to reach the target."),
    "forecast_budget_short": (_CAMPAIGN, "1 if the budget is not expected to reach the target."),
    "option_conversions": (_OPTION, "The option's conversions."),
    "option_authorized": (_OPTION_MONEY, "Money handed to the option's channel."),
    "option_spent": (_OPTION_MONEY, "Money that the option has spent."),
    "option_stash": (_OPTION_MONEY, "Money given to the option since its last conversion."),
    "option_next_cost": ((*_OPTION_MONEY, "bound"), "The estimated cost of its next conversion."),
}

Sample = tuple[str, tuple[str, ...], float]

_VERSION = version("balgreedy-allocator")


def batches(runner: Runner, waiting: Mapping[str, int]) -> Iterator[list[Sample]]:
    """Each batch is read at one moment, and the daemon may go on between one and the next."""
    ledger, set_aside = runner.ledger, Counter[str]()
    for name in list(ledger.glance()):
        campaign = ledger.glance().get(name)
        if campaign and (name in runner.loops or not ledger.database.shared):
            set_aside.update(o.terms.channel for o in _wanting(campaign.state) if o.set_aside)
            yield [
                *_campaign(campaign, runner.channels),
                *_options(campaign),
                *_outlook(campaign, ledger.now()),
            ]
    yield [
        ("build_info", (_VERSION,), 1),
        ("healthy", (), not runner.failure),
        ("ledger_writable", (), not ledger.failure),
        *(("unattributed", (str(standing),), count) for standing, count in waiting.items()),
        *(("channel_set_aside_options", (name,), set_aside[name]) for name in runner.channels),
    ]


def _campaign(campaign: Campaign, channels: Channels) -> Iterator[Sample]:
    state, terms = campaign.state, campaign.state.terms
    plain, money = (campaign.name,), (campaign.name, terms.unit)
    mode = status.mode_of(state, channels)
    yield "campaign_info", (*money, terms.policy, mode), 1
    for phase in Phase:
        yield "campaign_state", (*plain, phase.value), state.phase is phase
    blocker = _blocker(state)
    for each in ("channel", "limit"):
        yield "campaign_blocked", (*plain, each), blocker == each
    yield "progress_ratio", plain, min(1, state.conversions / terms.target)
    yield "target", plain, terms.target / ONE
    yield "conversions", plain, state.conversions / ONE
    yield "budget", money, terms.budget / ONE
    yield "authorized", money, status.authorized(state) / ONE
    yield "spent", money, state.spent / ONE
    yield "overdelivered", money, sum(o.overdelivered for o in state.options.values()) / ONE
    yield "water_level", money, status.water_level(state) / ONE
    yield "tick_interval_seconds", plain, terms.tick_seconds
    if state.last_increment:
        yield "last_increment_timestamp_seconds", plain, state.last_increment.at


def _blocker(state: State) -> str | None:
    """Tells a stall, which needs someone, from a cap or a pause doing its job."""
    obstacle = rules.campaign_obstacle(state) if state.phase is Phase.RUNNING else None
    return obstacle.blame if obstacle else None


def _wanting(state: State) -> list[Option]:
    """The options that no pause or cap of their own keeps from spending."""
    if state.phase not in ACTIVE:
        return []
    obstacles = ((o, rules.option_obstacle(state, o)) for o in state.options.values())
    return [option for option, found in obstacles if not found or found.blame == "channel"]


def _options(campaign: Campaign) -> Iterator[Sample]:
    for name, option in campaign.state.options.items():
        money = (campaign.name, name, campaign.state.terms.unit)
        yield "option_conversions", (campaign.name, name), option.conversions / ONE
        yield "option_authorized", money, option.authorized / ONE
        yield "option_spent", money, option.spent / ONE
        yield "option_stash", money, option.stash / ONE


def _outlook(campaign: Campaign, now: float) -> Iterator[Sample]:
    state = campaign.state
    plain, unit = (campaign.name,), state.terms.unit
    yield "spent_matured", (*plain, unit), campaign.learned.lifetime.matured(state, now) / ONE
    for option, cost in forecast_view.next_costs(campaign, now).items():
        yield from _bounds("option_next_cost", (*plain, option, unit), cost)
    forecast = forecast_view.forecast(campaign, now)
    yield "expected_conversions", plain, forecast.expected_conversions
    yield "forecast_budget_short", plain, forecast.budget_suffices is False
    if forecast.cost_to_target:
        yield from _bounds("forecast_cost", (*plain, unit), forecast.cost_to_target)
    if forecast.seconds_to_target is not None:
        yield "forecast_duration_seconds", plain, forecast.seconds_to_target


def _bounds(
    name: str, labels: tuple[str, ...], estimate: forecast_view.Estimate
) -> Iterator[Sample]:
    for bound, value in (
        ("low", estimate.low),
        ("estimate", estimate.value),
        ("high", estimate.high),
    ):
        yield name, (*labels, bound), float(value)
