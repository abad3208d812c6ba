"""Routes for news: conversions, webhooks, and events that await attribution."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from allocator.conversion_body import ConversionBody, as_plain_dict
from allocator.core.errors import InputError, NotFoundError
from allocator.core.money import format_count, format_money
from allocator.core.news import Conversion, Refund
from allocator.fields import Money, Name, Settings, parse_json
from allocator.ledger.conversions.ids import list_waiting
from allocator.ports import SignatureError, Webhook
from allocator.service.commands.intake import Outcome
from allocator.service.engine.hangs import interruptible
from allocator.service.http.api import tags
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import (
    admit,
    described,
    read_body,
    read_json,
    runner_of,
    validate,
)

MAX_BATCH = 10_000

_BATCH_LIMITS = Field(max_length=MAX_BATCH, fail_fast=True)
Batch = Annotated[list[ConversionBody], _BATCH_LIMITS]


class Assignment(Settings):
    campaign: Name
    option: Name


class RefundBody(Settings):
    id: Name = Field(description="The refund's own, which makes a repeat harmless.")
    value: Money = Field(description="What went back, in the conversion's currency.")


class Receipt(BaseModel):
    accepted: int = Field(description="How many changed the ledger.")
    duplicates: int = Field(description="How many it already had.")


class Committed(BaseModel):
    committed: Literal[True] = True


class WaitingEvent(BaseModel):
    id: str
    standing: str = Field(description="`unattributed`, or `unreadable` for a poison message.")
    source: str
    received_at: datetime
    count: int | float
    reason: str
    hints: dict[str, str]
    tag: str | None
    value: str | None
    currency: str | None


_SINGLE, _BATCH = TypeAdapter(ConversionBody), TypeAdapter[list[ConversionBody]](Batch)
_FIELDS = as_plain_dict()
_MANY: Any = Annotated[list[_FIELDS], _BATCH_LIMITS]  # type: ignore[valid-type]
_QUICK_SINGLE, _QUICK_BATCH = TypeAdapter[Any](_FIELDS), TypeAdapter[Any](_MANY)
_ASSIGNMENT, _REFUND = TypeAdapter(Assignment), TypeAdapter(RefundBody)

router = APIRouter(tags=["conversions"])
router.include_router(tags.router)


@router.post(
    "/conversions",
    response_model=Receipt,
    openapi_extra=described(Scope.CONVERSIONS, TypeAdapter(ConversionBody | Batch)),
)
async def post_conversions(request: Request) -> Response:
    """Count one conversion or a list, all or none. The answer comes after the commit."""
    runner, by = admit(request, Scope.CONVERSIONS)
    conversions = _conversions(await read_body(request))
    return _receipt(await runner.commands.count(conversions, by))


@router.delete(
    "/conversions/{id:path}", response_model=Receipt, openapi_extra=described(Scope.CONVERSIONS)
)
async def retract_conversion(request: Request, id: Name) -> Response:
    """Take a conversion back for good, or dismiss an event that awaits attribution."""
    runner, by = admit(request, Scope.CONVERSIONS)
    return _receipt([await runner.commands.retract(id, by)])


@router.post(
    "/conversions/{id:path}/refunds",
    response_model=Receipt,
    openapi_extra=described(Scope.CONVERSIONS, _REFUND),
)
async def refund_conversion(request: Request, id: Name) -> Response:
    """Lower a conversion's value. Refunds that add up to all of it retract the conversion."""
    runner, by = admit(request, Scope.CONVERSIONS)
    body = validate(_REFUND, await read_json(request))
    return _receipt([await runner.commands.refund(Refund(id, body.value, body.id), by)])


@router.get("/webhooks/{source}", operation_id="receive_postback")
@router.post("/webhooks/{source}")
async def receive_webhook(request: Request, source: str) -> Committed:
    """Take a sender's own format, authenticated by its own signature or URL token."""
    runner = runner_of(request)
    if source not in runner.sources:
        raise NotFoundError("there is no such source", "source")
    query = request.scope["query_string"].decode(errors="replace")
    webhook = Webhook(request.method, dict(request.headers), query, await read_body(request))
    try:
        with interruptible():
            await runner.sources[source].receive(webhook)
    except SignatureError as error:
        runner.metrics.webhook_refusal(source, "signature")
        raise HTTPException(401, str(error)) from None
    except InputError:
        runner.metrics.webhook_refusal(source, "malformed")
        raise
    return Committed()


@router.get("/unattributed", openapi_extra=described(Scope.READ))
async def list_unattributed(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    tag: Name | None = None,
) -> list[WaitingEvent]:
    """Authentic events that fit no option, newest first."""
    runner, _ = admit(request, Scope.READ)
    entries = await runner.ledger.read(lambda c: list_waiting(c, limit, offset, tag))
    return [
        WaitingEvent(
            id=entry.id,
            standing=entry.standing,
            source=entry.source,
            received_at=datetime.fromtimestamp(entry.received_at, UTC),
            count=format_count(entry.count),
            reason=entry.reason or "",
            hints=entry.hints or {},
            tag=entry.tag,
            value=None if (value := entry.details.net_value) is None else format_money(value),
            currency=entry.details.currency,
        )
        for entry in entries
    ]


@router.post(
    "/unattributed/{id:path}/assign",
    response_model=Receipt,
    openapi_extra=described(Scope.OPERATE, _ASSIGNMENT),
)
async def assign_unattributed(request: Request, id: Name) -> Response:
    """Count a kept event for the given option."""
    runner, by = admit(request, Scope.OPERATE)
    body = validate(_ASSIGNMENT, await read_json(request))
    return _receipt([await runner.commands.assign(id, body.campaign, body.option, by)])


def _conversions(body: bytes) -> list[Conversion]:
    try:
        if body[:1] == b"[":
            return [Conversion(**fields) for fields in _QUICK_BATCH.validate_json(body)]
        return [Conversion(**_QUICK_SINGLE.validate_json(body))]
    except ValidationError:
        # The slower road forgives more, such as a byte-order mark, and names faults better.
        parsed = parse_json(body)
        told = validate(_BATCH, parsed) if isinstance(parsed, list) else [validate(_SINGLE, parsed)]
        return [each.conversion() for each in told]


def _receipt(outcomes: list[Outcome]) -> Response:
    duplicates = outcomes.count(Outcome.DUPLICATE)
    body = b'{"accepted":%d,"duplicates":%d}' % (len(outcomes) - duplicates, duplicates)
    return Response(body, media_type="application/json")
