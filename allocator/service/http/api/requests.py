"""What every route needs from a request, and how it describes that in OpenAPI.

Routes read their own bodies, after the token is checked and within limits. FastAPI would
otherwise read and parse a body of any size first.
"""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from allocator.fields import describe_invalid, parse_json
from allocator.service.engine.runner import Runner
from allocator.service.http.api.access import Access, Scope

T = TypeVar("T")

MAX_BODY_BYTES = 1024 * 1024
BODY_SECONDS = 10

# The models that request bodies refer to, for the description's components.
BODY_SCHEMAS: dict[str, Any] = {}


class Problem(BaseModel):
    detail: str
    field: str | None = Field(None, description="The field at fault, as a dotted path.")


_PROBLEMS = {
    401: "The token or signature is missing or wrong.",
    403: "The token lacks the scope.",
    404: "There is no such thing.",
    408: f"The body took over {BODY_SECONDS} seconds to arrive.",
    409: "It contradicts the ledger.",
    413: f"The body is over {MAX_BODY_BYTES:,} bytes.",
    422: "A field is wrong.",
    503: "The ledger cannot commit. Send it again after Retry-After.",
}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    code: {"model": Problem, "description": about} for code, about in _PROBLEMS.items()
}


def runner_of(request: Request) -> Runner:
    runner: Runner = request.app.state.runner
    return runner


def access_of(request: Request) -> Access:
    access: Access = request.app.state.access
    return access


def admit(request: Request, scope: Scope) -> tuple[Runner, str]:
    """The runner and the caller's name, for a caller who has `scope`."""
    return runner_of(request), access_of(request).require(request, scope)


async def read_body(request: Request) -> bytes:
    _check_size(int(request.headers.get("content-length", 0)))
    body = bytearray()
    with suppress(TimeoutError):
        async with asyncio.timeout(BODY_SECONDS):
            while (message := await request.receive())["type"] == "http.request":
                body += message.get("body", b"")
                _check_size(len(body))
                if not message.get("more_body"):
                    return bytes(body)
    raise HTTPException(408, "body: did not arrive in time", {"Connection": "close"})


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise HTTPException(413, f"body: must be at most {MAX_BODY_BYTES:,} bytes")


async def read_json(request: Request) -> Any:
    return parse_json(await read_body(request))


async def read_optional_json(request: Request) -> Any:
    return parse_json(await read_body(request) or b"{}")


def validate(shape: TypeAdapter[T], value: object) -> T:
    try:
        return shape.validate_python(value)
    except ValidationError as error:
        raise describe_invalid(error) from None


def described(
    scope: Scope, body: TypeAdapter[Any] | None = None, *, required: bool = True
) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    extra: dict[str, Any] = {"security": [{"token": []}], "x-scope": scope.value}
    if body:
        schema = body.json_schema(ref_template="#/components/schemas/{model}")
        BODY_SCHEMAS.update(schema.pop("$defs", {}))
        extra["requestBody"] = {
            "required": required,
            "content": {"application/json": {"schema": schema}},
        }
    return extra
