"""Creating, copying and changing a campaign from the page's form."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, TypeAdapter

from allocator.core.patch import difference, merge
from allocator.fields import Name, Settings
from allocator.ports import Mode
from allocator.service.config.settings import CampaignSettings, Slug
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import read_json, validate
from allocator.service.http.dashboard.session import admit_visitor


class ChannelChoice(BaseModel):
    name: str
    mode: Mode
    unit: str | None
    timezone: str | None
    options: list[str] | None


class Form(BaseModel):
    """What fills the form in. Of a campaign's options it has only the names."""

    channels: list[ChannelChoice]
    settings: dict[str, Any]


class Creation(Settings):
    """A copy has its original's settings, with `settings` as a patch on them."""

    name: Slug
    copy_of: Name | None = None
    settings: dict[str, Any]


class Change(Settings):
    campaign: Name
    settings: dict[str, Any]


_CREATION, _CHANGE = TypeAdapter(Creation), TypeAdapter(Change)
_SETTINGS = TypeAdapter(CampaignSettings)

router = APIRouter()


@router.get("/form")
async def get_form(request: Request, campaign: Name | None = None) -> Form:
    runner, _ = await admit_visitor(request, Scope.OPERATE)
    settings = {}
    if campaign:
        state = (await runner.ledger.campaign(campaign)).state
        settings = state.configured.settings | {"options": list(state.options)}
    channels = [
        ChannelChoice(
            name=name,
            mode=channel.mode,
            unit=channel.unit,
            timezone=getattr(channel, "account_timezone", lambda: None)(),
            options=None if (known := channel.options()) is None else list(known),
        )
        for name, channel in runner.channels.items()
    ]
    return Form(channels=channels, settings=settings)


@router.post("/create", status_code=204)
async def create(request: Request) -> None:
    runner, by = await admit_visitor(request, Scope.OPERATE)
    new, original = validate(_CREATION, await read_json(request)), {}
    if new.copy_of:
        original = (await runner.ledger.campaign(new.copy_of)).state.configured.settings
    await runner.commands.create(new.name, validate(_SETTINGS, merge(original, new.settings)), by)


@router.post("/change", status_code=204)
async def change_settings(request: Request) -> None:
    """Only what the form changed is applied, so a colleague's change to another field stands."""
    runner, by = await admit_visitor(request, Scope.OPERATE)
    change = validate(_CHANGE, await read_json(request))
    old = (await runner.ledger.campaign(change.campaign)).state.configured.settings
    new = validate(_SETTINGS, merge(old, change.settings)).as_written()
    patch = {key: value for key, value in difference(old, new).items() if key in change.settings}
    await runner.commands.change(change.campaign, patch, by)
