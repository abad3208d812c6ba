"""Metrics that are read off the ledger at each scrape, and so survive a restart.

They are gauges, as conversions can be retracted and spend restated. A campaign's series come
only from the daemon that drives it, so that a sum over replicas counts it once.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version

from allocator.core import rules
from allocator.core.calendar import pacing
from allocator.core.calendar.dates import DAY_SECONDS
from allocator.core.calendar.level import has_goal
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Phase
from allocator.core.money import ONE
from allocator.core.state import Option, State
from allocator.service.config.channels import Channels
from allocator.service.engine.runner import Runner
from allocator.service.views import alerts, figures
from allocator.service.views import forecast as forecast_view
from allocator.service.views.failures import Attempts
from allocator.service.views.pacing import awaits_approval, pacing_of, todays_plan
from allocator.service.views.reading import conditions_of, slices

_CAMPAIGN = ("campaign",)
_MONEY = ("campaign", "unit")
_OPTION = ("campaign", "option")
_OPTION_MONEY = ("campaign", "option", "unit")

GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "build_info": (("version",), "Always 1."),
    "healthy": ((), "1 unless a background task has died."),
    "ledger_writable": ((), "1 unless the last commit failed."),
    "unattributed": (("standing",), "Events that wait for an operator."),
    "untagged_sales": (("source",), "Sales that bore no tag, and so count for nothing."),
    "channel_set_aside_options": (("channel",), "Options that want money and cannot be served."),
    "adapter_fault": (("kind", "name"), "1 while a channel or source says that it has a fault."),
    "config_differs": ((), "1 while the config file differs from what is running."),
    "campaign_info": (("campaign", "unit", "policy", "mode"), "Always 1."),
    "campaign_state": (("campaign", "state"), "1 for the campaign's state, 0 for the others."),
    "campaign_blocked": (("campaign", "by"), "1 if a running campaign can hand out nothing."),
    "campaign_halted": (_CAMPAIGN, "1 if a fault has paused the campaign."),
    "stop_unconfirmed_options": (_CAMPAIGN, "Options that may still be spending after a stop."),
    "stop_unconfirmed_seconds": (_CAMPAIGN, "The age of the oldest unconfirmed stop, or 0."),
    "tracking_suspect": (_CAMPAIGN, "1 while conversions have stopped, or come in a flood."),
    "estimates_failing": (_CAMPAIGN, "1 if the forecast or a model has failed."),
    "progress_ratio": (_CAMPAIGN, "Conversions over the target."),
    "target": (_CAMPAIGN, "Conversions wanted."),
    "conversions": (_CAMPAIGN, "Conversions counted, less retractions."),
    "value": (_MONEY, "The conversions' value, less refunds."),
    "unconverted_value": (("campaign", "currency"), "Value in a currency that has no rate."),
    "budget": (_MONEY, "The hard cap, or that of a whole period."),
    "authorized": (_MONEY, "Money handed to channels."),
    "spent": (_MONEY, "Money that channels report spent."),
    "spent_matured": (_MONEY, "Spend whose conversions should have been heard of by now."),
    "overdelivered": (_MONEY, "Spend beyond what was authorized."),
    "water_level": (_MONEY, "The highest level that every stash has reached."),
    "tick_interval_seconds": (_CAMPAIGN, "The time between ticks, or a day on daily budgets."),
    "last_increment_timestamp_seconds": (_CAMPAIGN, "When money was last authorized."),
    "expected_conversions": (_CAMPAIGN, "Conversions paid for and still on their way."),
    "forecast_cost": ((*_MONEY, "bound"), "Money still to spend to reach the target."),
    "forecast_duration_seconds": (_CAMPAIGN, "Time still needed to reach the target."),
    "forecast_budget_short": (_CAMPAIGN, "1 if the budget is not expected to reach the target."),
    "period_budget": (_MONEY, "The present period's budget."),
    "period_budget_is_goal": (_CAMPAIGN, "1 if no target, limit or preview may leave it unspent."),
    "period_planned": (_MONEY, "What an even pace would have spent by now."),
    "period_spent": (_MONEY, "Money spent in the present period."),
    "period_projected": (_MONEY, "Spend by the period's end, at today's pace."),
    "period_conversions": (_CAMPAIGN, "Conversions in the present period."),
    "period_value": (_MONEY, "Their value."),
    "period_cpa": (_MONEY, "The period's cost per conversion."),
    "period_roas": (_CAMPAIGN, "The period's value over its spend."),
    "max_cpa": (_MONEY, "The limit on the period's CPA."),
    "min_roas": (_CAMPAIGN, "The limit on the period's ROAS."),
    "daily_budget": (_MONEY, "The sum of today's daily budgets."),
    "plan_awaiting_approval": (_CAMPAIGN, "1 while today's changes wait for an operator."),
    "option_conversions": (_OPTION, "The option's conversions."),
    "option_value": (_OPTION_MONEY, "Their value, once the campaign has had any."),
    "option_daily_budget": (_OPTION_MONEY, "The option's budget for today."),
    "option_marginal_cpa": ((*_OPTION_MONEY, "bound"), "One more conversion's cost, today."),
    "option_authorized": (_OPTION_MONEY, "Money handed to the option's channel."),
    "option_spent": (_OPTION_MONEY, "Money that the option has spent."),
    "option_stash": (_OPTION_MONEY, "Money given to the option since its last conversion."),
    "option_next_cost": ((*_OPTION_MONEY, "bound"), "The estimated cost of its next conversion."),
}

Sample = tuple[str, tuple[str, ...], float]

_VERSION = version("balgreedy-allocator")


def batches(
    runner: Runner, waiting: Mapping[str, int], untagged: Mapping[str, int]
) -> Iterator[list[Sample]]:
    """Each batch is read at one moment, and the daemon may go on between one and the next."""
    ledger, channels, set_aside = runner.ledger, runner.channels, Counter[str]()
    shown = set()
    for name in list(ledger.glance()):
        campaign = ledger.glance().get(name)
        if not campaign or (ledger.database.shared and name not in runner.loops):
            continue
        shown.add(name)
        state, now, attempts = campaign.state, ledger.now(), Attempts(campaign)
        yield [*_totals(campaign, channels), *_period(campaign, now)]
        yield list(_troubles(campaign, channels, now))
        yield attempts.run(partial(list, _estimates(campaign, now))) or []
        for options in slices(list(state.options.values())):
            set_aside.update(o.terms.channel for o in options if _is_refused(state, o))
            yield list(_options(campaign, options, attempts, now))
        yield [("estimates_failing", (name,), bool(attempts.failure))]
    conditions = conditions_of(runner)
    adapters = [*(f"channel {n}" for n in channels), *(f"source {n}" for n in runner.sources)]
    yield [
        ("build_info", (_VERSION,), 1),
        ("healthy", (), not runner.failure),
        ("ledger_writable", (), not ledger.failure),
        ("config_differs", (), bool(conditions.config)),
        *(("campaign_halted", (n,), 1) for n in ledger.unreadable if n not in shown),
        *(("unattributed", (str(standing),), count) for standing, count in waiting.items()),
        *(("untagged_sales", (n,), untagged.get(n, 0)) for n in {*runner.sources, *untagged}),
        *(("channel_set_aside_options", (name,), set_aside[name]) for name in channels),
        *(
            ("adapter_fault", tuple(each.split(" ", 1)), each in conditions.faults)
            for each in dict.fromkeys([*adapters, *conditions.faults])
        ),
    ]


def _totals(campaign: Campaign, channels: Channels) -> Iterator[Sample]:
    state, terms = campaign.state, campaign.state.terms
    plain, money = (campaign.name,), (campaign.name, terms.unit)
    yield "campaign_info", (*money, terms.policy, figures.mode_of(state, channels)), 1
    for phase in Phase:
        yield "campaign_state", (*plain, phase.value), state.phase is phase
    if terms.has_target:
        yield (
            "progress_ratio",
            plain,
            min(1, (state.target - state.conversions_missing) / state.target),
        )
        yield "target", plain, terms.target / ONE
    yield "conversions", plain, state.conversions / ONE
    yield "value", money, state.value / ONE
    for currency, value in state.other_values.items():
        yield "unconverted_value", (*plain, currency), value / ONE
    yield "budget", money, terms.budget / ONE
    yield "authorized", money, figures.authorized(state) / ONE
    yield "spent", money, state.spent / ONE
    yield "overdelivered", money, state.overdelivered / ONE
    yield "water_level", money, figures.water_level(state) / ONE
    is_daily = state.period and all(o.terms.paces_itself for o in state.options.values())
    yield "tick_interval_seconds", plain, DAY_SECONDS if is_daily else terms.tick_seconds
    if state.last_increment:
        yield "last_increment_timestamp_seconds", plain, state.last_increment.at


def _period(campaign: Campaign, now: float) -> Iterator[Sample]:
    state = campaign.state
    if (period := pacing_of(state, now)) is None:
        return
    plain, money = (campaign.name,), (campaign.name, state.terms.unit)
    amounts = {
        "period_budget": period.budget,
        "period_planned": period.planned,
        "period_spent": period.spent,
        "period_projected": period.projected,
        "period_value": period.value,
        "period_cpa": period.cpa,
        "daily_budget": period.today_budget,
        "max_cpa": period.max_cpa,
    }
    yield from ((name, money, float(amount)) for name, amount in amounts.items() if amount)
    is_limited = has_goal(state) or pacing.is_shadow(state)
    yield "period_budget_is_goal", plain, not is_limited
    yield "period_conversions", plain, period.conversions
    yield "plan_awaiting_approval", plain, awaits_approval(state)
    if period.roas is not None:
        yield "period_roas", plain, period.roas
    if period.min_roas:
        yield "min_roas", plain, period.min_roas


def _troubles(campaign: Campaign, channels: Channels, now: float) -> Iterator[Sample]:
    state, plain = campaign.state, (campaign.name,)
    # The blame tells a stall, which needs someone, from a cap or a pause doing its job.
    obstacle = rules.campaign_obstacle(state) if state.phase is Phase.RUNNING else None
    for each in ("channel", "limit"):
        yield "campaign_blocked", (*plain, each), obstacle is not None and obstacle.blame == each
    yield "campaign_halted", plain, alerts.halt_alert(state) is not None
    stops = alerts.unconfirmed_stops(state, channels)
    yield "stop_unconfirmed_options", plain, len(stops)
    yield "stop_unconfirmed_seconds", plain, max(0, now - min(stops.values(), default=now))


def _is_refused(state: State, option: Option) -> bool:
    """Whether it is set aside while no pause or cap of its own keeps it from spending."""
    if not option.set_aside or state.phase not in ACTIVE:
        return False
    obstacle = rules.option_obstacle(state, option)
    return obstacle is None or obstacle.blame == "channel"


def _options(
    campaign: Campaign, options: Sequence[Option], attempts: Attempts, now: float
) -> Iterator[Sample]:
    state, plan = campaign.state, todays_plan(campaign.state, now)
    costs = attempts.run(lambda: forecast_view.next_costs(campaign, now, options)) or {}
    for option in options:
        money = (campaign.name, option.name, state.terms.unit)
        yield "option_conversions", money[:2], option.conversions / ONE
        yield "option_authorized", money, option.authorized / ONE
        yield "option_spent", money, option.spent / ONE
        yield "option_stash", money, option.stash / ONE
        if state.value:
            yield "option_value", money, option.value / ONE
        if cost := costs.get(option.name):
            yield from _bounds("option_next_cost", money, cost)
        if plan and (budget := pacing.planned(state, option)) is not None:
            yield "option_daily_budget", money, budget / ONE
        if plan and (own := plan.options.get(option.name)) and own.marginal_cpa:
            yield from _bounds("option_marginal_cpa", money, figures.Estimate.of(own.marginal_cpa))


def _estimates(campaign: Campaign, now: float) -> Iterator[Sample]:
    state = campaign.state
    plain, unit = (campaign.name,), state.terms.unit
    yield "spent_matured", (*plain, unit), campaign.learned.lifetime.matured(state, now) / ONE
    yield "tracking_suspect", plain, bool(alerts.tracking_warning(campaign, now))
    forecast = forecast_view.forecast(campaign, now)
    yield "expected_conversions", plain, forecast.expected_conversions
    yield "forecast_budget_short", plain, forecast.budget_suffices is False
    if forecast.cost_to_target:
        yield from _bounds("forecast_cost", (*plain, unit), forecast.cost_to_target)
    if forecast.seconds_to_target is not None:
        yield "forecast_duration_seconds", plain, forecast.seconds_to_target


def _bounds(name: str, labels: tuple[str, ...], estimate: figures.Estimate) -> Iterator[Sample]:
    for bound, value in (
        ("low", estimate.low),
        ("estimate", estimate.value),
        ("high", estimate.high),
    ):
        yield name, (*labels, bound), float(value)
