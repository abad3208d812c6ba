"""Who may do what. A credential's name is what the ledger records against its actions."""

from collections.abc import Iterable
from enum import StrEnum
from hashlib import sha256
from hmac import compare_digest
from typing import NamedTuple

from fastapi import HTTPException, Request


class Scope(StrEnum):
    READ = "read"
    CONVERSIONS = "conversions"
    SPEND = "spend"
    OPERATE = "operate"


class Credential(NamedTuple):
    name: str
    digest: bytes
    scopes: frozenset[Scope]

    @classmethod
    def of(cls, name: str, token: str, scopes: Iterable[Scope] = Scope) -> "Credential":
        return cls(name, sha256(token.encode()).digest(), frozenset(scopes))


class Access:
    def __init__(self, credentials: Iterable[Credential], protect_metrics: bool = False) -> None:
        self.protect_metrics = protect_metrics
        self._credentials = list(credentials)

    def require(self, request: Request, scope: Scope) -> str:
        """The name of the request's credential, if that allows `scope`."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        credential = (
            self.find(token.strip().encode("latin-1")) if scheme.lower() == "bearer" else None
        )
        if credential is None:
            detail = "a valid bearer token is required"
            if not self._credentials:
                detail = "the API is closed, as the config file sets no api_token"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        if scope not in credential.scopes:
            raise HTTPException(403, f"this token lacks the scope {scope}")
        return credential.name

    def find(self, token: bytes) -> Credential | None:
        # Digests have one length, so the time taken tells nothing, not even a token's length.
        digest = sha256(token).digest()
        matches = [each for each in self._credentials if compare_digest(each.digest, digest)]
        return matches[0] if matches else None
