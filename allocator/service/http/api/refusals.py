"""Every refusal has one shape: a status, a line that says why, and the field at fault."""

import json

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from allocator.core.errors import ConflictError, InputError, NotFoundError
from allocator.ports import ChannelError, UnavailableError
from allocator.service.http.api.requests import runner_of

REFUSALS = (InputError, ChannelError, UnavailableError, HTTPException, RequestValidationError)
RETRY_AFTER_SECONDS = 1

_STATUS: dict[type[InputError], int] = {NotFoundError: 404, ConflictError: 409}


async def refuse(request: Request, error: Exception) -> Response:
    status, detail, field, headers = 422, str(error), None, {}
    match error:
        case InputError():
            status = next((s for kind, s in _STATUS.items() if isinstance(error, kind)), 422)
            field = error.field
        case RequestValidationError():
            fault = error.errors()[0]
            field = str(fault["loc"][-1])
            detail = f"{field}: {fault['msg']}"
        case HTTPException():
            status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
        case ChannelError():
            status = 503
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
