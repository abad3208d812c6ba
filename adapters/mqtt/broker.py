"""How one adapter connects and subscribes, within what its broker grants."""

import asyncio
import socket
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from adapters.common.tls import tls_context
from adapters.mqtt.connection import MAX_HELD_MESSAGES, Connection
from adapters.mqtt.settings import PORTS, BrokerSettings, level
from allocator.ports import ChannelError, Host

KEEPALIVE_SECONDS = 30
AT_MOST_ONCE = "the broker grants only QoS 0, so a message can be lost without a trace"

_NO_RETAIN, _NO_SUCH_QOS = 0x9A, 0x9B


class Broker:
    def __init__(self, settings: BrokerSettings, host: Host, inbox: str) -> None:
        self._settings = settings
        self._is_replica = bool(host.replica)
        self.topic = settings.topic or f"allocator/{level(host.name)}"
        self._inbox = f"{self.topic}/{inbox}"
        self._group = settings.client_id or self._inbox.replace("/", "-")
        self.client_id = f"{self._group}-{host.replica}" if host.replica else self._group
        self.status_topic = f"{self.topic}/status/{level(self.client_id)}"
        files = settings.ca_file, settings.cert_file, settings.key_file
        self._tls = tls_context(*files) if settings.uses_tls else None
        self._will = aiomqtt.Will(self.status_topic, b"offline", qos=1, retain=True)

    def connection(self) -> Connection:
        return self._connection(self.client_id, clean_start=False, will=self._will)

    def ask_for_less(self, refusal: BaseException) -> bool:
        """A will comes before the broker can say what it grants. True if ours was the trouble."""
        code = getattr(getattr(refusal, "rc", None), "value", None)
        if code == _NO_RETAIN and self._will.retain:
            self._will = replace(self._will, retain=False)
        elif code == _NO_SUCH_QOS and self._will.qos:
            self._will = replace(self._will, qos=0)
        else:
            return False
        return True

    async def subscribe(self, connection: Connection, *, share: bool = True) -> int:
        """Returns the QoS. No retained message is asked for, as it may be of a ledger long gone."""
        grants = connection.grants
        topics = f"{self._inbox}/#" if grants.wildcards else self._inbox
        if share and self._is_replica and grants.shared_subscriptions:
            topics = f"$share/{level(self._group)}/{topics}"
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        (granted,) = await connection.subscribe(topics, options=options)
        qos: int = granted if isinstance(granted, int) else granted.value
        if qos > 1:
            raise aiomqtt.MqttError(f"the subscription to {topics} was refused: {granted}")
        return min(qos, grants.qos)

    async def check(self) -> list[str]:
        """Tries the broker under another client id, so that a running daemon loses nothing."""
        url = urlsplit(self._settings.url)
        try:
            await asyncio.get_running_loop().getaddrinfo(url.hostname, None)
        except OSError:
            # The file may be meant for another network, such as a container's.
            return [f"warning: not connected, as {url.hostname} is not a name known here"]
        connection = self._connection(f"{self.client_id}-check", clean_start=True)
        try:
            async with connection.opened(keep_session=False):
                qos = await self.subscribe(connection, share=False)
        except aiomqtt.MqttError as error:
            raise ChannelError(f"cannot connect to {self._settings.url}: {error}") from None
        lines = connection.grants.shortfalls(self._settings.session_expiry, self._is_replica)
        return [f"warning: {line}" for line in (lines if qos else [AT_MOST_ONCE, *lines])]

    def _connection(self, client_id: str, **options: Any) -> Connection:
        settings, url = self._settings, urlsplit(self._settings.url)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = int(settings.session_expiry)
        properties.ReceiveMaximum = MAX_HELD_MESSAGES
        return Connection(
            url.hostname or "",
            url.port or PORTS[url.scheme],
            identifier=client_id,
            username=settings.username and settings.username.get_secret_value(),
            password=settings.password and settings.password.get_secret_value(),
            tls_context=self._tls,
            protocol=aiomqtt.ProtocolVersion.V5,
            properties=properties,
            keepalive=KEEPALIVE_SECONDS,
            timeout=settings.timeout,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
