"""How fast the daemon commits an MQTT backlog, against a client that only counts the messages.

python -m tests.benchmarks.mqtt [--messages 20000]

Needs Mosquitto and Linux. Rates are per second of the consumer's own CPU time.
"""

import argparse
import asyncio
import os
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt

from tests.connect.peers import peer
from tests.support.daemon import Daemon
from tests.support.mosquitto import Mosquitto
from tests.support.processes import eventually

CONFIG = """
[channels.market]
type = "mock"
options.fans.intercept = 1e9  # so dear that only the backlog converts
[sources.sales]
type = "mqtt"
url = "{url}"
[campaigns.spring]
target = 1_000_000_000
budget = "1000"
increment = "0.25"
"""


def counting_client(broker):
    return aiomqtt.Client("127.0.0.1", broker.port, identifier="counting", clean_session=False)


async def subscribe(broker):
    async with peer(broker) as watcher:
        await watcher.sees_online()
    async with counting_client(broker) as client:
        await client.subscribe("allocator/sales/conversions", qos=1)


async def publish(broker, count):
    async with peer(broker, topics="nothing") as producer:
        for number in range(count):
            sale = {"id": f"sale-{number}", "campaign": "spring", "option": "fans"}
            await producer.publish("sales/conversions", sale)


async def count_only(broker, count):
    began = time.process_time()
    async with counting_client(broker) as client:
        for _ in range(count):
            await anext(client.messages)
    return time.process_time() - began


def usage(daemon):
    """CPU seconds so far, and peak memory in MB."""
    folder = Path(f"/proc/{daemon.process.pid}")
    ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    peak = (folder / "status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak) / 1024


def drained(daemon, count):
    time.sleep(0.5)  # asking more often would add to the CPU time being measured
    return daemon.status("spring")["conversions"] == count


def main(count):
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder), f"max_queued_messages {2 * count}") as broker,
        closing(Daemon(Path(folder), CONFIG.format(url=broker.url))) as daemon,
    ):
        daemon.start()
        asyncio.run(subscribe(broker))
        start_up, idle = usage(daemon)
        daemon.stop()
        asyncio.run(publish(broker, count))
        bare = asyncio.run(count_only(broker, count))
        daemon.start()
        eventually(lambda: drained(daemon, count), timeout=600)
        total, peak = usage(daemon)
    ours = total - start_up
    print(f"counting only: {count / bare:,.0f} a second")
    print(f"commit, acknowledge, receipt: {count / ours:,.0f} a second ({bare / ours:.2f} of that)")
    print(f"peak memory: {peak:.0f} MB, against {idle:.0f} MB idle")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=20_000)
    main(parser.parse_args().messages)
