"""The route for reports of spend."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, TypeAdapter

from allocator.core.errors import InputError, NotFoundError
from allocator.core.messages import Report
from allocator.fields import Amount, Name, Settings
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import admit, described, read_json, validate
from allocator.service.telemetry.metrics import API_SOURCE


class SpendBody(Settings):
    campaign: Name
    option: Name
    spent_total: Amount


class SpendReceipt(BaseModel):
    committed: Literal[True] = True


_SPEND = TypeAdapter(SpendBody)

router = APIRouter(tags=["conversions"])


@router.post("/spend", openapi_extra=described(Scope.SPEND, _SPEND))
async def post_spend(request: Request) -> SpendReceipt:
    """Report all that an option has spent so far. A total below the ledger's changes nothing."""
    runner, _ = admit(request, Scope.SPEND)
    body = validate(_SPEND, await read_json(request))
    try:
        await runner.commands.report(
            body.campaign, body.option, Report(body.spent_total), API_SOURCE
        )
    except NotFoundError as error:
        raise InputError(error.message, error.field) from None
    return SpendReceipt()
