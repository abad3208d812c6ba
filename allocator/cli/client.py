"""How a command talks to a running daemon."""

import os
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from allocator.core.errors import InputError
from allocator.ports import UnavailableError

TOKEN_VARIABLE = "ALLOCATOR_TOKEN"

DaemonUrl = Annotated[
    str | None,
    typer.Option("--url", help=f"A daemon elsewhere. Its token is read from {TOKEN_VARIABLE}."),
]


class NoAnswerError(UnavailableError):
    """No daemon is there, or it hangs."""


class Client:
    def __init__(self, config: Path, url: str | None, seconds: float = 30) -> None:
        from allocator.cli.config_file import load_keys

        token = os.environ.get(TOKEN_VARIABLE) if url else None
        if url and not token and not config.exists():
            raise InputError(f"--url needs the token in {TOKEN_VARIABLE}")
        if not (url and token):
            settings = load_keys(config, "listen", "api_token")
            if settings.api_token is None:
                raise InputError("is not set, so the daemon's API is closed", "api_token")
            url, token = url or settings.listen.url, settings.api_token.get_secret_value()
        self._url, self._token, self._seconds = url.rstrip("/"), token, seconds

    def call(self, method: str, *path: str, body: object = None, **query: Any) -> Any:
        import httpx

        url = "/".join([self._url, "v1", *map(_segment, path)])
        headers = {b"Authorization": f"Bearer {self._token}".encode()}
        try:
            answer = httpx.request(
                method,
                url,
                json=body,
                params=query,
                headers=headers,
                timeout=self._seconds,
                trust_env=False,
            )
            content = answer.json()
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise InputError('must be like "http://127.0.0.1:8080"', "--url") from None
        except httpx.HTTPError as error:
            raise NoAnswerError(
                f"no answer from {self._url} ({type(error).__name__}); is the daemon running?"
            ) from None
        except ValueError:
            raise NoAnswerError(f"what answers at {self._url} is not this daemon") from None
        if answer.is_success:
            return content
        detail = content.get("detail") if isinstance(content, dict) else None
        kind = InputError if answer.is_client_error else UnavailableError
        raise kind(str(detail or answer.reason_phrase))


def _segment(name: str) -> str:
    """An empty name, or one of dots, would otherwise lead to the route of its whole campaign."""
    if not name:
        raise InputError("a name cannot be empty")
    try:
        return quote(name, safe="") if name.strip(".") else "%2E" * len(name)
    except UnicodeEncodeError:
        raise InputError(f"{name!r} is not valid Unicode") from None
