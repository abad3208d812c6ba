"""Publishes increments and stops, and takes in the bidder's spend reports.

A broker's acknowledgement does not mean that the bidder has the message: a restart or a full
queue drops it silently. Each option's latest message is therefore repeated until it is answered.
It carries the total, so it makes up for any before it. Retaining it instead would hand a new
bidder the authorization of a ledger long gone.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from adapters.common.address import has_moved_from, public_address
from adapters.common.bidder import BidderAnswer, Id, encode
from adapters.common.lists import ONE_OR_MORE
from adapters.mqtt.poison import Receipt
from adapters.mqtt.session import Session
from adapters.mqtt.settings import BrokerSettings, broker_address, level
from allocator.ports import (
    Channel,
    Duration,
    Host,
    Increment,
    Message,
    Name,
    Position,
    Stop,
    UnavailableError,
    format_money,
)

# The wait between repeats doubles, up to this many times the first.
LONGEST_REPEAT = 12


def _old_address(text: str) -> str:
    """A broker's, perhaps followed by a space and a topic, as a refusal to start gives it."""
    url, _, topic = text.removeprefix("mqtt ").partition(" ")
    return f"{public_address(broker_address(url))} {topic}".strip()


class MqttChannelSettings(BrokerSettings):
    moved_from: Annotated[
        tuple[Annotated[str, AfterValidator(_old_address)], ...], ONE_OR_MORE
    ] = ()
    repeat_after: Annotated[Duration, Field(ge=0.01)] = 5.0


class SpendReport(BidderAnswer):
    campaign: Name
    option: Name
    id: Id | None = None

    def answers(self, message: Message) -> bool:
        """Whether the bidder has the message, or has nothing left to spend either way."""
        spent_all = self.spent_total >= message.authorized_total
        return self.id == message.id or spent_all or bool(self.exhausted)


@dataclass(slots=True)
class _Unanswered:
    message: Message
    wait: float
    due: float


class MqttChannel(Channel):
    settings_model = MqttChannelSettings

    def __init__(self, settings: MqttChannelSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._session = Session(settings, host, "spend", self._report)
        self._unanswered: dict[tuple[str, str], _Unanswered] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._session.run())
            tasks.create_task(self._repeat())

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        where = f"{self._session.topic}/increments/# at {self._settings.url}"
        return [f"messages go to {where}", *await self._session.check()]

    def current_fault(self) -> str | None:
        return self._session.current_fault()

    def destination(self, option: str) -> str:
        return f"{public_address(self._settings.url)} {self._session.topic}"

    def continues(self, option: str, destination: str) -> bool:
        old = self._settings.moved_from
        return has_moved_from(destination, [*old, *(f"{o} {self._session.topic}" for o in old)])

    async def attach(self, position: Position) -> None:
        """What an earlier daemon left unanswered may be lost: say again where things stand."""
        campaign, option, unit = position.campaign, position.option, position.unit
        key, total = position.last_id, position.authorized_total
        if not key or position.spent_total >= total:
            return
        if not position.spending:
            self._await_answer(Stop(key, campaign, option, total, unit))
        elif position.delivered_total == total:  # or else the daemon is about to send the rest
            latest = position.schedule.latest if position.schedule else None
            daily_budget = latest.daily_budget if latest else None
            self._await_answer(Increment(key, campaign, option, 0, total, unit, daily_budget))

    async def send(self, message: Message) -> None:
        self._await_answer(message)
        await self._session.publish(
            self._topic(message), encode(message), urgent=isinstance(message, Stop)
        )

    async def detach(self, campaign: str) -> None:
        self._unanswered = {key: u for key, u in self._unanswered.items() if key[0] != campaign}

    def _topic(self, message: Message) -> str:
        # Stops share the topic with increments, which keeps the two in order.
        return f"{self._session.topic}/increments/{level(message.campaign)}/{level(message.option)}"

    def _await_answer(self, message: Message) -> None:
        wait = self._settings.repeat_after
        unanswered = _Unanswered(message, wait, self._host.now() + wait)
        self._unanswered[message.campaign, message.option] = unanswered

    async def _repeat(self) -> None:
        while True:
            await asyncio.sleep(self._settings.repeat_after / 2)
            self._post_again(self._due(Stop))
            # A daemon that has been frozen may wake to find that another has stopped the campaign.
            with suppress(UnavailableError, TimeoutError):
                async with asyncio.timeout(self._settings.timeout):
                    for name in {each.message.campaign for each in self._due(Increment)}:
                        if await self._host.drives(name):
                            due = self._due(Increment)
                            self._post_again([e for e in due if e.message.campaign == name])

    def _due(self, kind: type[Message]) -> list[_Unanswered]:
        now, waiting = self._host.now(), self._unanswered.values()
        return [each for each in waiting if each.due <= now and isinstance(each.message, kind)]

    def _post_again(self, due: list[_Unanswered]) -> None:
        for each in due:
            message, is_stop = each.message, isinstance(each.message, Stop)
            if self._session.post(self._topic(message), encode(message), urgent=is_stop):
                each.wait = min(2 * each.wait, LONGEST_REPEAT * self._settings.repeat_after)
                each.due = self._host.now() + each.wait

    async def _report(self, topic: str, document: Any) -> list[Receipt]:
        spend = SpendReport.read(document)
        key = spend.campaign, spend.option
        await self._host.report(*key, spend.report(*key))
        if (waiting := self._unanswered.get(key)) and spend.answers(waiting.message):
            del self._unanswered[key]
        receipt = {
            "campaign": spend.campaign,
            "option": spend.option,
            "spent_total": format_money(spend.spent_total),
            "status": "committed",
        }
        return [{"id": spend.id, **receipt} if spend.id else receipt]
