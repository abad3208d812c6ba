"""The route for reports of spend."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field, TypeAdapter

from allocator.core.errors import InputError, NotFoundError
from allocator.core.messages import Report
from allocator.core.money import format_money
from allocator.fields import Amount, Name, Settings
from allocator.service.commands.campaigns import ReportOutcome
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import access_of, described, read_json, runner_of, validate
from allocator.service.telemetry.metrics import API_SOURCE


class SpendBody(Settings):
    campaign: Name
    option: Name
    spent_total: Amount
    value_total: Amount | None = Field(None, description="What all its conversions are worth.")
    restated: bool = Field(
        False, strict=True, description="Take the totals even if they are lower. Needs `operate`."
    )
    exhausted: bool = Field(
        False,
        strict=True,
        description="It will spend no more, so free what it holds. Needs `operate`.",
    )


class SpendReceipt(BaseModel):
    committed: Literal[True] = Field(True, description="The ledger has dealt with the report.")
    changed: bool = Field(description="Whether anything in it was news.")
    ignored: bool = Field(description="Whether a total was passed over as too low.")
    reason: str | None = Field(description="Why it was ignored, and what to do instead.")
    spent_total: str = Field(description="What the ledger now has.")


_SPEND = TypeAdapter(SpendBody)

router = APIRouter(tags=["conversions"])


@router.post("/spend", openapi_extra=described(Scope.SPEND, _SPEND))
async def post_spend(request: Request) -> SpendReceipt:
    """Report all that an option has spent so far.

    A total below the ledger's is ignored, unless it is `restated`. A campaign that a wrong total
    had ended stays stopped until it is resumed.
    """
    credential = access_of(request).identify(request)
    if Scope.OPERATE not in credential.scopes:
        credential.demand(Scope.SPEND)
    body = validate(_SPEND, await read_json(request))
    is_correction = body.restated or body.exhausted
    credential.demand(Scope.OPERATE if is_correction else Scope.SPEND)
    report = Report(
        body.spent_total,
        exhausted=body.exhausted,
        restated=body.restated,
        value_total=body.value_total,
    )
    by = credential.name if is_correction else None
    try:
        outcome = await runner_of(request).commands.report(
            body.campaign, body.option, report, API_SOURCE, by=by
        )
    except NotFoundError as error:
        raise InputError(error.message, error.field) from None
    reason = _why_ignored(body, outcome)
    return SpendReceipt(
        changed=outcome.is_news,
        ignored=reason is not None,
        reason=reason,
        spent_total=format_money(outcome.spent_total),
    )


def _why_ignored(body: SpendBody, outcome: ReportOutcome) -> str | None:
    for what, told, kept in (
        ("spend", body.spent_total, outcome.spent_total),
        ("value", body.value_total, outcome.value_total),
    ):
        if told is not None and told != kept:
            return (
                f"The {what} of {format_money(told)} was ignored, as the ledger already has "
                f"{format_money(kept)}. To correct that, send it as restated."
            )
    return None
