"""Routes for operators: status, creating and changing campaigns, pausing and resuming."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import Field, TypeAdapter, create_model

from allocator.core.campaign import Campaign
from allocator.fields import Name, Settings
from allocator.service.config.settings import CampaignSettings, Slug
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import admit, described, read_json, validate
from allocator.service.views.status import CampaignStatus, campaign_status


class NewCampaign(CampaignSettings):
    name: Slug


def _optional(name: str) -> Any:
    field = CampaignSettings.model_fields[name]
    kind: Any = field.rebuild_annotation()
    return kind | None, Field(None, description=field.description)


_CHANGEABLE: dict[str, Any] = {name: _optional(name) for name in CampaignSettings.model_fields}
_CHANGE = TypeAdapter(create_model("CampaignChange", __base__=Settings, **_CHANGEABLE))
_NEW = TypeAdapter(NewCampaign)
_OPERATE = described(Scope.OPERATE)

router = APIRouter(tags=["campaigns"])


@router.get("/campaigns", openapi_extra=described(Scope.READ))
async def list_campaigns(
    request: Request, options: Annotated[bool, Query(description="Include options.")] = True
) -> list[CampaignStatus]:
    runner, _ = admit(request, Scope.READ)
    return await all_statuses(runner, with_options=options)


@router.post("/campaigns", status_code=201, openapi_extra=described(Scope.OPERATE, _NEW))
async def create_campaign(request: Request) -> CampaignStatus:
    """Create a campaign on channels from the config file. It starts spending at once."""
    runner, by = admit(request, Scope.OPERATE)
    new = validate(_NEW, await read_json(request))
    await runner.commands.create(new.name, new, by)
    return await _status(runner, new.name)


@router.get("/campaigns/{name}", openapi_extra=described(Scope.READ))
async def get_campaign(request: Request, name: Name) -> CampaignStatus:
    runner, _ = admit(request, Scope.READ)
    return await _status(runner, name)


@router.patch("/campaigns/{name}", openapi_extra=described(Scope.OPERATE, _CHANGE))
async def change_campaign(request: Request, name: Name) -> CampaignStatus:
    """Change the given settings: options merge, and null restores a default.

    A campaign that had stopped goes on if the change lifts what stopped it.
    """
    runner, by = admit(request, Scope.OPERATE)
    patch = validate(_CHANGE, await read_json(request))
    await runner.commands.change(name, patch.model_dump(mode="json", exclude_unset=True), by)
    return await _status(runner, name)


@router.post("/campaigns/{name}/pause", openapi_extra=_OPERATE)
async def pause_campaign(request: Request, name: Name) -> CampaignStatus:
    return await _act(request, name, Campaign.pause)


@router.post("/campaigns/{name}/resume", openapi_extra=_OPERATE)
async def resume_campaign(request: Request, name: Name) -> CampaignStatus:
    """A campaign at its target or its budget stays stopped, and the status says why."""
    return await _act(request, name, Campaign.resume)


@router.post("/campaigns/{name}/options/{option:path}/pause", openapi_extra=_OPERATE)
async def pause_option(request: Request, name: Name, option: Name) -> CampaignStatus:
    return await _act(request, name, lambda c, by, now: c.pause_option(option, by, now))


@router.post("/campaigns/{name}/options/{option:path}/resume", openapi_extra=_OPERATE)
async def resume_option(request: Request, name: Name, option: Name) -> CampaignStatus:
    """Also reopens an option that its channel called exhausted."""
    return await _act(request, name, lambda c, by, now: c.resume_option(option, by, now))


@router.post("/pause", openapi_extra=_OPERATE)
async def pause_everything(request: Request) -> list[CampaignStatus]:
    """Stop all spending: pause every campaign in one commit."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.pause_all(by)
    return await all_statuses(runner, with_options=False)


async def all_statuses(runner: Runner, *, with_options: bool = True) -> list[CampaignStatus]:
    return [_describe(runner, campaign, with_options) async for campaign in runner.ledger.walk()]


async def _act(
    request: Request, name: str, action: Callable[[Campaign, str, float], None]
) -> CampaignStatus:
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.act(name, lambda campaign, now: action(campaign, by, now))
    return await _status(runner, name)


async def _status(runner: Runner, name: str) -> CampaignStatus:
    return _describe(runner, await runner.ledger.campaign(name), True)


def _describe(runner: Runner, campaign: Campaign, with_options: bool) -> CampaignStatus:
    return campaign_status(
        campaign, runner.channels, runner.ledger.now(), runner.trouble, with_options=with_options
    )
