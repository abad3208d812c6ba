"""What the page shows. All of it comes from the ledger, so every replica tells the same story."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection

from allocator.core.calendar.dates import local_date
from allocator.core.campaign import Campaign
from allocator.core.errors import NotFoundError
from allocator.core.events import ACTIVE, Phase
from allocator.core.money import format_count, format_money
from allocator.core.rules import campaign_obstacle
from allocator.core.state import Option, State
from allocator.fields import Name
from allocator.ledger.conversions import tags
from allocator.ledger.conversions.ids import count_waiting
from allocator.ports import Mode
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Scope
from allocator.service.http.dashboard.history import Histories, Past
from allocator.service.http.dashboard.session import admit_visitor
from allocator.service.views import alerts, figures
from allocator.service.views.failures import Attempts
from allocator.service.views.pacing import awaits_approval
from allocator.service.views.reading import Turns, conditions_of, status_json

_TAGS_SHOWN = 8
_LULL_SECONDS = 2


class Brief(BaseModel):
    """A row of the list, with the present period's figures.

    A full status would cost a forecast for every campaign at every poll.
    """

    name: str
    state: Phase
    reason: str | None
    alerts: list[alerts.Alert]
    awaiting_approval: bool
    day_off: bool
    mode: Mode
    unit: str
    period: str | None
    target: int | float | None
    conversions: int | float
    budget: str
    spent: str
    cpa: str | None


@dataclass(slots=True)
class ChannelHealth:
    name: str
    type: str | None
    mode: Mode
    fault: str | None
    options: int = 0
    set_aside: int = 0
    refusal: str | None = None
    unanswered_seconds: float = 0

    def include(self, option: Option, active: bool, now: float) -> None:
        self.options += 1
        if option.set_aside:
            self.set_aside += 1
            self.refusal = option.set_aside
        if active and option.undelivered and not option.paused_by:
            self.unanswered_seconds = max(self.unanswered_seconds, now - option.undelivered[0].at)


class TagGroup(BaseModel):
    """A `label` names a cause for waiting, where there was no tag to go by."""

    tag: str
    is_label: bool
    events: int
    latest_at: float
    example: str
    reason: str


class WaitingSales(BaseModel):
    events: int
    untagged: int
    groups: list[TagGroup]


class Overview(BaseModel):
    trouble: str | None
    alerts: list[alerts.Alert]
    campaigns: list[Brief]
    archived: list[str]
    channels: list[ChannelHealth]
    unattributed: WaitingSales


router = APIRouter()


@router.get("/overview")
async def get_overview(request: Request, campaign: Name | None = None) -> Response:
    """An `Overview` with the chosen campaign's `status`, which is written out in turns."""
    runner, _ = await admit_visitor(request, Scope.READ)
    unattributed, turns, briefs = await runner.ledger.read(_unattributed), Turns(), []
    health: dict[str, ChannelHealth] = {}
    conditions = conditions_of(runner)
    async for each in runner.ledger.walk():
        briefs.append(_brief(runner, each))
        await turns.rest()
        if campaign in (None, each.name):
            _note_health(runner, conditions, each.state, health)
    overview = Overview(
        trouble=runner.trouble,
        alerts=[*_unreadable(runner), *alerts.daemon_alerts(conditions)],
        campaigns=briefs,
        archived=sorted(runner.ledger.archived),
        channels=[health[name] for name in sorted(health)],
        unattributed=unattributed,
    )
    head = overview.model_dump_json().encode().removesuffix(b"}")
    body = b"".join((head, b',"status":', await _status(runner, campaign), b"}"))
    return Response(body, headers={"Cache-Control": "no-store"}, media_type="application/json")


@router.get("/history")
async def get_history(request: Request, campaign: Name) -> Past:
    await admit_visitor(request, Scope.READ)
    histories: Histories = request.app.state.histories
    return await histories.past(campaign)


async def _status(runner: Runner, name: str | None) -> bytes:
    try:
        return await status_json(runner, await runner.ledger.campaign(name)) if name else b"null"
    except NotFoundError:
        return b"null"


def _unreadable(runner: Runner) -> list[alerts.Alert]:
    """Campaigns of which too little could be read for a row."""
    return [
        alerts.Alert(kind="halted", message=f"Campaign {name} is halted, as {why}.")
        for name, why in runner.ledger.unreadable.items()
        if name not in runner.ledger.glance()
    ]


def _brief(runner: Runner, campaign: Campaign) -> Brief:
    state, now = campaign.state, runner.ledger.now()
    totals, calendar = state.in_period if state.period else state, state.terms.calendar
    found = [alerts.stop_alert(state, runner.channels, now), alerts.halt_alert(state)]
    if state.phase in ACTIVE:
        tracking = Attempts(campaign).run(lambda: alerts.tracking_warning(campaign, now))
        found.append(alerts.Alert(kind="tracking", message=tracking) if tracking else None)
    return Brief(
        name=campaign.name,
        state=state.phase,
        reason=_lasting_obstacle(state, now) or runner.trouble,
        alerts=list(filter(None, found)),
        awaiting_approval=awaits_approval(state),
        day_off=state.is_day_off,
        mode=figures.mode_of(state, runner.channels),
        unit=state.terms.unit,
        period=calendar.period if calendar and _is_in_period(state, now) else None,
        target=figures.target(state, state.target),
        conversions=format_count(totals.conversions),
        budget=format_money(state.budget),
        spent=format_money(totals.spent),
        cpa=figures.cpa(figures.counted_spend(state), totals.conversions),
    )


def _is_in_period(state: State, now: float) -> bool:
    today = local_date(now, state.terms.timezone)
    return bool(state.period and state.period.first <= today <= state.period.last)


def _lasting_obstacle(state: State, now: float) -> str | None:
    """Between an increment and its answer a campaign may have no room, and yet be spending."""
    last = state.last_increment
    if state.phase is Phase.RUNNING and last and now - last.at < _LULL_SECONDS:
        return None
    obstacle = campaign_obstacle(state)
    return obstacle.reason if obstacle else None


def _unattributed(connection: Connection) -> WaitingSales:
    groups = tags.group_waiting(connection, _TAGS_SHOWN)
    return WaitingSales(
        events=sum(count_waiting(connection).values()),
        untagged=sum(tags.count_untagged(connection).values()),
        groups=[TagGroup(**each._asdict(), is_label=tags.is_label(each.tag)) for each in groups],
    )


def _note_health(
    runner: Runner, conditions: alerts.Conditions, state: State, health: dict[str, ChannelHealth]
) -> None:
    channels, active, now = runner.channels, state.phase in ACTIVE, runner.ledger.now()
    for option in state.options.values():
        if (name := option.terms.channel) not in health:
            mode, fault = (
                figures.option_mode(option, channels),
                conditions.faults.get(f"channel {name}"),
            )
            health[name] = ChannelHealth(name, channels.types.get(name), mode, fault)
        health[name].include(option, active, now)
