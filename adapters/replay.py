"""A channel that plays known costs back: an instance file, or an advertiser's report."""

from collections.abc import Sequence
from hashlib import sha256

import structlog
from pydantic import Field

from adapters.reports import Hints, read_history
from allocator.ports import (
    ONE,
    Channel,
    FilePath,
    Host,
    InputError,
    Message,
    Mode,
    Position,
    Report,
    Stop,
    buy,
    format_money,
)

log = structlog.get_logger()


class ReplaySettings(Hints):
    file: FilePath = Field(description="A report or an instance file.")


class ReplayChannel(Channel):
    """Keeps no state: an option's answer follows from its authorized total alone."""

    settings_model = ReplaySettings

    def __init__(self, settings: ReplaySettings, host: Host) -> None:
        try:
            self._history = read_history(settings.file, settings)
        except InputError as error:
            raise InputError(str(error), "file") from None
        self._name = host.name
        self._destinations: dict[str, str] = {}

    @property
    def mode(self) -> Mode:
        return "simulated"

    @property
    def unit(self) -> str | None:
        return self._history.unit

    def options(self) -> Sequence[str]:
        return list(self._history.instance)

    def accepts(self, option: str) -> bool:
        return option in self._history.instance

    def destination(self, option: str) -> str:
        if option not in self._destinations:
            costs = self._history.instance[option]
            digest = sha256(repr((list(costs.spends), list(costs.counts))).encode()).hexdigest()
            self._destinations[option] = f"of costs {digest[:12]}"
        return self._destinations[option]

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        history = self._history
        summary = (
            f"{len(history.instance)} options, with {history.conversions // ONE:,} conversions "
            f"for {format_money(history.spend)}"
        )
        return [summary, *history.warnings]

    async def run(self) -> None:
        for warning in self._history.warnings:
            log.warning(warning, channel=self._name)

    async def send(self, message: Message) -> Report | None:
        if isinstance(message, Stop):
            return None
        return buy(self._history.instance[message.option], message.authorized_total)
