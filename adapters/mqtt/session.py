"""A persistent session: it reconnects, and acknowledges each message only after its commit."""

import asyncio
import json
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeAlias

import aiomqtt
import structlog
from paho.mqtt.client import MQTTMessage

from adapters.common.bidder import MAX_MESSAGE_BYTES
from adapters.mqtt.backlog import BacklogWatch
from adapters.mqtt.broker import AT_MOST_ONCE, Broker
from adapters.mqtt.connection import Connection
from adapters.mqtt.poison import Receipt, poison
from adapters.mqtt.settings import BrokerSettings
from allocator.ports import ChannelError, Host, InputError, UnavailableError, parse_json

FIRST_WAIT_SECONDS = 0.1
LONGEST_WAIT_SECONDS = 5.0
_NO_SUBSCRIBERS = 0x10

# Given a topic and its JSON, commits it and returns receipts. `InputError` makes it poison.
Handler: TypeAlias = Callable[[str, Any], Awaitable[list[Receipt]]]


class Session:
    """Listens under `<topic>/<inbox>`, and answers under `<topic>/receipts/<inbox>`."""

    def __init__(self, settings: BrokerSettings, host: Host, inbox: str, handle: Handler) -> None:
        self._settings = settings
        self._host = host
        self._handle = handle
        self._broker = Broker(settings, host, inbox)
        self.topic = self._broker.topic
        self._backlog = BacklogWatch(host, self._broker.client_id, settings.url)
        self._connection: Connection | None = None
        self._subscribed = asyncio.Event()
        self._fault: str | None = None
        self._qos = 1
        self._log = structlog.get_logger().bind(adapter=host.name, broker=settings.url)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._backlog.run())
            tasks.create_task(self._stay_connected())

    def current_fault(self) -> str | None:
        if self._fault:
            return f"disconnected from {self._settings.url}: {self._fault}"
        return self._backlog.fault() or (None if self._qos else AT_MOST_ONCE)

    async def check(self) -> list[str]:
        lines = await self._broker.check()
        await self._backlog.recall()
        return [*lines, f"warning: {lost}"] if (lost := self._backlog.fault()) else lines

    async def publish(self, topic: str, payload: bytes, *, urgent: bool = False) -> None:
        """Returns once the broker holds the message for a subscriber."""
        connection = self._connection
        # While the ledger is away its backlog fills the socket, and the broker's answers with it.
        if urgent and connection and (connection.is_congested or not self._subscribed.is_set()):
            connection.post_at_once(topic, payload)
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.timeout):
                await self._subscribed.wait()
        if not (self._connection and self._subscribed.is_set()):
            if urgent and self._connection:
                self._connection.post_at_once(topic, payload)
            raise self._failure(self._fault or "no connection yet")
        if not self._connection.grants.qos:
            if urgent:
                self._connection.post(topic, payload)
            raise self._failure(AT_MOST_ONCE, lasting=True)
        try:
            verdict = await self._connection.deliver(topic, payload)
        except aiomqtt.MqttError as error:
            raise self._failure(str(error)) from None
        if verdict.is_failure:
            raise self._failure(f"publishing to {topic} was refused: {verdict}")
        if verdict.value == _NO_SUBSCRIBERS:
            raise self._failure(f"nobody subscribes to {topic}")

    def post(self, topic: str, payload: bytes, *, urgent: bool = False) -> bool:
        """Publish now if that can be done, and say whether it was."""
        connection = self._connection
        if connection and urgent:
            connection.post_at_once(topic, payload)
        elif connection and self._subscribed.is_set() and connection.grants.qos:
            connection.post(topic, payload)
        else:
            return False
        return True

    async def _stay_connected(self) -> None:
        wait = FIRST_WAIT_SECONDS
        while True:
            began = self._host.now()
            try:
                await self._serve(self._broker.connection())
            except* aiomqtt.MqttError as faults:
                if not self._broker.ask_for_less(faults.exceptions[0]):
                    self._note_fault(str(faults.exceptions[0]))
            # A connection that is dropped at once, as when two clients share an id, is no success.
            lasted = self._host.now() - began > LONGEST_WAIT_SECONDS
            wait = FIRST_WAIT_SECONDS if lasted else min(2 * wait, LONGEST_WAIT_SECONDS)
            await asyncio.sleep(random.uniform(wait / 2, wait))

    async def _serve(self, connection: Connection) -> None:
        try:
            async with connection.opened(), asyncio.TaskGroup() as tasks:
                self._connection, grants = connection, connection.grants
                self._backlog.connected(grants.session_present)
                tasks.create_task(connection.lost())
                # A backlog arrives ahead of the subscription's answer.
                tasks.create_task(self._consume(connection))
                self._qos = await self._broker.subscribe(connection)
                connection.post(self._broker.status_topic, b"online", retain=True)
                self._fault = None
                self._subscribed.set()
                self._log.info("mqtt connected", client_id=self._broker.client_id)
                for line in grants.shortfalls(
                    self._settings.session_expiry, bool(self._host.replica)
                ):
                    self._log.warning(line)
        finally:
            self._connection = None
            self._subscribed.clear()

    async def _consume(self, connection: Connection) -> None:
        while True:
            batch = await connection.take()
            for message, receipts in zip(batch, await self._commit(batch), strict=True):
                topic = f"{self.topic}/receipts/{message.topic.removeprefix(self.topic + '/')}"
                # A queue of receipts would die with us, and its delay would bring on resends.
                for receipt in receipts:
                    with suppress(ValueError):  # a topic too long to answer under
                        connection.post_at_once(topic, json.dumps(receipt).encode())
                connection.acknowledge(message)

    async def _commit(self, batch: list[MQTTMessage]) -> list[list[Receipt]]:
        """Hands the messages over side by side, so that they can share a transaction."""
        wait = FIRST_WAIT_SECONDS
        while True:
            try:
                async with asyncio.TaskGroup() as tasks:
                    commits = [tasks.create_task(self._commit_one(each)) for each in batch]
                return [commit.result() for commit in commits]
            except* UnavailableError:
                self._log.warning("mqtt input waits for the ledger", messages=len(batch))
            await asyncio.sleep(wait)
            wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    async def _commit_one(self, message: MQTTMessage) -> list[Receipt]:
        # Only one that the broker kept from before our subscription has this flag.
        if message.retain:
            self._log.info("mqtt ignores a stale retained message")
            return []
        content: Any = bytes(message.payload)
        try:
            if len(content) > MAX_MESSAGE_BYTES:
                raise InputError(f"is over {MAX_MESSAGE_BYTES:,} bytes", "body")
            content = parse_json(content)
            return await self._handle(message.topic, content)
        except InputError as error:
            kept, receipt = poison(self._host.name, message.topic, content, error)
            await self._host.record([kept])
            return [receipt]

    def _note_fault(self, fault: str) -> None:
        if fault != self._fault:
            self._log.warning("mqtt disconnected", reason=fault)
        self._fault = fault

    def _failure(self, what: str, *, lasting: bool = False) -> ChannelError:
        return ChannelError(f"{self._settings.url}: {what}", lasting=lasting)
