"""Puts the routes together, and gives every refusal one shape."""

import json
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from allocator.core.errors import ConflictError, InputError, NotFoundError
from allocator.ports import UnavailableError
from allocator.service.api import campaigns, conversions, health
from allocator.service.api.access import Access
from allocator.service.api.requests import BODY_SCHEMAS, PROBLEMS, runner_of
from allocator.service.gauges import Gauges
from allocator.service.runner import Runner

RETRY_AFTER_SECONDS = 1

_STATUS: dict[type[InputError], int] = {NotFoundError: 404, ConflictError: 409}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        description = super().openapi()
        components = description["components"]
        components["schemas"].update(BODY_SCHEMAS)
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return description


def create_app(runner: Runner, access: Access) -> FastAPI:
    # No /docs page: FastAPI's own loads its scripts from the internet.
    app = _App(
        title="allocator",
        version=version("balgreedy-allocator"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.runner, app.state.access, app.state.gauges = runner, access, Gauges(runner)
    runner.metrics.registry.register(app.state.gauges)
    app.include_router(conversions.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(campaigns.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(health.router, responses={code: PROBLEMS[code] for code in (401, 403, 503)})
    for kind in (InputError, UnavailableError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    status, detail, field, headers = 422, str(error), None, {}
    match error:
        case InputError():
            status = _STATUS.get(type(error), 422)
            field = error.field
        case RequestValidationError():
            fault = error.errors()[0]
            field = str(fault["loc"][-1])
            detail = f"{field}: {fault['msg']}"
        case HTTPException():
            status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
        case UnavailableError():
            # The cause is in the log. Here it could show a stranger the database's address.
            status, detail = 503, "the ledger cannot commit now; send the request again"
    if status == 503:
        headers["Retry-After"] = str(RETRY_AFTER_SECONDS)
    else:
        runner_of(request).metrics.error("authentication" if status in (401, 403) else "request")
    # ASCII, as the field at fault may be a key that is not valid Unicode.
    body = json.dumps({"detail": detail, "field": field})
    return Response(body, status, headers, media_type="application/json")
