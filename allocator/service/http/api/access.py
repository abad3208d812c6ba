"""Who may do what. A credential's name is what the ledger records against its actions."""

from collections.abc import Iterable
from enum import StrEnum
from hashlib import sha256
from hmac import compare_digest, digest
from secrets import token_hex
from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import Request


class Scope(StrEnum):
    READ = "read"
    CONVERSIONS = "conversions"
    SPEND = "spend"
    OPERATE = "operate"


class Purpose(StrEnum):
    """What a ticket is for. One made for either purpose is no good for the other."""

    SESSION = "session"
    LINK = "link"


class Credential(NamedTuple):
    name: str
    digest: bytes
    scopes: frozenset[Scope]

    @classmethod
    def of(cls, name: str, token: str, scopes: Iterable[Scope] = Scope) -> "Credential":
        return cls(name, sha256(token.encode()).digest(), frozenset(scopes))

    def demand(self, scope: Scope) -> None:
        if scope not in self.scopes:
            raise HTTPException(403, f"this token lacks the scope {scope}")

    def ticket(self, purpose: Purpose, expires_at: float) -> str:
        """Stands in for the token until it expires.

        The token is its key, so it needs no storage, holds on every daemon that has the token,
        and dies with it.
        """
        claim = f"{int(expires_at)}.{token_hex(8)}"
        return f"{claim}.{self.seal(purpose, claim)}"

    def seal(self, purpose: Purpose, claim: str) -> str:
        return digest(self.digest, f"{purpose}.{claim}".encode(), sha256)[:16].hex()


class Access:
    def __init__(self, credentials: Iterable[Credential], protect_metrics: bool = False) -> None:
        self.protect_metrics = protect_metrics
        self._credentials = list(credentials)

    def adopt(self, other: "Access") -> bool:
        """Become `other`, for all who hold this object. Returns whether that changed anything."""
        before = self.protect_metrics, self._credentials
        self.protect_metrics, self._credentials = other.protect_metrics, other._credentials
        return before != (self.protect_metrics, self._credentials)

    def require(self, request: Request, scope: Scope) -> str:
        """The name of the request's credential, if that allows `scope`."""
        credential = self.identify(request)
        credential.demand(scope)
        return credential.name

    def identify(self, request: Request) -> Credential:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        credential = (
            self.find(token.strip().encode("latin-1")) if scheme.lower() == "bearer" else None
        )
        if credential is None:
            raise self.refusal("a valid bearer token is required")
        return credential

    def refusal(self, detail: str) -> HTTPException:
        if not self._credentials:
            detail = "the API is closed, as the config file sets no api_token"
        return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    def find(self, token: bytes) -> Credential | None:
        # Digests have one length, so the time taken tells nothing, not even a token's length.
        given = sha256(token).digest()
        matches = [each for each in self._credentials if compare_digest(each.digest, given)]
        return matches[0] if matches else None

    def redeem(self, ticket: str, purpose: Purpose, now: float) -> Credential | None:
        """Whose ticket it is, if it is genuine and has not expired."""
        if not ticket.isascii():
            return None
        claim, _, signature = ticket.rpartition(".")
        for each in self._credentials:
            if compare_digest(each.seal(purpose, claim), signature):
                return each if now < int(claim.partition(".")[0]) else None
        return None
