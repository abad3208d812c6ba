"""Routes for the tags of sales that fit no option."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import Connection

from allocator.core.money import format_count
from allocator.fields import Name, Settings
from allocator.ledger.conversions.tags import TagRules, count_untagged, group_waiting
from allocator.service.commands.intake import Outcome
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import admit, described, read_json, validate


class TagBody(Settings):
    tag: Name = Field(description="As `GET /v1/tags` gives it. `*` stands for any text.")


class TagAssignment(TagBody):
    campaign: Name
    option: Name


class WaitingTag(BaseModel):
    tag: str = Field(description="`campaign/option`, or in brackets another cause for waiting.")
    events: int
    count: int | float
    latest_at: datetime
    example: str = Field(description="The id of one of its events.")
    reason: str


class TagDecision(BaseModel):
    tag: str
    campaign: str | None = Field(description="Null if the tag is dismissed.")
    option: str | None
    by: str
    at: datetime


class TagList(BaseModel):
    waiting: list[WaitingTag]
    rules: list[TagDecision]
    untagged: dict[str, int] = Field(description="Each source's sales that had no tag at all.")


class TagReceipt(BaseModel):
    accepted: int = Field(description="How many kept events were counted or dismissed.")


_TAG, _ASSIGNMENT = TypeAdapter(TagBody), TypeAdapter(TagAssignment)

router = APIRouter(prefix="/tags")


@router.get("", openapi_extra=described(Scope.READ))
async def list_tags(request: Request, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> TagList:
    """What awaits attribution, by tag and the largest first, and the rules for tags."""
    runner, _ = admit(request, Scope.READ)
    return await runner.ledger.read(lambda connection: _tag_list(connection, limit))


@router.post("/assign", openapi_extra=described(Scope.OPERATE, _ASSIGNMENT))
async def assign_tag(request: Request) -> TagReceipt:
    """Count a tag's sales for an option, now and from now on."""
    runner, by = admit(request, Scope.OPERATE)
    body = validate(_ASSIGNMENT, await read_json(request))
    outcomes = await runner.commands.settle_tag(body.tag, (body.campaign, body.option), by)
    return TagReceipt(accepted=outcomes.count(Outcome.COUNTED))


@router.post("/dismiss", openapi_extra=described(Scope.OPERATE, _TAG))
async def dismiss_tag(request: Request) -> TagReceipt:
    """Stop listing a tag's sales, now and from now on. Assigning the tag still counts them."""
    runner, by = admit(request, Scope.OPERATE)
    outcomes = await runner.commands.settle_tag(
        validate(_TAG, await read_json(request)).tag, None, by
    )
    return TagReceipt(accepted=outcomes.count(Outcome.DISMISSED))


@router.post("/forget", openapi_extra=described(Scope.OPERATE, _TAG))
async def forget_tag(request: Request) -> TagReceipt:
    """Drop a tag's rule, so that its future sales wait again."""
    runner, _ = admit(request, Scope.OPERATE)
    await runner.commands.forget_tag(validate(_TAG, await read_json(request)).tag)
    return TagReceipt(accepted=0)


def _tag_list(connection: Connection, limit: int) -> TagList:
    waiting = [
        WaitingTag(
            tag=group.tag,
            events=group.events,
            count=format_count(group.conversions),
            latest_at=datetime.fromtimestamp(group.latest_at, UTC),
            example=group.example,
            reason=group.reason,
        )
        for group in group_waiting(connection, limit)
    ]
    rules = [
        TagDecision(**rule._asdict() | {"at": datetime.fromtimestamp(rule.at, UTC)})
        for rule in TagRules(connection).all()
    ]
    return TagList(waiting=waiting, rules=rules, untagged=count_untagged(connection))
