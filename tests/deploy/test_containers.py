"""Without a container engine: the files agree with each other, and what they run does work."""

import asyncio
import getpass
import json
import os
import re
import socket
import subprocess
from pathlib import Path

import aiomqtt
import pytest

from tests.deploy.shipped import (
    DEPLOY,
    compose_environment,
    for_test_daemon,
    load,
    moved,
    new_secrets,
)
from tests.support.processes import ROOT, allocator, eventually, free_port, require

SERVICES = load("compose/compose.yml")["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


class Broker:
    """The shipped start script, config and access list, on a free port and scratch paths."""

    def __init__(self, folder, secrets):
        self.port, self._folder, self._secrets = free_port(), folder, secrets
        self._path = f"{Path(require('mosquitto', 'mosquitto')).parent}:{os.environ['PATH']}"
        places = {
            "/tmp/": f"{folder}/",
            "/mosquitto/config": folder,
            "/mosquitto/data": folder,
            "listener 1883": f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1",
        }
        for name in ("start.sh", "mosquitto.conf", "acl"):
            (folder / name).write_text(moved(f"mosquitto/{name}", places))

    def start(self):
        env = compose_environment("mosquitto", self._secrets) | {"PATH": self._path}
        self._process = subprocess.Popen(["sh", self._folder / "start.sh"], env=env)
        eventually(self._listening)

    def _listening(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self._process.terminate()
        self._process.wait(60)

    def client(self, user, **more):
        more.setdefault("password", self._secrets.get(f"MQTT_{user}_PASSWORD".upper()))
        return aiomqtt.Client("127.0.0.1", self.port, username=user, timeout=60, **more)


@pytest.fixture
def secrets(tmp_path):
    return new_secrets(tmp_path)


@pytest.fixture
def broker(tmp_path, secrets):
    broker = Broker(tmp_path, secrets)
    broker.start()
    yield broker
    broker.stop()


async def next_payload(client):
    return (await asyncio.wait_for(anext(client.messages), 90)).payload


def test_the_image_is_built_from_hashes_and_only_from_what_it_needs():
    lines = re.findall(r"(?m)^COPY (?!--from)(.+) \S+$", DOCKERFILE)
    copied = {name for line in lines for name in line.split()}
    ignored = re.findall(r"(?m)^[^#].*", (ROOT / ".dockerignore").read_text())
    assert ignored[0] == "*"
    assert copied == {line[1:] for line in ignored if line.startswith("!")}
    assert all((ROOT / name).exists() for name in copied)
    assert "--require-hashes -r requirements.txt" in DOCKERFILE


def test_compose_publishes_on_loopback_mounts_what_exists_and_has_no_default_secret():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounted = [each.split(":")[0] for each in service["volumes"] if each.startswith(".")]
        assert all((DEPLOY / "compose" / each).exists() for each in mounted)
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|SECRET|TOKEN", name):
                assert re.fullmatch(r"\$\{\w+:\?.*\}", value), name


def test_the_kubernetes_config_is_good_with_what_a_pod_is_given(secrets, postgres):
    pod = load("kubernetes/statefulset.yaml")["spec"]["template"]["spec"]
    assert f"USER {pod['securityContext']['runAsUser']}:" in DOCKERFILE
    env = {each["name"]: "allocator-0" for each in pod["containers"][0]["env"]}
    env |= secrets | {"DATABASE_URL": postgres.new_database()}
    done = allocator("check", "--config", DEPLOY / "kubernetes/allocator.toml", env=env)
    assert done.returncode == 0, done.stderr


async def test_the_compose_daemon_takes_a_sale_from_the_broker_and_funds_a_bidder(
    daemon, broker, postgres, secrets, tmp_path
):
    env = compose_environment("allocator", secrets) | {"DATABASE_URL": postgres.new_database()}
    done = allocator("check", "--config", DEPLOY / "compose/allocator.toml", env=env)
    assert done.returncode == 0, done.stderr
    assert "(simulated)" in done.stdout and "(live)" not in done.stdout
    places = {
        "mosquitto:1883": f"127.0.0.1:{broker.port}",
        'channel = "practice"': 'channel = "bidder"',
    }
    running = daemon(for_test_daemon(moved("compose/allocator.toml", places)), env=env)
    async with broker.client("bidder") as bidder, broker.client("shop") as shop:
        await bidder.subscribe("allocator/bidder/increments/#", qos=1)
        assert json.loads(await next_payload(bidder))["campaign"] == "practice"
        for client, topic, inbox, news in [
            (bidder, "allocator/bidder", "spend", {"spent_total": "0.1"}),
            (shop, "allocator/sales", "conversions", {"id": "order-1"}),
        ]:
            await client.subscribe(f"{topic}/status/#", qos=1)
            while await next_payload(client) != b"online":
                pass
            body = {"campaign": "practice", "option": "broad", **news}
            await client.subscribe(f"{topic}/receipts/#", qos=1)
            await client.publish(f"{topic}/{inbox}", json.dumps(body), qos=1)
        assert json.loads(await next_payload(shop)) == {"id": "order-1", "status": "committed"}
    running.until("practice", lambda status: status["conversions"] == 1 and float(status["spent"]))


@pytest.mark.parametrize(("user", "password"), [(None, None), ("allocator", "wrong")])
async def test_the_broker_refuses_strangers(broker, user, password):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with broker.client(user, password=password):
            pass


async def test_only_the_daemon_can_tell_a_bidder_to_spend(broker):
    async with broker.client("bidder") as bidder:
        await bidder.subscribe("allocator/bidder/increments/#", qos=1)
        for user in ("shop", "bidder", "allocator"):
            async with broker.client(user) as sender:
                await sender.publish("allocator/bidder/increments/spring/fans", user, qos=1)
        assert await next_payload(bidder) == b"allocator"


async def test_the_broker_keeps_a_long_backlog_through_a_restart(broker):
    topic, sales = "allocator/sales/conversions", [b"%d" % number for number in range(1100)]
    session = {"identifier": "away", "clean_session": False}
    async with broker.client("allocator", **session) as reader:
        await reader.subscribe(topic, qos=1)
    async with broker.client("shop") as shop:
        for sale in sales:
            await shop.publish(topic, sale, qos=1)
    broker.stop()
    broker.start()
    async with broker.client("allocator", **session) as reader:
        assert [await next_payload(reader) for _ in sales] == sales
