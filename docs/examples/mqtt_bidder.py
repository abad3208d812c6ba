"""A bidder for the mqtt channel. Its conversions go back over MQTT or, with --shop, as webhooks
signed with SHOP_SECRET from the environment."""

import argparse
import asyncio
import json
import os
import socket
import sys

import aiomqtt
from market import Market, tell_of_sale

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--host", default="127.0.0.1")
parser.add_argument("--port", type=int, default=1883)
parser.add_argument("--shop", help="such as http://127.0.0.1:8080/v1/webhooks/shop")
arguments = parser.parse_args()
market = Market()
unreceipted = {}  # conversions by id, until the daemon says that it has committed them


async def listen(client):
    async for delivery in client.messages:
        message = json.loads(delivery.payload)
        if delivery.topic.matches("allocator/sales/receipts/#"):
            unreceipted.pop(message.get("id"), None)
        else:
            await spend(client, message)


async def spend(client, message):
    spent_total, sales = market.take(message)
    if arguments.shop:
        for sale in sales:
            await asyncio.to_thread(tell_of_sale, arguments.shop, os.environ["SHOP_SECRET"], sale)
    else:
        unreceipted.update({sale["id"]: sale for sale in sales})
        await publish_sales(client, sales)
    # Naming the message's id tells the daemon that it need not repeat it.
    report = {key: message[key] for key in ("id", "campaign", "option")}
    report["spent_total"] = spent_total
    await client.publish("allocator/bidder/spend", json.dumps(report), qos=1)


async def publish_sales(client, sales):
    if sales:
        await client.publish("allocator/sales/conversions", json.dumps(sales), qos=1)


async def resend(client):
    while True:
        await asyncio.sleep(1)
        await publish_sales(client, list(unreceipted.values()))


async def main():
    while True:
        no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        client = aiomqtt.Client(arguments.host, arguments.port, timeout=2, socket_options=no_delay)
        try:
            async with client, asyncio.TaskGroup() as tasks:
                await client.subscribe("allocator/sales/receipts/#", qos=1)
                await client.subscribe("allocator/bidder/increments/#", qos=1)
                tasks.create_task(listen(client))
                tasks.create_task(resend(client))
        except* aiomqtt.MqttError as errors:
            print(f"reconnecting: {errors.exceptions[0]}", file=sys.stderr)
        await asyncio.sleep(0.5)


asyncio.run(main())
