"""Routes for operators: status, creating and changing campaigns, pausing and resuming."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field, TypeAdapter, create_model

from allocator.core.campaign import Campaign
from allocator.core.money import format_count, format_money
from allocator.fields import Name, Settings
from allocator.service.commands.exclusions import Stretch
from allocator.service.config.settings import CampaignSettings, Slug
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import (
    admit,
    described,
    read_json,
    read_optional_json,
    validate,
)
from allocator.service.views.status import CampaignStatus, campaign_status


class NewCampaign(CampaignSettings):
    name: Slug


class Approval(Settings):
    plan: int | None = Field(
        None, strict=True, description="The plan that was seen. If it has changed since, 409."
    )


class ExclusionReceipt(BaseModel):
    """What was left out of learning. The campaign's totals keep it."""

    start: datetime
    end: datetime
    unit: str
    spent: str
    conversions: int | float


def _optional(name: str) -> Any:
    field = CampaignSettings.model_fields[name]
    kind: Any = field.rebuild_annotation()
    return kind | None, Field(None, description=field.description)


_CHANGEABLE: dict[str, Any] = {name: _optional(name) for name in CampaignSettings.model_fields}
_CHANGE = TypeAdapter(create_model("CampaignChange", __base__=Settings, **_CHANGEABLE))
_NEW = TypeAdapter(NewCampaign)
_APPROVAL, _STRETCH = TypeAdapter(Approval), TypeAdapter(Stretch)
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


@router.post(
    "/campaigns/{name}/approve", openapi_extra=described(Scope.OPERATE, _APPROVAL, required=False)
)
async def approve_changes(request: Request, name: Name) -> CampaignStatus:
    """Let the daily budgets that today's plan proposes take effect."""
    runner, by = admit(request, Scope.OPERATE)
    approval = validate(_APPROVAL, await read_optional_json(request))
    await runner.commands.approve(name, by, approval.plan)
    return await _status(runner, name)


@router.post("/campaigns/{name}/exclude", openapi_extra=described(Scope.OPERATE, _STRETCH))
async def exclude_period(request: Request, name: Name) -> ExclusionReceipt:
    """Leave a past period, such as a tracking outage, out of what the policy has learned."""
    runner, by = admit(request, Scope.OPERATE)
    stretch = validate(_STRETCH, await read_json(request))
    event = await runner.commands.exclude(name, stretch.start, stretch.end, by)
    return ExclusionReceipt(
        start=datetime.fromtimestamp(event.start, UTC),
        end=datetime.fromtimestamp(event.end, UTC),
        unit=(await runner.ledger.campaign(name)).state.terms.unit,
        spent=format_money(sum(each.spend for each in event.options.values())),
        conversions=format_count(sum(each.conversions for each in event.options.values())),
    )


@router.post("/campaigns/{name}/archive", openapi_extra=_OPERATE)
async def archive_campaign(request: Request, name: Name) -> CampaignStatus:
    """Put a stopped campaign away. Late sales and refunds for it still count."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.archive(name, by)
    return await _status(runner, name)


@router.post("/campaigns/{name}/unarchive", openapi_extra=_OPERATE)
async def unarchive_campaign(request: Request, name: Name) -> CampaignStatus:
    """Bring an archived campaign back. It stays stopped until it is resumed."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.unarchive(name, by)
    return await _status(runner, name)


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
