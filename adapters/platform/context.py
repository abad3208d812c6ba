"""What the drivers of one channel share."""

from dataclasses import dataclass, field

from msgspec import convert, to_builtins

from adapters.platform.clock import AccountClock
from adapters.platform.model import Account, Platform, RefusedError
from adapters.platform.rate_limit import RateLimit
from adapters.platform.record import Record
from adapters.platform.settings import PlatformSettings
from adapters.platform.turns import CallTurns
from allocator.ports import ChannelError, Host, InputError


@dataclass(frozen=True)
class ChannelContext:
    settings: PlatformSettings
    host: Host
    platform: Platform
    limit: RateLimit
    turns: CallTurns = field(default_factory=CallTurns)

    def clock(self, account: Account) -> AccountClock:
        return AccountClock(self.host.now(), account.timezone, self.settings.reporting_lag)

    def label(self, object_id: str) -> str:
        return f"{self.platform.noun} {object_id}"

    def address(self, object_id: str) -> str:
        return f"{self.label(object_id)} of {self.platform.address}"

    def object_id(self, option: str) -> str:
        if option not in self.settings.options:
            raise InputError(f"add {option!r}, with the id of its {self.platform.noun}", "options")
        return self.settings.options[option]

    async def recall(self, object_id: str) -> Record | None:
        stored = await self.host.recall(self.address(object_id))
        return convert(stored, Record, str_keys=True) if stored else None

    async def remember(self, object_id: str, record: Record) -> None:
        await self.host.remember(self.address(object_id), to_builtins(record, str_keys=True))

    async def pause(self, object_id: str, *, may_be_active: bool = True) -> None:
        """Returns once the platform shows it paused. It needs no ledger, and no earlier call."""
        platform, refusal = self.platform, None
        with self.limit.pausing():
            if not (may_be_active or await platform.is_active(object_id)):
                return
            try:
                await platform.set_active(object_id, False)
            except RefusedError as error:
                # One that was deleted refuses every write, and spends nothing.
                refusal = error
            if await platform.is_active(object_id):
                unread = f"{self.label(object_id)} does not read back as paused"
                raise refusal or ChannelError(unread)
