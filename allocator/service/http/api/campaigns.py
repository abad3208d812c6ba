"""Routes for operators: status, creating and changing campaigns, pausing and resuming."""

from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, TypeAdapter, create_model

from allocator.core.campaign import Campaign
from allocator.core.events import Phase
from allocator.core.money import format_count, format_money
from allocator.fields import Name, Settings
from allocator.ports import UnavailableError
from allocator.service.commands.exclusions import Stretch
from allocator.service.commands.hand_back import hand_back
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
from allocator.service.views.reading import read_status, status_json
from allocator.service.views.status import CampaignStatus


class NewCampaign(CampaignSettings):
    name: Slug


class ApprovalBody(Settings):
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


class HandedBack(BaseModel):
    options: dict[str, str] = Field(description="What was restored for each option.")


def _optional(name: str) -> Any:
    field = CampaignSettings.model_fields[name]
    kind: Any = field.rebuild_annotation()
    return kind | None, Field(None, description=field.description)


_CHANGEABLE: dict[str, Any] = {name: _optional(name) for name in CampaignSettings.model_fields}
_CHANGE = TypeAdapter(create_model("CampaignChange", __base__=Settings, **_CHANGEABLE))
_NEW = TypeAdapter(NewCampaign)
_APPROVAL, _STRETCH = TypeAdapter(ApprovalBody), TypeAdapter(Stretch)
_ONE, _MANY = CampaignStatus, list[CampaignStatus]
_OPERATE = described(Scope.OPERATE)

router = APIRouter(tags=["campaigns"])


@router.get("/campaigns", openapi_extra=described(Scope.READ), response_model=_MANY)
async def list_campaigns(
    request: Request,
    options: Annotated[bool, Query(description="Include options.")] = True,
    archived: Annotated[bool, Query(description="List the archived ones instead.")] = False,
) -> Response:
    runner, _ = admit(request, Scope.READ)
    return await _statuses(runner, _archived(runner) if archived else runner.ledger.walk(), options)


@router.post(
    "/campaigns", status_code=201, openapi_extra=described(Scope.OPERATE, _NEW), response_model=_ONE
)
async def create_campaign(request: Request) -> Response:
    """Create a campaign on channels from the config file. It starts spending at once."""
    runner, by = admit(request, Scope.OPERATE)
    new = validate(_NEW, await read_json(request))
    await runner.commands.create(new.name, new, by)
    return await _status(runner, new.name, 201)


@router.get("/campaigns/{name}", openapi_extra=described(Scope.READ), response_model=_ONE)
async def get_campaign(request: Request, name: Name) -> Response:
    runner, _ = admit(request, Scope.READ)
    return await _status(runner, name)


@router.patch(
    "/campaigns/{name}", openapi_extra=described(Scope.OPERATE, _CHANGE), response_model=_ONE
)
async def change_campaign(request: Request, name: Name) -> Response:
    """Change the given settings: options merge, and null restores a default.

    A campaign that had stopped goes on if the change lifts what stopped it.
    """
    runner, by = admit(request, Scope.OPERATE)
    patch = validate(_CHANGE, await read_json(request))
    await runner.commands.change(name, patch.model_dump(mode="json", exclude_unset=True), by)
    return await _status(runner, name)


@router.post("/campaigns/{name}/pause", openapi_extra=_OPERATE, response_model=_ONE)
async def pause_campaign(request: Request, name: Name) -> Response:
    return await _act(request, name, Campaign.pause)


@router.post("/campaigns/{name}/resume", openapi_extra=_OPERATE, response_model=_ONE)
async def resume_campaign(request: Request, name: Name) -> Response:
    """A campaign at its target or its budget stays stopped, and the status says why."""
    return await _act(request, name, Campaign.resume)


@router.post(
    "/campaigns/{name}/options/{option:path}/pause", openapi_extra=_OPERATE, response_model=_ONE
)
async def pause_option(request: Request, name: Name, option: Name) -> Response:
    return await _act(request, name, lambda c, by, now: c.pause_option(option, by, now))


@router.post(
    "/campaigns/{name}/options/{option:path}/resume", openapi_extra=_OPERATE, response_model=_ONE
)
async def resume_option(request: Request, name: Name, option: Name) -> Response:
    """Also reopens an option that its channel called exhausted."""
    return await _act(request, name, lambda c, by, now: c.resume_option(option, by, now))


@router.post(
    "/campaigns/{name}/options/{option:path}/confirm-stop",
    openapi_extra=_OPERATE,
    response_model=_ONE,
)
async def confirm_stop(request: Request, name: Name, option: Name) -> Response:
    """Say that the option has been stopped by hand, as its channel could not stop it."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.confirm_stop(name, option, by)
    return await _status(runner, name)


@router.post(
    "/campaigns/{name}/approve",
    openapi_extra=described(Scope.OPERATE, _APPROVAL, required=False),
    response_model=_ONE,
)
async def approve_changes(request: Request, name: Name) -> Response:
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


@router.post("/campaigns/{name}/archive", openapi_extra=_OPERATE, response_model=_ONE)
async def archive_campaign(request: Request, name: Name) -> Response:
    """Put a stopped campaign away. Late sales and refunds for it still count."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.archive(name, by)
    return await _status(runner, name)


@router.post("/campaigns/{name}/unarchive", openapi_extra=_OPERATE, response_model=_ONE)
async def unarchive_campaign(request: Request, name: Name) -> Response:
    """Bring an archived campaign back. It stays stopped until it is resumed."""
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.unarchive(name, by)
    return await _status(runner, name)


@router.post("/campaigns/{name}/hand-back", openapi_extra=_OPERATE)
async def hand_account_back(
    request: Request,
    name: Name,
    dry_run: Annotated[bool, Query(description="Only say what would be restored.")] = False,
) -> HandedBack:
    """Restore the budgets and statuses that the account's owner had set, and pause the campaign."""
    runner, by = admit(request, Scope.OPERATE)
    restored = await hand_back(runner.commands, runner.channels, name, by, dry_run=dry_run)
    return HandedBack(options=restored)


@router.post(
    "/pause",
    openapi_extra=_OPERATE,
    response_model=_MANY,
    responses={202: {"model": _MANY, "description": "Stopped, but not yet in the ledger."}},
)
async def pause_everything(request: Request) -> Response:
    """Stop all spending. If the ledger cannot be written, the stops still go out at once."""
    runner, by = admit(request, Scope.OPERATE)
    if (await runner.pause_all(by)).recorded:
        with suppress(UnavailableError):
            return await _statuses(runner, runner.ledger.walk(), False)
    await runner.emergency.await_answers()
    statuses = []
    for campaign in list(runner.ledger.glance().values()):
        status = await read_status(runner, campaign, with_options=False)
        if not campaign.is_at_rest:
            status = status.model_copy(update={"state": Phase.PAUSED, "reason": runner.trouble})
        statuses.append(status.model_dump_json().encode())
    return _json(b"[%s]" % b",".join(statuses), 202 if runner.emergency.held_by else 200)


@router.post("/resume", openapi_extra=_OPERATE, response_model=_MANY)
async def resume_everything(request: Request) -> Response:
    """Resume every campaign that an operator paused.

    One that was paused by a fault, its stop-loss, its settings or the config file, or that was
    restored or handed back, has to be resumed by name.
    """
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.resume_all(by)
    return await _statuses(runner, runner.ledger.walk(), False)


async def all_statuses(runner: Runner, *, with_options: bool = True) -> list[CampaignStatus]:
    return [
        await read_status(runner, campaign, with_options=with_options)
        async for campaign in runner.ledger.walk()
    ]


async def _archived(runner: Runner) -> AsyncIterator[Campaign]:
    await runner.ledger.campaigns()  # which catches up with other replicas
    for name in sorted(runner.ledger.archived):
        yield await runner.ledger.campaign(name)


async def _act(
    request: Request, name: str, action: Callable[[Campaign, str, float], None]
) -> Response:
    runner, by = admit(request, Scope.OPERATE)
    await runner.commands.act(name, lambda campaign, now: action(campaign, by, now))
    return await _status(runner, name)


async def _status(runner: Runner, name: str, code: int = 200) -> Response:
    return _json(await status_json(runner, await runner.ledger.campaign(name)), code)


async def _statuses(
    runner: Runner, campaigns: AsyncIterator[Campaign], with_options: bool
) -> Response:
    parts = [await status_json(runner, each, with_options=with_options) async for each in campaigns]
    return _json(b"[%s]" % b",".join(parts))


def _json(body: bytes, code: int = 200) -> Response:
    return Response(body, code, media_type="application/json")
