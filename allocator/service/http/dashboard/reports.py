"""A campaign's days, curves and spreadsheet. The slow parts run in a thread, on copies."""

import asyncio
from copy import copy
from datetime import date
from functools import partial
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from allocator.core import events
from allocator.core.calendar import pacing
from allocator.core.calendar.dates import DAY_SECONDS
from allocator.core.campaign import Campaign
from allocator.core.errors import ConflictError
from allocator.core.models.learned import ModelError
from allocator.core.models.response.inputs import DayResult
from allocator.core.money import ONE
from allocator.core.state import Option
from allocator.fields import Name
from allocator.ledger.streams import read_events
from allocator.ledger.writer import Ledger
from allocator.service.http.api.access import Scope
from allocator.service.http.dashboard.session import admit_visitor
from allocator.service.views import days as days_view
from allocator.service.views.failures import Attempts
from allocator.service.views.reading import Turns

_NO_PLAN = b'{"options": [], "no_gain": "There is no plan yet."}'
_FAILED = b'{"options": [], "no_gain": "The model failed; the log says how."}'

_curves: WeakKeyDictionary[Campaign, tuple[object, asyncio.Future[bytes]]] = WeakKeyDictionary()

router = APIRouter()


@router.get("/days")
async def get_days(
    request: Request, campaign: Name, start: date = date.min, end: date = date.max
) -> Response:
    runner, _ = await admit_visitor(request, Scope.READ)
    found = await runner.ledger.campaign(campaign)
    state, kept = copy(found.state), await _days(found)
    report = await asyncio.to_thread(
        lambda: days_view.daily_report(state, kept, start, end).model_dump_json()
    )
    return Response(report, media_type="application/json")


@router.get("/export")
async def export(
    request: Request, campaign: Name, start: date = date.min, end: date = date.max
) -> Response:
    """By day and option or, for a campaign with no dates, by option."""
    runner, _ = await admit_visitor(request, Scope.READ)
    found = await runner.ledger.campaign(campaign)
    state = found.state
    if state.period:
        write = partial(days_view.days_csv, state.terms.unit, await _days(found), start, end)
    else:
        totals = [(o.name, o.spent, o.conversions, o.value) for o in state.options.values()]
        write = partial(days_view.totals_csv, state.terms.unit, totals)
    # The mark at the start is what makes Excel read it as UTF-8.
    text = (await asyncio.to_thread(write)).encode("utf-8-sig")
    headers = {"Content-Disposition": "attachment", "Cache-Control": "no-store"}
    return Response(text, headers=headers, media_type="text/csv")


@router.get("/curves")
async def get_curves(request: Request, campaign: Name) -> Response:
    """Fitted once for each plan, however many pages are open."""
    runner, _ = await admit_visitor(request, Scope.READ)
    found = await runner.ledger.campaign(campaign)
    state, known = found.state, _curves.get(found)
    basis = state.day, state.plan_number, len(state.exclusions), len(state.options)
    if known is None or known[0] != basis or (known[1].done() and known[1].exception()):
        known = _curves[found] = basis, asyncio.ensure_future(fit_curves_of(runner.ledger, found))
    return Response(await asyncio.shield(known[1]), media_type="application/json")


async def _days(campaign: Campaign) -> days_view.ByOption:
    try:
        return await days_view.read_days(campaign)
    except ModelError as error:
        raise ConflictError(f"its days cannot be shown, as {error}") from None


async def fit_curves_of(ledger: Ledger, campaign: Campaign) -> bytes:
    state, terms, turns = campaign.state, campaign.state.terms, Turns()
    plan, today, calendar = state.plan, state.day, terms.calendar
    if not (plan and today and calendar):
        return _NO_PLAN
    if "daily" in campaign.learned.failures:
        return _FAILED
    days, past = {}, {}
    for option in list(state.options.values()):
        days[option.name] = campaign.learned.daily.days(state, option)
        past[option.name] = _past(option)
        await turns.rest()
    # A shadow is held against what its account does today.
    first = plan if pacing.is_shadow(state) else await ledger.read(partial(_first, campaign.name))
    delay = (terms.expected_delay_seconds or 0) / DAY_SECONDS

    def fit() -> bytes:
        from allocator.service.views.curves import CurveInputs, curve_report

        inputs = CurveInputs(
            today, days, past, first or plan, plan, terms.plans_options, calendar.objective, delay
        )
        return curve_report(inputs).model_dump_json().encode()

    return await asyncio.to_thread(Attempts(campaign).run, fit) or _FAILED


def _past(option: Option) -> list[DayResult]:
    days = option.terms.prior.days if option.terms.prior else ()
    return [DayResult(each.day, each.spend / ONE, 0.0) for each in days]


def _first(campaign: str, connection: Connection) -> events.Planned | None:
    """The plan that its first money went by. Earlier ones were a preview's, or never used."""
    first = None
    for event in read_events(connection, campaign):
        if isinstance(event, events.Planned):
            first = event
        elif first and isinstance(event, events.Authorized):
            break
    return first
