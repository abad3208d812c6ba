"""One connection to a broker. This is the only module that reaches into aiomqtt's private parts.

As it comes, aiomqtt acknowledges a message on receipt, buffers without limit or else discards,
and takes a refused publication for a success. Each of those can lose a conversion or a stop.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt.grants import Grants

MAX_HELD_MESSAGES = 1000
MAX_HELD_BYTES = 8 * 1024 * 1024
MAX_UNSENT_MESSAGES = 20_000
GOODBYE_SECONDS = 2

_T = TypeVar("_T")


class Connection(aiomqtt.Client):
    """Used once: a packet id means nothing on the next connection."""

    def __init__(self, hostname: str, port: int, **options: Any) -> None:
        super().__init__(
            hostname, port, max_queued_outgoing_messages=MAX_UNSENT_MESSAGES, **options
        )
        self.grants = Grants()
        self._client.manual_ack_set(True)
        # paho reads many packets a turn, and must stop between two of them once we are full.
        read = self._client._packet_read
        self._client._packet_read = (  # type: ignore[method-assign]
            lambda: MQTTErrorCode.MQTT_ERR_AGAIN if self._paused else read()
        )
        self._held: list[MQTTMessage] = []
        self._held_bytes = 0
        self._arrival = asyncio.Event()
        self._paused = False
        self._replies: dict[int, asyncio.Future[ReasonCode]] = {}

    @asynccontextmanager
    async def opened(self, *, keep_session: bool = True) -> AsyncIterator[None]:
        """Connects, and afterwards leaves in a way that has the broker publish our will."""
        try:
            await self.__aenter__()
            try:
                yield
            finally:
                if not self._disconnected.done():
                    reason = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")
                    properties = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
                    if not keep_session:
                        properties.SessionExpiryInterval = 0
                    self._client.disconnect(reason, properties)
                    await asyncio.wait([self._disconnected], timeout=GOODBYE_SECONDS)
        finally:
            self._client._sock_close()
            if not self._disconnected.cancel():
                self._disconnected.exception()  # seen, so that asyncio does not log it

    async def lost(self) -> None:
        """Raises `MqttError` as soon as the connection ends."""
        await asyncio.wait([self._disconnected])
        cause = self._disconnected.exception() or "closed by the broker"
        raise aiomqtt.MqttError(f"the connection was lost: {cause}")

    async def take(self) -> list[MQTTMessage]:
        """All that has arrived, in order and unacknowledged. Waits for at least one."""
        await self._arrival.wait()
        self._arrival.clear()
        batch, self._held, self._held_bytes = self._held, [], 0
        if self._paused and (sock := self._client.socket()):
            self._paused = False
            self._loop.add_reader(sock.fileno(), self._read)
            self._read()
        return batch

    def acknowledge(self, message: MQTTMessage) -> None:
        self._client.ack(message.mid, message.qos)

    def post(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish without waiting to learn the outcome."""
        self._client.publish(topic, payload, self.grants.qos, retain and self.grants.retain)

    @property
    def is_congested(self) -> bool:
        """Whether a message at QoS 1 would have to queue."""
        return len(self._client._out_messages) >= self._client.max_inflight_messages

    def post_at_once(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 1 if the broker's window has room, and at QoS 0 rather than queue."""
        self._client.publish(topic, payload, qos=0 if self.is_congested else self.grants.qos)

    async def deliver(self, topic: str, payload: bytes) -> ReasonCode:
        """Publish, and return the broker's verdict."""
        sent = self._client.publish(topic, payload, qos=1)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc)
        reply = self._replies[sent.mid] = asyncio.Future[ReasonCode]()
        either: list[asyncio.Future[Any]] = [reply, self._disconnected]
        try:
            await asyncio.wait(either, timeout=self.timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._replies.pop(sent.mid, None)
        if not reply.done():
            raise aiomqtt.MqttError("the message was not acknowledged")
        return reply.result()

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        # paho ignores the broker's window, and a strict broker hangs up on one that is overrun.
        window = getattr(properties, "ReceiveMaximum", MAX_HELD_MESSAGES)
        self._client._max_inflight_messages = min(window, MAX_HELD_MESSAGES)
        self._client._keepalive = getattr(properties, "ServerKeepAlive", self._client._keepalive)
        self.grants = Grants.read(flags, properties)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        if reply := self._replies.pop(mid, None):
            reply.set_result(reason)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._held.append(message)
        self._held_bytes += len(message.payload)
        self._arrival.set()
        # Receive Maximum is not enough: it does not cover QoS 0, and Mosquitto overruns it with
        # a backlog. Leaving the socket unread keeps the rest with the broker.
        if len(self._held) > MAX_HELD_MESSAGES or self._held_bytes > MAX_HELD_BYTES:
            self._paused = True
            self._loop.remove_reader(client.socket().fileno())

    def _read(self) -> None:
        try:
            self._client.loop_read()
            # TLS may hold decrypted bytes that no longer show on the socket.
            while not self._paused and getattr(self._client.socket(), "pending", int)():
                self._client.loop_read()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_open(client, userdata, sock)
        self._loop.call_soon_threadsafe(self._loop.add_reader, sock.fileno(), self._read)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt registers on a later turn of the loop, when the descriptor may be another's.
        def register() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:
        # Python 3.11's `wait_for` can swallow a cancellation, and the daemon would never exit.
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await asyncio.shield(fut)
        except TimeoutError:
            raise aiomqtt.MqttError("the broker did not answer in time") from None
