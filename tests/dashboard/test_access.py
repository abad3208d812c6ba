"""Tokens, sessions and cross-site requests, on the real app in this process."""

import tomllib
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from allocator.cli.config import check_config
from allocator.ports import UnavailableError
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Credential, Purpose
from allocator.service.http.api.app import create_app
from allocator.service.http.dashboard import session
from allocator.service.http.dashboard.session import SESSION_SECONDS
from tests.dashboard.support import TOKENS, config
from tests.support.daemon import TOKEN
from tests.support.virtual import MemoryDatabase

CAMPAIGN = """
campaigns.spring = {target = 9, budget = "9", increment = "1", tick = "1h", channel = "market"}
"""
NOW = 1_800_000_000
ACTIONS = "switch stop create change approve archive exclude assign assign-tag dismiss-tag"
SWITCH = {"campaign": "spring", "paused": True}
# What each scope is promised to allow. Any other route must ask for `operate`.
SCOPES = {
    ("GET", "/v1/campaigns"): "read",
    ("GET", "/v1/campaigns/{name}"): "read",
    ("GET", "/v1/unattributed"): "read",
    ("GET", "/v1/tags"): "read",
    ("GET", "/v1/daemon"): "read",
    ("POST", "/v1/conversions"): "conversions",
    ("DELETE", "/v1/conversions/{id}"): "conversions",
    ("POST", "/v1/conversions/{id}/refunds"): "conversions",
    ("POST", "/v1/spend"): "spend operate",
}


@asynccontextmanager
async def serve(database=None, token=TOKEN, url="http://ads.example:8080"):
    document = tomllib.loads(f'api_token = "{token}"\n{config(dead_port=1)}{CAMPAIGN}')
    filed = check_config(document, Path())
    runner = Runner(
        database or MemoryDatabase(), filed.channels, {}, filed.settings.campaigns, now=lambda: NOW
    )
    transport = httpx.ASGITransport(create_app(runner, filed.access()))
    async with runner.running(), httpx.AsyncClient(transport=transport, base_url=url) as client:
        yield client


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    wall = SimpleNamespace(now=NOW, time=lambda: wall.now)
    monkeypatch.setattr(session, "time", wall)
    return wall


@pytest.fixture
async def client():
    async with serve() as client:
        yield client


async def sign_in(client, token=TOKEN, **headers):
    answer = await client.post("/dashboard/session", json={"token": token}, headers=headers)
    return answer.raise_for_status().headers["set-cookie"]


async def admits(client, cookie):
    answer = await client.get("/dashboard/overview", headers={"Cookie": cookie.split(";")[0]})
    assert answer.status_code in (200, 401)
    return answer.is_success


async def state(client):
    return (await client.get("/dashboard/overview")).json()["campaigns"][0]["state"]


async def test_each_token_opens_exactly_the_routes_of_its_scope(client):
    paths = (await client.get("/openapi.json")).json()["paths"]
    routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    guarded = {r for r in routes if r[1].startswith("/v1") and "webhooks" not in r[1]}
    assert guarded > SCOPES.keys()
    for method, path in guarded:
        assert (await client.request(method, path)).status_code == 401, path
        for scope, token in TOKENS.items():
            headers = {"Authorization": f"Bearer {token}"}
            answer = await client.request(method, path, headers=headers)
            allowed = scope in SCOPES.get((method, path), "operate").split()
            assert (answer.status_code != 403) == allowed, (method, path, scope)


@pytest.mark.parametrize("route", ACTIONS.split())
async def test_an_action_needs_a_session_and_its_scope(client, route):
    assert (await client.post(f"/dashboard/{route}", json={})).status_code == 401
    await sign_in(client, TOKENS["read"])
    assert (await client.post(f"/dashboard/{route}", json={})).status_code == 403


async def test_figures_need_a_session(client):
    for route in ("overview", "history", "days", "curves", "export", "form"):
        answer = await client.get(f"/dashboard/{route}", params={"campaign": "spring"})
        assert answer.status_code == 401


async def test_the_cookie_is_guarded_and_is_no_token(client):
    cookie = await sign_in(client)
    pair, *attributes = cookie.split("; ")
    assert set(attributes) == {"HttpOnly", "SameSite=strict", f"Max-Age={SESSION_SECONDS}"}
    assert TOKEN not in cookie
    for headers in ({"Cookie": pair}, {"Authorization": f"Bearer {pair.partition('=')[2]}"}):
        assert (await client.get("/v1/campaigns", headers=headers)).status_code == 401


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://ads.example:8080"}, {"X-Forwarded-Proto": "https"}]
)
async def test_the_cookie_is_secure_behind_https(client, headers):
    assert "; Secure" in await sign_in(client, **headers)


@pytest.mark.parametrize(
    ("elsewhere", "admitted"),
    [
        ({"url": "http://replica.example:9090"}, True),
        ({"now": NOW + SESSION_SECONDS - 1}, True),
        ({"now": NOW + SESSION_SECONDS}, False),
        ({"token": "the-token-after-a-rotation"}, False),
    ],
)
async def test_a_session_holds_on_any_daemon_while_it_and_its_token_last(
    client, clock, elsewhere, admitted
):
    cookie, settings = await sign_in(client), dict(elsewhere)
    clock.now = settings.pop("now", NOW)
    async with serve(**settings) as other:
        assert await admits(other, cookie) == admitted


async def test_an_altered_cookie_is_refused(client):
    cookie = await sign_in(client)
    name = cookie.partition("=")[0]
    assert await admits(client, cookie)
    assert not await admits(client, cookie.replace("=18", "=19", 1))
    for value in ("", ".", "x.y.z", "9" * 5000, '"\\351"'):
        assert not await admits(client, f"{name}={value}")


async def test_signing_out_voids_copies_of_that_cookie_alone_even_after_a_restart():
    database = MemoryDatabase()
    async with serve(database) as client:
        colleagues, mine = await sign_in(client), await sign_in(client)
        await client.request("DELETE", "/dashboard/session", json={})
        assert not client.cookies
    async with serve(database) as client:
        assert not await admits(client, mine)
        assert await admits(client, colleagues)


async def test_two_daemons_on_one_host_keep_separate_sessions(client):
    async with serve(token="another-daemons-token", url="http://ads.example:9090") as other:
        await sign_in(client)
        other.cookies = client.cookies
        await sign_in(other, "another-daemons-token")
        client.cookies = other.cookies
        assert await state(client) == await state(other) == "running"


async def test_signing_in_again_replaces_the_session(client):
    await sign_in(client)
    await sign_in(client, TOKENS["read"])
    assert (await client.get("/dashboard/session")).json()["scopes"] == ["read"]


@pytest.mark.parametrize(
    ("purpose", "expires_at", "status"),
    [(Purpose.LINK, NOW + 1, 200), (Purpose.LINK, NOW, 401), (Purpose.SESSION, NOW + 1, 401)],
)
async def test_only_a_fresh_link_signs_in(client, purpose, expires_at, status):
    code = Credential.of("", TOKEN).ticket(purpose, expires_at)
    assert (await client.post("/dashboard/session", json={"code": code})).status_code == status


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, False),
        ({"Sec-Fetch-Site": "same-site"}, False),
        ({"Origin": "http://ads.example:9090"}, False),
        ({"Origin": "null"}, False),
        ({"Content-Type": "text/plain"}, False),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.example"}, True),
        ({"Origin": "http://proxy.example", "X-Forwarded-Host": "proxy.example"}, True),
        ({"Origin": "http://ads.example:8080"}, True),
    ],
)
async def test_only_the_page_itself_may_write(client, headers, allowed):
    await sign_in(client)
    answer = await client.post("/dashboard/switch", json=SWITCH, headers=headers)
    outcome = answer.status_code, await state(client)
    assert outcome == ((204, "paused") if allowed else (403, "running"))


@pytest.mark.parametrize(
    ("change", "field"),
    [({"target": 0}, "target"), ({"target": True}, "target"), ({"budget": "-1"}, "budget")],
)
async def test_a_bad_change_names_its_field(client, change, field):
    await sign_in(client)
    answer = await client.post("/dashboard/change", json={"campaign": "spring", **change})
    assert (answer.status_code, answer.json()["field"]) == (422, field)


async def test_the_page_has_a_strict_policy_and_only_its_own_files_are_served(client):
    page = await client.get("/")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    again = await client.get("/", headers={"If-None-Match": page.headers["etag"]})
    assert again.status_code == 304
    for name in ("session.py", "..%2Fsession.py", "nothing.js"):
        assert (await client.get(f"/static/{name}")).status_code == 404


async def test_the_stop_button_works_while_the_database_is_away(monkeypatch):
    async def fail(work):
        raise UnavailableError("the database is away")

    async with serve(database := MemoryDatabase()) as client:
        await sign_in(client)
        with monkeypatch.context() as outage:
            outage.setattr(database, "read", fail)
            outage.setattr(database, "transact", fail)
            assert (await client.get("/dashboard/overview")).status_code == 503
            assert (await client.post("/dashboard/stop", json={})).json() == {"recorded": False}
