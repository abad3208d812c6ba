"""Other clients of the broker, and adapters running beside them."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager, suppress

import aiomqtt

from tests.connect.bidders import until


class Peer:
    """Hears everything under `allocator/` while it is open."""

    def __init__(self, client):
        self.client = client
        self.deliveries = []

    async def listen(self, react):
        with suppress(aiomqtt.MqttError):
            async for delivery in self.client.messages:
                self.deliveries.append(delivery)
                if react and delivery.topic.matches("allocator/+/increments/#"):
                    await react(self, json.loads(delivery.payload))

    async def publish(self, topic, content, qos=1):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        await self.client.publish(f"allocator/{topic}", payload, qos=qos)

    def heard(self, topics):
        return [d.payload for d in self.deliveries if d.topic.matches(f"allocator/{topics}")]

    async def hears(self, topics, count=1):
        await until(lambda: len(self.heard(topics)) >= count)
        return [json.loads(payload) for payload in self.heard(topics)]

    async def sees_online(self, count=1):
        await until(lambda: self.heard("+/status/+").count(b"online") >= count)


@asynccontextmanager
async def peer(broker, react=None, topics="allocator/#", **options):
    options["socket_options"] = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", broker.port, timeout=60, **options) as client:
        await client.subscribe(topics, qos=1)
        opened = Peer(client)
        async with background(opened.listen(react)):
            yield opened


@asynccontextmanager
async def background(work):
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
