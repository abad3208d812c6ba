"""What the page's buttons do.

Names travel in the body, as a browser would resolve an option called `..` out of a path.
"""

from typing import TypeVar

from fastapi import APIRouter, Request
from pydantic import Field, StrictInt, TypeAdapter

from allocator.core.campaign import Campaign
from allocator.fields import Name, Settings
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.exclusions import Stretch
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import read_json, validate
from allocator.service.http.dashboard.session import admit_visitor

Body = TypeVar("Body", bound=Settings)


class Switch(Settings):
    campaign: Name
    option: Name | None = None
    paused: bool

    def flip(self, campaign: Campaign, by: str, now: float) -> None:
        if self.option is None:
            (campaign.pause if self.paused else campaign.resume)(by, now)
        else:
            (campaign.pause_option if self.paused else campaign.resume_option)(self.option, by, now)


class Approval(Settings):
    campaign: Name
    plan: StrictInt


class Archiving(Settings):
    campaign: Name
    archived: bool


class ExcludedDays(Stretch):
    campaign: Name


class Placement(Settings):
    # Wider than a name, as a sender may have put a line break in it.
    id: str = Field(pattern=r"^[^\x00]+$")
    campaign: Name
    option: Name


class TagDismissal(Settings):
    tag: Name


class TagPlacement(TagDismissal):
    campaign: Name
    option: Name


router = APIRouter()


@router.post("/switch", status_code=204)
async def pause_or_resume(request: Request) -> None:
    commands, by, switch = await _read(request, Switch)
    await commands.act(switch.campaign, lambda campaign, now: switch.flip(campaign, by, now))


@router.post("/stop")
async def stop_all_spending(request: Request) -> dict[str, bool]:
    runner, by = await admit_visitor(request, Scope.OPERATE, even_in_an_outage=True)
    return {"recorded": (await runner.pause_all(by)).recorded}


@router.post("/approve", status_code=204)
async def approve(request: Request) -> None:
    commands, by, approval = await _read(request, Approval)
    await commands.approve(approval.campaign, by, approval.plan)


@router.post("/archive", status_code=204)
async def archive_or_restore(request: Request) -> None:
    commands, by, body = await _read(request, Archiving)
    await (commands.archive if body.archived else commands.unarchive)(body.campaign, by)


@router.post("/exclude", status_code=204)
async def exclude(request: Request) -> None:
    commands, by, days = await _read(request, ExcludedDays)
    await commands.exclude(days.campaign, days.start, days.end, by)


@router.post("/assign", status_code=204)
async def assign_event(request: Request) -> None:
    commands, by, placement = await _read(request, Placement)
    await commands.assign(placement.id, placement.campaign, placement.option, by)


@router.post("/assign-tag", status_code=204)
async def assign_tag(request: Request) -> None:
    commands, by, placement = await _read(request, TagPlacement)
    await commands.settle_tag(placement.tag, (placement.campaign, placement.option), by)


@router.post("/dismiss-tag", status_code=204)
async def dismiss_tag(request: Request) -> None:
    commands, by, dismissal = await _read(request, TagDismissal)
    await commands.settle_tag(dismissal.tag, None, by)


async def _read(request: Request, shape: type[Body]) -> tuple[Commands, str, Body]:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    return runner.commands, by, validate(TypeAdapter(shape), await read_json(request))
