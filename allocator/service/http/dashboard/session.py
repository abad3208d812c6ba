"""Signing in and out. The cookie holds a ticket, and never the token.

Sessions keep the wall's time, as the ledger's clock races through a rehearsal.
"""

import asyncio
import time
from hashlib import sha256
from typing import NamedTuple

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, SecretStr, TypeAdapter

from allocator.fields import Settings
from allocator.ledger.notes import read_note, write_note
from allocator.ledger.transaction import Transaction
from allocator.ports import UnavailableError
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Credential, Purpose, Scope
from allocator.service.http.api.requests import access_of, read_json, runner_of, validate

SESSION_SECONDS = 12 * 3600

_OUTAGE_SECONDS = 2
_PREFIX = "allocator-"
_SIGNED_OUT = "signed out"


class SignIn(Settings):
    token: SecretStr = SecretStr("")
    code: SecretStr | None = None


class Visitor(BaseModel):
    """It has no name while signed out."""

    name: str | None = None
    scopes: list[Scope] = []


class _Session(NamedTuple):
    cookie: str
    credential: Credential
    key: str


_SIGN_IN = TypeAdapter(SignIn)

router = APIRouter()


async def _guard(request: Request, response: Response) -> None:
    response.headers["Cache-Control"] = "no-store"
    if request.method != "GET" and not _is_from_the_page(request):
        raise HTTPException(403, "only the dashboard's own page may send this")


GUARD = Depends(_guard)


@router.get("/session")
async def who_is_signed_in(request: Request) -> Visitor:
    return _visitor(await _signed_in(request))


@router.post("/session")
async def sign_in(request: Request, response: Response) -> Visitor:
    now = time.time()
    credential = _identify(request, validate(_SIGN_IN, await read_json(request)), now)
    credential.demand(Scope.READ)
    # Browsers share cookies between a host's ports, so each token has a cookie of its own.
    name = _PREFIX + credential.seal(Purpose.SESSION, "cookie")[:8]
    for other in _sessions(request):
        if other.cookie != name:
            _set_cookie(request, response, other.cookie, "", 0)
    ticket = credential.ticket(Purpose.SESSION, now + SESSION_SECONDS)
    _set_cookie(request, response, name, ticket, SESSION_SECONDS)
    return _visitor(credential)


@router.delete("/session")
async def sign_out(request: Request, response: Response) -> Visitor:
    """The ledger remembers, so that a copy of the cookie is void too, on every replica."""
    sessions = _sessions(request)

    def void(transaction: Transaction) -> None:
        for each in sessions:
            write_note(transaction.connection, _SIGNED_OUT, each.key, time.time())

    await runner_of(request).ledger.submit(void)
    for each in sessions:
        _set_cookie(request, response, each.cookie, "", 0)
    return Visitor()


async def admit_visitor(
    request: Request, scope: Scope, *, even_in_an_outage: bool = False
) -> tuple[Runner, str]:
    """The runner and the name to record, for someone signed in who has `scope`.

    Only the ledger knows who has signed out, and a stop must not wait for it.
    """
    try:
        async with asyncio.timeout(_OUTAGE_SECONDS if even_in_an_outage else None):
            credential = await _signed_in(request)
    except (UnavailableError, TimeoutError):
        if not even_in_an_outage:
            raise
        credential = _sessions(request)[0].credential
    if not credential:
        raise HTTPException(401, "sign in first")
    credential.demand(scope)
    return runner_of(request), f"{credential.name} in the dashboard"


def _is_from_the_page(request: Request) -> bool:
    """SameSite alone would trust another port of this host, and a sibling subdomain."""
    headers = request.headers
    # A form cannot send JSON, and another origin's script would need a consent we never give.
    if headers.get("content-type") != "application/json":
        return False
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    # Browsers leave that header out over plain HTTP beyond loopback.
    host = headers.get("x-forwarded-host") or headers.get("host")
    return "origin" not in headers or headers["origin"].partition("://")[2] == host


def _identify(request: Request, body: SignIn, now: float) -> Credential:
    access = access_of(request)
    if body.code:
        credential = access.redeem(body.code.get_secret_value(), Purpose.LINK, now)
        fault = "this link has expired, or is for another daemon"
    else:
        credential = access.find(body.token.get_secret_value().strip().encode(errors="replace"))
        fault = "the daemon does not know this token"
    if credential is None:
        raise access.refusal(fault)
    return credential


def _sessions(request: Request) -> list[_Session]:
    access, now = access_of(request), time.time()
    return [
        _Session(name, credential, sha256(ticket.encode()).hexdigest())
        for name, ticket in request.cookies.items()
        if name.startswith(_PREFIX) and (credential := access.redeem(ticket, Purpose.SESSION, now))
    ]


async def _signed_in(request: Request) -> Credential | None:
    if not (sessions := _sessions(request)):
        return None
    ended = await runner_of(request).ledger.read(
        lambda connection: read_note(connection, _SIGNED_OUT, sessions[0].key)
    )
    return None if ended else sessions[0].credential


def _set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    headers = request.headers
    # Behind a proxy that ends TLS, only the browser or the proxy knows the scheme.
    schemes = headers.get("origin", ""), headers.get("x-forwarded-proto", ""), request.url.scheme
    secure = any(scheme.startswith("https") for scheme in schemes)
    # With no path, the browser takes this route's folder, under whatever prefix a proxy adds.
    response.set_cookie(
        name, value, seconds, path=None, secure=secure, httponly=True, samesite="strict"
    )


def _visitor(credential: Credential | None) -> Visitor:
    return (
        Visitor(name=credential.name, scopes=sorted(credential.scopes)) if credential else Visitor()
    )
