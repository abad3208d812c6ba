"""Leaving a stretch of the past out of what a campaign has learned."""

import asyncio
from copy import deepcopy
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Annotated, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, WithJsonSchema
from sqlalchemy import Connection

from allocator.core.errors import InputError
from allocator.core.events import Event, Excluded
from allocator.core.exclusion import Exclusion
from allocator.fields import Settings
from allocator.ledger import streams
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger

Moment: TypeAlias = date | datetime

# Few enough to fold without a webhook noticing.
_PAGE = 500


def _moment(value: object) -> Moment:
    text = value if isinstance(value, str) else ""
    for kind in (date, datetime):
        try:
            moment: Moment = kind.fromisoformat(text)
        except ValueError:
            continue
        if 1970 < moment.year < 2200:
            return moment
    raise InputError('must be a date such as "2027-03-01", or a time such as "2027-03-01T14:00"')


_Moment = Annotated[
    Moment, PlainValidator(_moment), WithJsonSchema({"type": "string", "examples": ["2027-03-01"]})
]


class Stretch(Settings):
    """Dates, and times with no offset, are in the campaign's time zone."""

    start: _Moment = Field(description="The first day to leave out, or a time.")
    end: _Moment = Field(description="The last day to leave out, or a time.")


async def exclude(ledger: Ledger, name: str, start: Moment, end: Moment, by: str) -> Excluded:
    state = (await ledger.campaign(name)).state
    zone = ZoneInfo(state.terms.timezone)
    if not isinstance(end, datetime):
        end += timedelta(days=1)
    exclusion = Exclusion(state, _seconds(start, zone), _seconds(end, zone), ledger.now())

    # The bulk is read beside the writer. Only what came meanwhile is read under its lock.
    while True:
        page = await ledger.read(partial(_page, name, exclusion.version))
        exclusion.read(page)
        if len(page) < _PAGE:
            break
        await asyncio.sleep(0)

    def work(transaction: Transaction) -> Excluded:
        campaign = transaction.campaign(name)
        exclusion.read(streams.read_events(transaction.connection, name, exclusion.version))
        whole = exclusion
        if campaign.unsaved:
            # A copy, as this commit may fail and the job be run again without these events.
            whole = deepcopy(exclusion)
            whole.read(campaign.unsaved)
        campaign.emit(event := whole.event(by, transaction.now))
        return event

    return await ledger.submit(work, [name])


def _page(name: str, after: int, connection: Connection) -> list[Event]:
    return list(islice(streams.read_events(connection, name, after, _PAGE), _PAGE))


def _seconds(moment: Moment, zone: ZoneInfo) -> float:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC).timestamp()
