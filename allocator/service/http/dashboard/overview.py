"""What the page shows. All of it comes from the ledger, so every replica tells the same story."""

from collections.abc import Iterable

from fastapi import APIRouter, Request
from msgspec.structs import asdict
from pydantic import BaseModel

from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, Phase
from allocator.core.money import format_count, format_money
from allocator.core.rules import campaign_obstacle
from allocator.core.state import Option, State
from allocator.fields import Name
from allocator.ledger.conversions.ids import count_waiting, list_waiting
from allocator.ports import Mode
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Scope
from allocator.service.http.dashboard.history import Histories, Past
from allocator.service.http.dashboard.session import admit_visitor
from allocator.service.views import figures
from allocator.service.views.status import CampaignStatus, campaign_status, mode_of

_STRAYS_SHOWN = 5
_LULL_SECONDS = 2


class Brief(BaseModel):
    """A row of the list. A full status would cost a forecast for every campaign at every poll."""

    name: str
    state: Phase
    reason: str | None
    mode: Mode
    unit: str
    target: int | float | None
    conversions: int | float
    budget: str
    spent: str


class ChannelHealth(BaseModel):
    name: str
    type: str | None = None
    mode: Mode = "live"
    options: int = 0
    set_aside: int = 0
    fault: str | None = None
    unanswered_seconds: float = 0

    def include(self, option: Option, active: bool, now: float) -> None:
        self.options += 1
        if option.set_aside:
            self.set_aside += 1
            self.fault = option.set_aside
        if active and option.undelivered and not option.paused_by:
            self.unanswered_seconds = max(self.unanswered_seconds, now - option.undelivered[0].at)


class Stray(BaseModel):
    id: str
    standing: str
    source: str
    received_at: float
    count: int | float
    reason: str | None
    hints: dict[str, str] | None


class Overview(BaseModel):
    trouble: str | None
    campaigns: list[Brief]
    status: CampaignStatus | None
    channels: list[ChannelHealth]
    stray_count: int
    strays: list[Stray]


router = APIRouter()


@router.get("/overview")
async def get_overview(request: Request, campaign: Name | None = None) -> Overview:
    runner, _ = await admit_visitor(request, Scope.READ)
    stray_count, strays = await _strays(runner)
    campaigns = await runner.ledger.campaigns()
    chosen, now = campaigns.get(campaign or ""), runner.ledger.now()
    return Overview(
        trouble=runner.trouble,
        campaigns=[_brief(runner, campaigns[name], now) for name in sorted(campaigns)],
        status=chosen and campaign_status(chosen, runner.channels, now, runner.trouble),
        channels=_channel_health(runner, [chosen] if chosen else campaigns.values(), now),
        stray_count=stray_count,
        strays=strays,
    )


@router.get("/history")
async def get_history(request: Request, campaign: Name) -> Past:
    await admit_visitor(request, Scope.READ)
    histories: Histories = request.app.state.histories
    return await histories.past(campaign)


def _brief(runner: Runner, campaign: Campaign, now: float) -> Brief:
    state, terms = campaign.state, campaign.state.terms
    return Brief(
        name=campaign.name,
        state=state.phase,
        reason=_lasting_obstacle(state, now) or runner.trouble,
        mode=mode_of(state, runner.channels),
        unit=terms.unit,
        target=figures.target(state, terms.target),
        conversions=format_count(state.conversions),
        budget=format_money(terms.budget),
        spent=format_money(state.spent),
    )


def _lasting_obstacle(state: State, now: float) -> str | None:
    """Between an increment and its answer a campaign may have no room, and yet be spending."""
    last = state.last_increment
    if state.phase is Phase.RUNNING and last and now - last.at < _LULL_SECONDS:
        return None
    obstacle = campaign_obstacle(state)
    return obstacle.reason if obstacle else None


async def _strays(runner: Runner) -> tuple[int, list[Stray]]:
    counts, latest = await runner.ledger.read(
        lambda connection: (count_waiting(connection), list_waiting(connection, _STRAYS_SHOWN))
    )
    strays = [Stray(**asdict(entry) | {"count": format_count(entry.count)}) for entry in latest]
    return sum(counts.values()), strays


def _channel_health(
    runner: Runner, campaigns: Iterable[Campaign], now: float
) -> list[ChannelHealth]:
    health: dict[str, ChannelHealth] = {}
    for campaign in campaigns:
        active = campaign.state.phase in ACTIVE
        for option in campaign.state.options.values():
            if (name := option.terms.channel) not in health:
                health[name] = ChannelHealth(name=name)
            health[name].include(option, active, now)
    for name in health.keys() & runner.channels.keys():
        health[name].type = runner.channels.types[name]
        health[name].mode = runner.channels[name].mode
    return [health[name] for name in sorted(health)]
