"""Conversions that arrive over MQTT, in the forms that the standard webhook source takes."""

from collections.abc import Sequence
from typing import Any

from adapters.common.plain import PlainRules
from adapters.mqtt.poison import Receipt, poison
from adapters.mqtt.session import Session
from adapters.mqtt.settings import BrokerSettings
from allocator.ports import Host, InputError, News, Source


class MqttSourceSettings(BrokerSettings, PlainRules):
    pass


class MqttSource(Source):
    settings_model = MqttSourceSettings

    def __init__(self, settings: MqttSourceSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._session = Session(settings, host, "conversions", self._record)

    async def run(self) -> None:
        await self._session.run()

    def current_fault(self) -> str | None:
        return self._session.current_fault()

    async def check(self) -> Sequence[str]:
        where = f"{self._session.topic}/conversions at {self._settings.url}"
        return [f"takes conversions from {where}", *await self._session.check()]

    async def _record(self, topic: str, document: Any) -> list[Receipt]:
        events = document if isinstance(document, list) else [document]
        outcomes = [self._read(topic, event) for event in events]
        if news := [each for told, _ in outcomes for each in told]:
            await self._host.record(news)
        return [receipt for _, receipt in outcomes]

    def _read(self, topic: str, event: Any) -> tuple[list[News], Receipt]:
        """Nobody sees a refusal here, so one bad item must not take its list with it."""
        try:
            news = self._settings.read(event)
        except InputError as error:
            kept, receipt = poison(self._host.name, topic, event, error)
            return [kept], receipt
        status = "committed" if news else "ignored"
        return news, {"id": self._settings.order(event) or "", "status": status}
