"""What the page's buttons do.

Names travel in the body, as a browser would resolve an option called `..` out of a path.
"""

from fastapi import APIRouter, Request
from pydantic import Field, StrictInt, TypeAdapter

from allocator.core.campaign import Campaign
from allocator.fields import Money, Name, Settings
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import read_json, validate
from allocator.service.http.dashboard.session import admit_visitor


class Switch(Settings):
    campaign: Name
    option: Name | None = None
    paused: bool

    def flip(self, campaign: Campaign, by: str, now: float) -> None:
        if self.option is None:
            (campaign.pause if self.paused else campaign.resume)(by, now)
        else:
            (campaign.pause_option if self.paused else campaign.resume_option)(self.option, by, now)


class Change(Settings):
    campaign: Name
    target: StrictInt | None = None
    budget: Money | None = None


class Stray(Settings):
    # Wider than a name, as a sender may have put a line break in it.
    id: str = Field(pattern=r"^[^\x00]+$")


class Placement(Stray):
    campaign: Name
    option: Name


_SWITCH, _CHANGE = TypeAdapter(Switch), TypeAdapter(Change)
_STRAY, _PLACEMENT = TypeAdapter(Stray), TypeAdapter(Placement)

router = APIRouter()


@router.post("/switch", status_code=204)
async def pause_or_resume(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    switch = validate(_SWITCH, await read_json(request))
    await runner.commands.act(switch.campaign, lambda campaign, now: switch.flip(campaign, by, now))


@router.post("/stop", status_code=204)
async def stop_all_spending(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    await runner.commands.pause_all(by)


@router.post("/change", status_code=204)
async def change_settings(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    change = validate(_CHANGE, await read_json(request))
    patch = change.model_dump(mode="json", exclude={"campaign"}, exclude_none=True)
    await runner.commands.change(change.campaign, patch, by)


@router.post("/assign", status_code=204)
async def assign_stray(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    placement = validate(_PLACEMENT, await read_json(request))
    await runner.commands.assign(placement.id, placement.campaign, placement.option, by)


@router.post("/dismiss", status_code=204)
async def dismiss_stray(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.CONVERSIONS)
    await runner.commands.retract(validate(_STRAY, await read_json(request)).id, by)
