import asyncio
import resource
import socket
from contextlib import ExitStack, asynccontextmanager

import httpx
import pytest
from starlette.responses import Response

from allocator.service.http import connections
from allocator.service.http.server import bind, serving
from tests.ledger.writers import SPRING
from tests.ledger.writers import writer as writer_of
from tests.support.daemon import TOKEN
from tests.support.processes import eventually
from tests.support.virtual import MemoryDatabase

GET = b"GET /healthz HTTP/1.1\r\nhost: x\r\n"
UPLOAD = (
    b"POST /v1/conversions HTTP/1.1\r\nhost: x\r\ncontent-length: 99\r\n"
    b"authorization: Bearer %s\r\n\r\n{" % TOKEN.encode()
)


def test_more_dawdlers_than_it_has_descriptors_cannot_keep_a_conversion_out(daemon):
    running = daemon(SPRING, wait=False)
    resource.prlimit(running.process.pid, resource.RLIMIT_NOFILE, (128, 128))
    eventually(running.ready)
    with ExitStack() as stack:
        for number, opening in enumerate([b"", GET, UPLOAD, GET + b"\r\n" + GET]):
            for _ in range(150):
                dawdler = stack.enter_context(socket.create_connection(("127.0.0.1", running.port)))
                dawdler.sendall(opening)
            with httpx.Client(headers=running.http.headers, timeout=60, trust_env=False) as new:
                sale = {"id": str(number), "campaign": "spring", "option": "a"}
                assert new.post(f"{running.url}/v1/conversions", json=sale).status_code == 200
                assert new.get(f"{running.url}/v1/unattributed").status_code == 200
    assert running.stop() == 0
    assert "Traceback" not in running.log


@asynccontextmanager
async def client_of(app):
    async with writer_of(MemoryDatabase()) as runner:
        with bind("127.0.0.1", 0) as listener:
            async with serving(app, listener, runner):
                reader, writer = await asyncio.open_connection(*listener.getsockname())
                yield reader, writer
                writer.close()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connections, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(connections, "HEADER_SECONDS", 0.2)
    monkeypatch.setattr(connections, "READING_SECONDS", 0.2)


async def until_hung_up(writer, drip):
    with pytest.raises(ConnectionError):
        async with asyncio.timeout(60):
            while True:
                writer.write(drip)
                await writer.drain()
                await asyncio.sleep(0.02)


async def test_headers_that_drip_are_cut_off(impatient):
    async with client_of(Response()) as (_, writer):
        writer.write(GET + b"x-slow: ")
        await until_hung_up(writer, b"z")


async def test_a_client_that_never_reads_is_cut_off(impatient):
    async with client_of(Response(bytes(2**23))) as (_, writer):
        await until_hung_up(writer, GET + b"\r\n")


async def test_a_client_that_waits_for_the_daemon_is_not(impatient, monkeypatch):
    async def slowly(scope, receive, send):
        monkeypatch.setattr(connections, "HEADER_SECONDS", 0)
        await asyncio.sleep(0.2)
        await Response()(scope, receive, send)

    monkeypatch.setattr(connections, "HEADER_SECONDS", 60)
    async with client_of(slowly) as (reader, writer):
        writer.write(GET + b"\r\n")
        assert await reader.readline() == b"HTTP/1.1 200 OK\r\n"


async def test_endless_headers_are_refused(monkeypatch):
    monkeypatch.setattr(connections, "HEADER_SECONDS", 1000)
    async with client_of(Response()) as (_, writer):
        writer.write(GET)
        await until_hung_up(writer, b"x-more: %s\r\n" % (b"z" * 8000))
