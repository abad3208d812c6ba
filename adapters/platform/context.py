"""What the drivers of one channel share."""

from dataclasses import dataclass

from msgspec import convert, to_builtins

from adapters.platform.gate import Gate
from adapters.platform.model import Account, Platform
from adapters.platform.record import Clock, Record
from adapters.platform.settings import PlatformSettings
from allocator.ports import Host, InputError


@dataclass(frozen=True)
class Context:
    settings: PlatformSettings
    host: Host
    platform: Platform
    gate: Gate

    def clock(self, account: Account) -> Clock:
        return Clock(self.host.now(), account.timezone, self.settings.reporting_lag)

    def address(self, object_id: str) -> str:
        return f"{self.platform.noun} {object_id} of {self.platform.address}"

    def object_id(self, option: str) -> str:
        if option not in self.settings.options:
            raise InputError(f"add {option!r}, with the id of its {self.platform.noun}", "options")
        return self.settings.options[option]

    async def recall(self, object_id: str) -> Record | None:
        stored = await self.host.recall(self.address(object_id))
        return convert(stored, Record, str_keys=True) if stored else None

    async def remember(self, object_id: str, record: Record) -> None:
        await self.host.remember(self.address(object_id), to_builtins(record, str_keys=True))
