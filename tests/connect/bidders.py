"""The other side of a channel: a scripted HTTP server, and the examples from the docs."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from tests.connect.senders import OTHER_SECRET, SECRET
from tests.support.processes import ROOT

EXAMPLES = ROOT / "docs" / "examples"
SECRETS = {"BIDDER_SECRET": OTHER_SECRET, "SHOP_SECRET": SECRET}


class Request(NamedTuple):
    line: str
    headers: dict
    body: bytes


def response(body=b"", status=200, **headers):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    lines = [f"HTTP/1.1 {status} X", f"content-length: {len(body)}", "connection: close"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + body


def spend_it_all(request):
    return response({"spent_total": json.loads(request.body)["authorized_total"]})


class ScriptedBidder:
    """Answers with `script(request)`: raw bytes, or an iterator of them to be dripped."""

    def __init__(self, script=spend_it_all, tls=None):
        self.script = script
        self.requests = []
        self._tls = tls

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.url = f"http{'s' if self._tls else ''}://{self.address}/spend"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    @property
    def messages(self):
        return [json.loads(request.body) for request in self.requests]

    async def _serve(self, reader, writer):
        with suppress(ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError):
            line, *fields = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
            headers = {k.lower(): v for k, v in (field.split(": ", 1) for field in fields)}
            body = await reader.readexactly(int(headers["content-length"]))
            self.requests.append(Request(line, headers, body))
            answer = self.script(self.requests[-1])
            for part in [answer] if isinstance(answer, bytes) else answer:
                writer.write(part)
                await writer.drain()
                await asyncio.sleep(0.01)
        writer.close()


class ExampleBidder:
    """One of the example bidders, as a process."""

    def __init__(self, folder, script, *arguments):
        self._output = folder / "bidder.out"
        with self._output.open("w") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-B", EXAMPLES / script, *map(str, arguments)],
                stdout=output,
                env=os.environ | SECRETS | {"no_proxy": "*"},
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def books(self):
        """Its own spend and conversions for each option."""
        assert self._process.poll() is None
        lines = map(json.loads, self._output.read_text().split("\n")[:-1])
        return {each["option"]: (Decimal(each["spent"]), each["conversions"]) for each in lines}


def ledger_books(status):
    return {name: (Decimal(o["spent"]), o["conversions"]) for name, o in status["options"].items()}


async def until(check):
    """`eventually`, for tests whose other side lives on the event loop."""
    async with asyncio.timeout(90):
        while not (result := check()):
            await asyncio.sleep(0.005)
    return result
