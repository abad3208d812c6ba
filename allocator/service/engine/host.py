"""The daemon's side of the `Host` port."""

import json
from collections.abc import Sequence
from typing import Any

from allocator.core.messages import Report
from allocator.core.news import News
from allocator.ledger.notes import read_note, write_note
from allocator.ledger.writer import Ledger
from allocator.service.commands.adapter_checks import storable
from allocator.service.commands.campaigns import Commands
from allocator.service.commands.intake import channel_source


class LedgerHost:
    def __init__(
        self, name: str, is_channel: bool, replica: str | None, ledger: Ledger, commands: Commands
    ) -> None:
        self.name = name
        self.replica = replica
        self.source = channel_source(name) if is_channel else name
        self._channel = name if is_channel else None
        self._ledger = ledger
        self._commands = commands

    def now(self) -> float:
        return self._ledger.now()

    async def report(self, campaign: str, option: str, report: Report) -> None:
        await self._commands.report(campaign, option, report, self.source, self._channel)

    async def record(self, news: Sequence[News], delivery: str | None = None) -> None:
        await self._commands.record(news, self.source, delivery)

    async def set_aside(self, campaign: str, option: str, reason: str | None) -> None:
        await self._commands.act(
            campaign, lambda c, now: c.set_aside(option, reason and storable(reason), now)
        )

    async def pause(self, campaign: str, option: str, reason: str) -> None:
        by = f"channel {self.name}: {storable(reason)}"
        await self._commands.act(campaign, lambda c, now: c.pause_option(option, by, now))

    async def drives(self, campaign: str) -> bool:
        return True

    async def recall(self, key: str) -> Any:
        return await self._ledger.read(lambda connection: read_note(connection, self.source, key))

    async def remember(self, key: str, value: Any) -> None:
        # Copied now: the caller may change it before the commit, and may have passed non-JSON.
        copy = json.loads(json.dumps(value, allow_nan=False))
        await self._ledger.submit(lambda t: write_note(t.connection, self.source, key, copy))
