"""The short cut for conversions answers exactly as FastAPI's own route would."""

import json

import httpx

from allocator.service.http.api.access import Access, Credential, Scope
from allocator.service.http.api.app import create_app
from allocator.service.http.api.fast_path import FastPath
from allocator.service.http.api.requests import MAX_BODY_BYTES
from tests.connect.shop import CAMPAIGNS, new_database
from tests.support.virtual import run_virtually, service

SALE = {"id": "1", "campaign": "spring", "option": "fans", "value": "9.50"}
BODIES = [
    *(SALE, SALE, [SALE, SALE | {"id": "2"}], [], SALE | {"count": 2}, SALE | {"option": "z"}),
    *(SALE | {"vaule": 1}, b"\xef\xbb\xbf" + json.dumps(SALE).encode(), b"{", b""),
    b" " * (MAX_BODY_BYTES + 1),
]


async def answers(fast):
    access = Access([Credential.of("all", "all"), Credential.of("reader", "read", [Scope.READ])])
    found = []

    async def post(body, token="all"):
        content = body if isinstance(body, bytes) else json.dumps(body)
        headers = {"authorization": f"Bearer {token}"}
        answer = await client.post("/v1/conversions", content=content, headers=headers)
        found.append((answer.status_code, answer.headers.multi_items(), answer.content))

    async with service(new_database(), CAMPAIGNS) as runner:
        app = create_app(runner, access)
        assert FastPath in [each.cls for each in app.user_middleware]
        app.user_middleware = [m for m in app.user_middleware if fast or m.cls is not FastPath]
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://daemon")
        for body in BODIES:
            await post(body)
        for token in ("read", "wrong"):
            await post(SALE, token)
    await post(SALE)
    return found


def test_both_give_the_same_status_headers_and_body():
    fast, usual = run_virtually(answers(fast=True)), run_virtually(answers(fast=False))
    assert fast == usual
    assert {status for status, _, _ in fast} == {200, 401, 403, 409, 413, 422, 503}
