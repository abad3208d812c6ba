"""What the page shows. All of it comes from the ledger, so every replica tells the same story."""

from collections.abc import Iterable

from fastapi import APIRouter, Request
from msgspec.structs import asdict
from pydantic import BaseModel

from allocator.core.campaign import ACTIVE, Campaign
from allocator.core.events import Phase
from allocator.core.money import format_count
from allocator.core.state import Option
from allocator.fields import Name
from allocator.ledger.register import count_waiting, list_waiting
from allocator.ports import Mode
from allocator.service.api.access import Scope
from allocator.service.dashboard.history import Histories, Past
from allocator.service.dashboard.session import admit_visitor
from allocator.service.runner import Runner
from allocator.service.status import CampaignStatus, campaign_status, mode_of

_STRAYS_SHOWN = 5


class Brief(BaseModel):
    name: str
    state: Phase
    mode: Mode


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
    """`statuses` has the one campaign asked for, with its options, or else all without theirs."""

    trouble: str | None
    campaigns: list[Brief]
    statuses: list[CampaignStatus]
    channels: list[ChannelHealth]
    stray_count: int
    strays: list[Stray]


router = APIRouter()


@router.get("/overview")
async def get_overview(request: Request, campaign: Name | None = None) -> Overview:
    runner, _ = await admit_visitor(request, Scope.READ)
    stray_count, strays = await _strays(runner)
    everything = await runner.ledger.campaigns()
    campaigns = [everything[name] for name in sorted(everything)]
    shown = [each for each in campaigns if campaign in (None, each.name)]
    now, channels = runner.ledger.now(), runner.channels
    return Overview(
        trouble=runner.trouble,
        campaigns=[
            Brief(name=each.name, state=each.state.phase, mode=mode_of(each.state, channels))
            for each in campaigns
        ],
        statuses=[
            campaign_status(each, channels, now, runner.trouble, with_options=bool(campaign))
            for each in shown
        ],
        channels=_channel_health(runner, shown, now),
        stray_count=stray_count,
        strays=strays,
    )


@router.get("/history")
async def get_history(request: Request, campaign: Name) -> Past:
    await admit_visitor(request, Scope.READ)
    histories: Histories = request.app.state.histories
    return await histories.past(campaign)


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
