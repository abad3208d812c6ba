"""A persistent session: it reconnects, and acknowledges each message only after its commit."""

import asyncio
import json
import random
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeAlias
from urllib.parse import urlsplit

import aiomqtt
import structlog
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from adapters.common.bidder import MAX_MESSAGE_BYTES
from adapters.common.tls import tls_context
from adapters.mqtt.connection import MAX_HELD_MESSAGES, Connection
from adapters.mqtt.poison import Receipt, poison
from adapters.mqtt.settings import PORTS, BrokerSettings, level
from allocator.ports import ChannelError, Host, InputError, UnavailableError, parse_json

KEEPALIVE_SECONDS = 30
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
        self.topic = settings.topic or f"allocator/{level(host.name)}"
        group = settings.client_id or f"{self.topic}/{inbox}".replace("/", "-")
        self._client_id = f"{group}-{host.replica}" if host.replica else group
        shared = f"$share/{level(group)}/" if host.replica else ""
        self._filter = f"{shared}{self.topic}/{inbox}/#"
        self._status_topic = f"{self.topic}/status/{level(self._client_id)}"
        files = settings.ca_file, settings.cert_file, settings.key_file
        self._tls = tls_context(*files) if settings.uses_tls else None
        self._connection: Connection | None = None
        self._online = asyncio.Event()
        self._fault: str | None = None
        self._log = structlog.get_logger().bind(adapter=host.name, broker=settings.url)

    async def run(self) -> None:
        wait = FIRST_WAIT_SECONDS
        while True:
            began = self._host.now()
            try:
                await self._serve(self._new_connection())
            except* aiomqtt.MqttError as faults:
                self._note_fault(str(faults.exceptions[0]))
            # A connection that is dropped at once, as when two clients share an id, is no success.
            lasted = self._host.now() - began > LONGEST_WAIT_SECONDS
            wait = FIRST_WAIT_SECONDS if lasted else min(2 * wait, LONGEST_WAIT_SECONDS)
            await asyncio.sleep(random.uniform(wait / 2, wait))

    async def publish(self, topic: str, payload: bytes) -> None:
        """Returns once the broker holds the message for a subscriber."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.timeout):
                await self._online.wait()
        if not self._connection:
            raise self._failure(self._fault or "no connection yet")
        try:
            verdict = await self._connection.deliver(topic, payload)
        except aiomqtt.MqttError as error:
            raise self._failure(str(error)) from None
        if verdict.is_failure:
            raise self._failure(f"publishing to {topic} was refused: {verdict}")
        if verdict.value == _NO_SUBSCRIBERS:
            raise self._failure(f"nobody subscribes to {topic}")

    def post(self, topic: str, payload: bytes) -> bool:
        """Publish now if connected, and say whether that was so."""
        if self._connection:
            self._connection.post(topic, payload)
        return self._connection is not None

    def _new_connection(self) -> Connection:
        settings, url = self._settings, urlsplit(self._settings.url)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = int(settings.session_expiry)
        properties.ReceiveMaximum = MAX_HELD_MESSAGES
        return Connection(
            url.hostname or "",
            url.port or PORTS[url.scheme],
            identifier=self._client_id,
            username=settings.username and settings.username.get_secret_value(),
            password=settings.password and settings.password.get_secret_value(),
            tls_context=self._tls,
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=False,
            properties=properties,
            will=aiomqtt.Will(self._status_topic, b"offline", qos=1, retain=True),
            keepalive=KEEPALIVE_SECONDS,
            timeout=settings.timeout,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, connection: Connection) -> None:
        try:
            async with connection.opened(), asyncio.TaskGroup() as tasks:
                tasks.create_task(connection.lost())
                # A backlog arrives ahead of the subscription's answer.
                tasks.create_task(self._consume(connection))
                await self._subscribe(connection)
                connection.post(self._status_topic, b"online", retain=True)
                self._connection, self._fault = connection, None
                self._online.set()
                self._log.info("mqtt connected", client_id=self._client_id)
        finally:
            self._connection = None
            self._online.clear()

    async def _subscribe(self, connection: Connection) -> None:
        (granted,) = await connection.subscribe(self._filter, qos=1)
        if granted != 1:
            raise aiomqtt.MqttError(f"no QoS 1 subscription to {self._filter}: {granted}")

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

    def _failure(self, what: str) -> ChannelError:
        return ChannelError(f"{self._settings.url}: {what}")
