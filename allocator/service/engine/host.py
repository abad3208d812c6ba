"""The daemon's side of the `Host` port."""

import json
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Report
from allocator.core.news import News
from allocator.ledger.notes import read_note, write_note
from allocator.ledger.transaction import UnreadableCampaignError
from allocator.ledger.writer import Ledger
from allocator.ports import UnavailableError
from allocator.service.commands.adapter_checks import check_text, storable
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.intake import channel_source

# PostgreSQL cannot index much more.
_LONGEST_KEY_BYTES = 2500
_LONGEST_REASON = 2000


class LedgerHost:
    def __init__(
        self,
        name: str,
        is_channel: bool,
        replica: str | None,
        ledger: Ledger,
        commands: Commands,
        drives: Callable[[str], Awaitable[bool]],
    ) -> None:
        self._drives = drives
        self.name = name
        self.replica = replica
        self.source = channel_source(name) if is_channel else name
        self._channel = name if is_channel else None
        self._ledger = ledger
        self._commands = commands

    def now(self) -> float:
        return self._ledger.now()

    async def report(self, campaign: str, option: str, report: Report) -> None:
        if not isinstance(report, Report):
            raise InputError(f"must be a Report, not a {type(report).__name__}", "report")
        _check_texts(campaign=campaign, option=option)
        with _retried_if_unreadable():
            await self._commands.report(campaign, option, report, self.source, self._channel)

    async def record(self, news: Sequence[News], delivery: str | None = None) -> None:
        await self._commands.record(news, self.source, delivery)

    async def set_aside(self, campaign: str, option: str, reason: str | None) -> None:
        why = _reason(reason) if reason else None
        await self._act(campaign, option, lambda c, now: c.set_aside(option, why, now))

    async def pause(self, campaign: str, option: str, reason: str) -> None:
        by = f"channel {self.name}: {_reason(reason)}"
        await self._act(campaign, option, lambda c, now: c.pause_option(option, by, now))

    async def drives(self, campaign: str) -> bool:
        return await self._drives(campaign)

    async def recall(self, key: str) -> Any:
        _check_texts(key=key)
        return await self._ledger.read(lambda connection: read_note(connection, self.source, key))

    async def remember(self, key: str, value: Any) -> None:
        _check_texts(key=key)
        # Copied now: the caller may change it before the commit, and may have passed non-JSON.
        copy = json.loads(json.dumps(value, allow_nan=False))
        await self._ledger.submit(lambda t: write_note(t.connection, self.source, key, copy))

    async def _act(
        self, campaign: str, option: str, action: Callable[[Campaign, float], None]
    ) -> None:
        def checked(found: Campaign, now: float) -> None:
            if self._channel not in (None, found.option(option).terms.channel):
                raise InputError(f"{option!r} does not spend through {self._channel}", "option")
            action(found, now)

        _check_texts(campaign=campaign, option=option)
        with _retried_if_unreadable():
            await self._commands.act(campaign, checked)


def _check_texts(**fields: object) -> None:
    """What a database refuses would fail the commit that it shares with everyone else."""
    for field, text in fields.items():
        check_text(text, field)
        if len(str(text).encode()) > _LONGEST_KEY_BYTES:
            raise InputError(f"must be at most {_LONGEST_KEY_BYTES:,} bytes", field)


def _reason(reason: object) -> str:
    return storable(str(reason))[:_LONGEST_REASON]


@contextmanager
def _retried_if_unreadable() -> Iterator[None]:
    """One campaign's damage is not the adapter's mistake, and must not bring it down."""
    try:
        yield
    except UnreadableCampaignError as error:
        raise UnavailableError(str(error)) from None
